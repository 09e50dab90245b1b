package table

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestWrittenRows(t *testing.T) {
	for format, want := range map[Format]string{
		CSV: "step,t,x,'=sd\n0,-1.50,0,+Inf\n1,\"-1,5\",,-Inf\n2,2024-03-29 14:30,1234567.5,1e-07\n3,007,-0,1e-07\n",
		JSONLines: `{"step":0,"t":-1.50,"x":0,"=sd":"+Inf"}` + "\n" +
			`{"step":1,"t":"-1,5","x":null,"=sd":"-Inf"}` + "\n" +
			`{"step":2,"t":"2024-03-29 14:30","x":1234567.5,"=sd":1e-07}` + "\n" +
			`{"step":3,"t":"007","x":-0,"=sd":1e-07}` + "\n",
	} {
		var out strings.Builder
		w := NewWriter(&out, format, []string{"step", "t", "x", "=sd"})
		values := [][]float64{{0, math.Inf(1)}, {math.NaN(), math.Inf(-1)}, {1234567.5, 1e-7}, {math.Copysign(0, -1), 1e-7}}
		for i, typed := range []string{"-1.50", "-1,5", "2024-03-29 14:30", "007"} {
			w.Int(i)
			w.Time([]byte(typed))
			w.Floats(values[i])
			require.NoError(t, w.EndRow())
		}
		assert.Empty(t, out.String())
		require.NoError(t, w.Flush())
		assert.Equal(t, want, out.String())
	}
}

func writeText(t *testing.T, format Format, text string) []byte {
	var out bytes.Buffer
	w := NewWriter(&out, format, []string{"k"})
	w.Text([]byte(text))
	require.NoError(t, w.EndRow())
	require.NoError(t, w.Flush())
	return out.Bytes()
}

func TestTextStaysText(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+A1": "'+A1", "-2+3": "'-2+3", "@SUM(A1)": "'@SUM(A1)", "\t=1": "'\t=1",
		"-2e-3": "-2e-3", "a=b": "a=b", "a,\"b\"\n\\\x01": "a,\"b\"\n\\\x01", "": "",
	} {
		records, err := csv.NewReader(bytes.NewReader(writeText(t, CSV, text))).ReadAll()
		require.NoError(t, err)
		assert.Equal(t, [][]string{{"k"}, {want}}, records)

		var object map[string]string
		require.NoError(t, json.Unmarshal(writeText(t, JSONLines, text), &object))
		assert.Equal(t, map[string]string{"k": text}, object)
	}
}

func TestNumbersReadBackExactly(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	values := []float64{1.234, math.NaN(), math.MaxFloat64, math.SmallestNonzeroFloat64, 1e-5, 1e16}
	for range 2000 {
		values = append(values, random.NormFloat64(), math.Ldexp(random.NormFloat64(), random.IntN(2000)-1000))
	}
	for _, format := range []Format{CSV, JSONLines} {
		var out bytes.Buffer
		w := NewWriter(&out, format, []string{"y"})
		for _, x := range values {
			w.Float(x)
			require.NoError(t, w.EndRow())
		}
		require.NoError(t, w.Flush())

		r, err := NewReader("-", &out, onlyY, Options{})
		require.NoError(t, err)
		for _, x := range values {
			row, err := r.Next()
			require.NoError(t, err)
			require.Equal(t, math.Float64bits(x), math.Float64bits(row.Values[0]), x)
		}
	}
}

func TestOnlyWholeRowsAreWritten(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out, CSV, []string{"a", "b"})
	w.Int(1)
	require.NoError(t, w.Flush())
	assert.Equal(t, "a,b\n", out.String())
	w.Int(2)
	require.NoError(t, w.EndRow())
	require.NoError(t, w.Flush())
	w.Floats([]float64{1, 2, 3})
	assert.ErrorIs(t, w.EndRow(), ErrRow)
	assert.ErrorIs(t, w.Flush(), ErrRow)
	assert.Equal(t, "a,b\n1,2\n", out.String())
}

func TestAWriteErrorStays(t *testing.T) {
	reader, closed := io.Pipe()
	require.NoError(t, reader.Close())
	w := NewWriter(closed, CSV, []string{"a"})
	assert.ErrorIs(t, w.Flush(), io.ErrClosedPipe)
	w.Int(1)
	assert.ErrorIs(t, w.EndRow(), io.ErrClosedPipe)
}

func TestWritingAllocatesNothing(t *testing.T) {
	for _, format := range []Format{CSV, JSONLines} {
		w := NewWriter(io.Discard, format, []string{"t", "k", "step", "x"})
		typed, key := []byte("-1.5"), []byte(`="a"`)
		assert.Zero(t, testing.AllocsPerRun(2, func() {
			for i := range 5000 {
				w.Time(typed)
				w.Text(key)
				w.Int(i)
				w.Float(float64(i) / 7)
				_ = w.EndRow()
			}
		}))
		assert.NoError(t, w.Flush())
	}
}

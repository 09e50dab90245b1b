package table

import (
	"bytes"
	"errors"
	"io"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// FuzzReader checks that any input gives sound rows in order, or a typed error.
func FuzzReader(f *testing.F) {
	for i, form := range slices.Concat(containerForms, delimiterForms, surroundingForms, nameForms, valueForms, jsonForms, timeForms) {
		if len(form.data) < 200 {
			f.Add([]byte(form.data), uint8(0))
			f.Add([]byte(form.data), uint8(i))
		}
	}
	f.Add([]byte(xlsx(f, false, sheet{"Data", [][]any{{"t", "y"}, {45000.5, 1}}, "yyyy-mm-dd"})), uint8(0))
	wanted := []Columns{timeAndY, onlyY, aAndB, uAndY, keyAndY, {Values: []Column{{Name: "y", Optional: true}}}, {Time: "t + y"}}
	options := []Options{
		{}, {BlankLines: "missing"}, {BlankLines: "skip", Missing: []string{"-9", "#"}}, {Delimiter: "space"},
		{Decimal: "comma", DateOrder: "ymd"}, {HeaderLine: 2}, {FirstLine: 3, LastLine: 5},
	}
	f.Fuzz(func(t *testing.T, data []byte, choice uint8) {
		for _, src := range []io.Reader{bytes.NewReader(data), pipe{bytes.NewReader(data)}} {
			columns := wanted[int(choice)%len(wanted)]
			r, err := NewReader("data", src, columns, options[int(choice)%len(options)])
			line := 0
			for err == nil {
				var row *Row
				if row, err = r.Next(); err == nil {
					checkRow(t, row, columns, line)
					line = row.Line
				}
			}
			if errors.Is(err, io.EOF) {
				require.Positive(t, line, "no rows and no error")
				continue
			}
			var typed *Error
			require.ErrorAs(t, err, &typed)
			require.Equal(t, "data", typed.File)
			require.NotEmpty(t, typed.Cause)
		}
	})
}

func checkRow(t *testing.T, row *Row, columns Columns, previousLine int) {
	require.Greater(t, row.Line, previousLine)
	require.False(t, math.IsNaN(row.Time) || math.IsInf(row.Time, 0))
	for i, value := range row.Values {
		require.False(t, math.IsInf(value, 0) || columns.Values[i].Input && math.IsNaN(value))
	}
}

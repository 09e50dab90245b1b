package table

import (
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var errWouldBlock = errors.New("would block")

// A livePipe gives one piece for each read, and fails when it has no more.
type livePipe struct {
	pieces []string
	reads  int
}

func (p *livePipe) Read(buf []byte) (int, error) {
	if p.reads == len(p.pieces) {
		return 0, errWouldBlock
	}
	p.reads++
	return copy(buf, p.pieces[p.reads-1]), nil
}

func TestAPipeGivesEachRowAsItsLineEnds(t *testing.T) {
	for name, pieces := range map[string][]string{
		"LF":     {"t,y\n0,1\n", "1,2\n2,", "3\n"},
		"CRLF":   {"t,y\r\n0,1\r", "\n1,2\r", "\n2,3\r"},
		"UTF-16": {utf16LE("t,y\n0,1\n") + "1", "\x00" + utf16LE(",2\n"), utf16LE("2,3\n")},
		"gzip":   {gzipped("t,y\n0,1\n"), gzipped("1,2\n"), gzipped("2,3\n")},
		"JSON":   {"{\"t\":0,\"y\":1}\n", "{\"t\":1,\"y\":2}\n", "{\"t\":2,\"y\":3}\n"},
		"units":  {"Log\nt,y\ns,m\n0,1\n", "# note\n1,2.000\n", "\n2,3\n"},
	} {
		t.Run(name, func(t *testing.T) {
			src, flushes := &livePipe{pieces: pieces}, 0
			r, err := NewReader("-", src, timeAndY, Options{BeforeRead: func() error {
				assert.Equal(t, src.reads, flushes)
				flushes++
				return nil
			}})
			require.NoError(t, err)
			for i := range pieces {
				row, err := r.Next()
				require.NoError(t, err)
				assert.Equal(t, []float64{float64(i + 1)}, row.Values)
				assert.Equal(t, i+1, src.reads)
				assert.Equal(t, i+1, flushes)
			}
			_, err = r.Next()
			assert.ErrorIs(t, err, errWouldBlock)
			assert.ErrorIs(t, err, ErrRead)
		})
	}
}

func TestAPipeIsRefusedWithoutWaiting(t *testing.T) {
	for sent, kind := range map[string]error{
		"t,x\n0,1\n":          ErrNoColumn,
		"a,b\n0,1\n":          ErrNoColumn,
		"t,y\n0,oops\n":       ErrValue,
		"t,y\n03/04/2024,1\n": ErrAmbiguous,
	} {
		_, _, err := readAll(&livePipe{pieces: []string{sent}}, timeAndY, Options{})
		assert.ErrorIs(t, err, kind, sent)
	}
}

func TestAJSONKeyThatNeverComesIsAnError(t *testing.T) {
	rows, notices, err := readAll(pipe{strings.NewReader(`{"a":1}`)}, aAndB, Options{})
	assert.Equal(t, "1,NaN", rows)
	assert.Contains(t, notices, `no key "b" yet`)
	assert.ErrorIs(t, err, ErrNoColumn)
}

func TestTheHooksErrorComesBackAsItIs(t *testing.T) {
	src := &livePipe{pieces: []string{"t,y\n0,1\n1,2"}}
	rows, _, err := readAll(src, timeAndY, Options{BeforeRead: func() error {
		if src.reads > 0 {
			return io.ErrClosedPipe
		}
		return nil
	}})
	assert.Equal(t, "0=1", rows)
	assert.Same(t, io.ErrClosedPipe, err)
}

func TestAFileIsScannedAheadFromWhereItStood(t *testing.T) {
	const skipped = "t;y\n01/13/2024;1\n"
	data := skipped + "t;y\n" + strings.Repeat("12/01/2024;1\n", 20_000) + "13/01/2024;2\n"
	path := filepath.Join(t.TempDir(), "data.csv")
	require.NoError(t, os.WriteFile(path, []byte(data), 0o600))
	file, err := os.Open(path)
	require.NoError(t, err)
	defer file.Close()
	_, err = file.Seek(int64(len(skipped)), io.SeekStart)
	require.NoError(t, err)

	rows, _, err := readAll(file, timeAndY, Options{})
	require.NoError(t, err)
	assert.True(t, rows == strings.Repeat("0=1 ", 20_000)+"86400=2")
}

func TestWhatAReaderTells(t *testing.T) {
	const data = "Title\n Site ,t,Y\nA,\"1,50\",2\n"
	columns := Columns{Time: "t", Key: "site", Values: []Column{{Name: "y", Optional: true}, {Name: "u", Input: true, Optional: true}}}
	r, err := NewReader("data", strings.NewReader(data), columns, Options{})
	require.NoError(t, err)
	assert.Equal(t, []string{"Site", "t", "Y"}, r.Header())
	assert.True(t, r.Found(0))
	assert.False(t, r.Found(1))

	row, err := r.Next()
	require.NoError(t, err)
	assert.True(t, math.IsNaN(row.Values[1]))
	row.Values = row.Values[:1]
	assert.Equal(t, &Row{Line: 3, Time: 1.5, TimeText: []byte("1,50"), Key: []byte("A"), Values: []float64{2}}, row)
	assert.Equal(t, Clock{Kind: Numbers}, r.Clock())
	assert.EqualValues(t, len(data), r.BytesRead())
	for range 2 {
		_, err = r.Next()
		assert.Same(t, io.EOF, err)
	}
}

func TestBind(t *testing.T) {
	var options Options
	var command cobra.Command
	options.Bind(command.Flags())
	require.NoError(t, command.ParseFlags(strings.Fields(`--sheet S --missing -9999 --missing 9,9 --delimiter tab --decimal comma
		--date-order dmy --encoding utf-8 --blank-lines skip --header-line 1 --first-line 2 --last-line 3`)))
	assert.Equal(t, Options{
		Sheet: "S", Missing: []string{"-9999", "9,9"}, Delimiter: "tab", Decimal: "comma",
		DateOrder: "dmy", Encoding: "utf-8", BlankLines: "skip", HeaderLine: 1, FirstLine: 2, LastLine: 3,
	}, options)
}

// endless repeats its text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	for n := 0; n < len(p); e.at %= len(e.text) {
		copied := copy(p[n:], e.text[e.at:])
		n, e.at = n+copied, e.at+copied
	}
	return len(p), nil
}

var cleanFiles = []struct {
	name, header, rows string
	columns            Columns
}{
	{"one column", "y\n", "0.00342\nNaN\n-1.83622907883323\n", onlyY},
	{"numeric times", "t,y\n", "12.5,0.00342\n13,\n", timeAndY},
	{"ISO dates", "t,y\r\n", "\"2024-03-29T14:30:15.25+01:00\",316.1\r\n", timeAndY},
	{"local style", "t;y\n", "29.03.2024 14:30;316,1\n", timeAndY},
	{"month names", "t,y\n", "Mar 29 2024 2:30 PM,316.1\n", timeAndY},
	{"keys", "k,y\n", "north,1.5\n\"a \"\"b\"\"\",\n", keyAndY},
	{"aligned", "t                    y\n", "2024-03-29 14:30:15  1.5\n", timeAndY},
	{"JSON Lines", "", `{"t":"2024-03-29","y":1.5,"note":null}` + "\n", timeAndY},
}

func endlessReader(t testing.TB, header, rows string, columns Columns) *Reader {
	r, err := NewReader("-", io.MultiReader(strings.NewReader(header), &endless{text: strings.Repeat(rows, 100)}), columns, Options{})
	require.NoError(t, err)
	return r
}

func TestCleanRowsAllocateNothing(t *testing.T) {
	for _, file := range cleanFiles {
		r := endlessReader(t, file.header, file.rows, file.columns)
		var err error
		allocations := testing.AllocsPerRun(2, func() {
			for range 10_000 {
				_, err = r.Next()
			}
		})
		require.NoError(t, err, file.name)
		assert.Zero(t, allocations, file.name)
	}
}

package table

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	onlyY    = Columns{Values: []Column{{Name: "y"}}}
	timeAndY = Columns{Time: "t", Values: []Column{{Name: "y"}}}
	aAndB    = Columns{Values: []Column{{Name: "a"}, {Name: "b"}}}
	uAndY    = Columns{Values: []Column{{Name: "u", Input: true}, {Name: "y"}}}
	keyAndY  = Columns{Key: "k", Values: []Column{{Name: "y"}}}
)

// pipe hides a reader's Seek and ReadAt.
type pipe struct{ io.Reader }

// readAll returns the rows, as "key:time=value,value" with spaces between, and the notices.
func readAll(src io.Reader, columns Columns, options Options) (rows, notices string, err error) {
	options.Notice = func(n Notice) { notices += n.String() + "\n" }
	r, err := NewReader("data", src, columns, options)
	var texts []string
	for err == nil {
		var row *Row
		if row, err = r.Next(); err != nil {
			break
		}
		text := strings.ReplaceAll(strings.Trim(fmt.Sprint(row.Values), "[]"), " ", ",")
		if columns.Time != "" {
			text = fmt.Sprint(row.Time, "=", text)
		}
		if columns.Key != "" {
			text = string(row.Key) + ":" + text
		}
		texts = append(texts, text)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return strings.Join(texts, " "), notices, err
}

// A form is a small file and what reading it must give.
type form struct {
	name     string
	data     string
	columns  Columns // by default timeAndY
	options  Options
	want     string
	notice   string // part of the notices; empty if there must be none
	fileOnly bool   // a pipe must call it ambiguous
}

func orTimeAndY(columns Columns) Columns {
	if columns.Values == nil {
		return timeAndY
	}
	return columns
}

func checkForms(t *testing.T, forms []form) {
	for _, f := range forms {
		t.Run(f.name, func(t *testing.T) {
			rows, notices, err := readAll(strings.NewReader(f.data), orTimeAndY(f.columns), f.options)
			require.NoError(t, err)
			assert.Equal(t, f.want, rows)
			if f.notice == "" {
				assert.Empty(t, notices)
			} else {
				assert.Contains(t, notices, f.notice)
			}

			rows, _, err = readAll(pipe{strings.NewReader(f.data)}, orTimeAndY(f.columns), f.options)
			if f.fileOnly {
				assert.ErrorIs(t, err, ErrAmbiguous)
				return
			}
			require.NoError(t, err)
			assert.Equal(t, f.want, rows)
		})
	}
}

// A refusal is a small file and the error that reading it must give.
type refusal struct {
	name    string
	data    string
	columns Columns // by default timeAndY
	options Options
	kind    error
	line    int
	says    string
}

func checkRefusals(t *testing.T, refusals []refusal) {
	for _, r := range refusals {
		t.Run(r.name, func(t *testing.T) {
			for _, src := range []io.Reader{strings.NewReader(r.data), pipe{strings.NewReader(r.data)}} {
				rows, _, err := readAll(src, orTimeAndY(r.columns), r.options)
				var typed *Error
				require.ErrorAs(t, err, &typed, "read %q", rows)
				assert.ErrorIs(t, err, r.kind)
				assert.Equal(t, "data", typed.File)
				assert.Equal(t, r.line, typed.Line, err)
				assert.ErrorContains(t, err, r.says)
			}
		})
	}
}

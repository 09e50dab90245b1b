package table

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"strconv"
	"unicode/utf8"
)

// A Format is a form of output.
type Format int

// The forms of output.
const (
	CSV       Format = iota // a header, then one line for each row
	JSONLines               // one object for each row
)

// A Writer writes rows cell by cell, through a buffer, without allocating. Only
// whole rows reach the destination. After an error it writes nothing more.
type Writer struct {
	dst      io.Writer
	format   Format
	columns  []outputColumn
	column   int // the next cell's
	buf      []byte
	rowStart int // where the unfinished row starts in buf
	err      error
}

type outputColumn struct {
	prefix []byte // what stands before the cell: a comma, or a JSON key
	// The latest number and its text. Standard deviations soon stop changing,
	// and formatting is most of the cost of a row.
	bits uint64
	text []byte
}

// NewWriter returns a writer of rows with the named columns.
func NewWriter(dst io.Writer, format Format, names []string) *Writer {
	w := &Writer{dst: dst, format: format, columns: make([]outputColumn, len(names)), buf: make([]byte, 0, bufferSize)}
	for i, name := range names {
		c := &w.columns[i]
		if i > 0 {
			c.prefix = []byte{','}
		} else if format == JSONLines {
			c.prefix = []byte{'{'}
		}
		if format == JSONLines {
			c.prefix = append(appendJSONString(c.prefix, []byte(name)), ':')
		} else {
			w.Text([]byte(name))
		}
	}
	if format == CSV {
		w.closeRow()
	}
	return w
}

// Text adds a text cell, such as a key. In CSV, text that a spreadsheet would
// run as a formula gets a leading apostrophe; a signed number does not.
func (w *Writer) Text(text []byte) {
	if w.startCell() == nil {
		return
	}
	if w.format == JSONLines {
		w.buf = appendJSONString(w.buf, text)
	} else {
		w.buf = appendCSVText(w.buf, text)
	}
}

// Time adds a time cell as it was typed. In JSON it is a number if it is spelt
// as one there, and otherwise a string.
func (w *Writer) Time(typed []byte) {
	if w.format != JSONLines || !isJSONNumber(typed) {
		w.Text(typed)
	} else if w.startCell() != nil {
		w.buf = append(w.buf, typed...)
	}
}

// Int adds an integer cell, such as a step number.
func (w *Writer) Int(n int) {
	if w.startCell() != nil {
		w.buf = strconv.AppendInt(w.buf, int64(n), 10)
	}
}

// Float adds a number in the fewest digits that read back exactly. NaN is an
// empty cell, or null in JSON. The infinities are +Inf and -Inf: strings in JSON.
func (w *Writer) Float(x float64) {
	c := w.startCell()
	if c == nil {
		return
	}
	if bits := math.Float64bits(x); bits != c.bits || c.text == nil {
		c.bits, c.text = bits, w.appendFloat(c.text[:0], x)
	}
	w.buf = append(w.buf, c.text...)
}

// Floats adds a cell for each number.
func (w *Writer) Floats(xs []float64) {
	for _, x := range xs {
		w.Float(x)
	}
}

// EndRow ends a row, which must have a cell for each column.
func (w *Writer) EndRow() error {
	if w.column != len(w.columns) && w.err == nil {
		w.err = fmt.Errorf("table: %w: %s for %s", ErrRow, counted(w.column, "cell"), counted(len(w.columns), "column"))
	}
	if w.closeRow(); len(w.buf) >= bufferSize/2 {
		return w.Flush()
	}
	return w.err
}

// Flush writes out every row that has ended.
func (w *Writer) Flush() error {
	if w.err == nil && w.rowStart > 0 {
		_, w.err = w.dst.Write(w.buf[:w.rowStart])
	}
	w.buf, w.rowStart = w.buf[:copy(w.buf, w.buf[w.rowStart:])], 0
	return w.err
}

// startCell returns the next column, or nil if the row is already full.
func (w *Writer) startCell() *outputColumn {
	if w.column++; w.column > len(w.columns) {
		return nil
	}
	c := &w.columns[w.column-1]
	w.buf = append(w.buf, c.prefix...)
	return c
}

func (w *Writer) closeRow() {
	if w.format == JSONLines {
		w.buf = append(w.buf, '}')
	} else if len(w.buf) == w.rowStart {
		w.buf = append(w.buf, `""`...) // a blank line would not read back as a row
	}
	w.buf = append(w.buf, '\n')
	w.column, w.rowStart = 0, len(w.buf)
}

func (w *Writer) appendFloat(dst []byte, x float64) []byte {
	switch size := math.Abs(x); {
	case size >= 1e-5 && size < 1e16:
		return strconv.AppendFloat(dst, x, 'f', -1, 64)
	case math.IsNaN(x) && w.format == JSONLines:
		return append(dst, "null"...)
	case math.IsNaN(x):
		return dst
	case math.IsInf(x, 0) && w.format == JSONLines:
		return append(strconv.AppendFloat(append(dst, '"'), x, 'g', -1, 64), '"')
	}
	return strconv.AppendFloat(dst, x, 'g', -1, 64)
}

func appendCSVText(dst, text []byte) []byte {
	visible := trim(text)
	formula := len(visible) > 0 && bytes.IndexByte([]byte("=+-@"), visible[0]) >= 0 && !isNumber(visible)
	// Spreadsheets in many countries split at semicolons, whatever the file.
	quoted := len(visible) < len(text) || bytes.ContainsAny(text, ",;\"\t\r\n")
	if quoted {
		dst = append(dst, '"')
	}
	if formula {
		dst = append(dst, '\'')
	}
	if !quoted {
		return append(dst, text...)
	}
	for _, c := range text {
		if dst = append(dst, c); c == '"' {
			dst = append(dst, c)
		}
	}
	return append(dst, '"')
}

func appendJSONString(dst, text []byte) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		switch text = text[size:]; {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r < ' ':
			dst = append(dst, '\\', 'u', '0', '0', hex[r>>4], hex[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}

// isJSONNumber refuses what JSON does: +1, .5, 1. and 007.
func isJSONNumber(text []byte) bool {
	c := cursor(bytes.TrimPrefix(text, []byte("-")))
	whole := countDigits(c)
	if whole == 0 || whole > 1 && c[0] == '0' {
		return false
	}
	if c = c[whole:]; len(c) > 1 && c[0] == '.' && isDigit(c[1]) {
		c = c[1+countDigits(c[1:]):]
	}
	if c.word("e+") || c.word("e-") || c.word("e") {
		return len(c) > 0 && countDigits(c) == len(c)
	}
	return len(c) == 0
}

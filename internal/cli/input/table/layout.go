package table

import (
	"bytes"
	"slices"
)

// delimiters are tried in this order: one that names seldom hold comes first.
var delimiters = []byte{'\t', ';', ',', '|', noDelimiter, spaces}

// A layout is one reading of a header line, and how to cut the rows under it.
type layout struct {
	match
	splitter
	alignment
	line      int
	lineCount int
	text      string
	width     int  // cells up to the last name; more are trailing separators
	ragged    bool // rows may have any length, as in a workbook
	commented bool // the header is written as a comment
}

// readings returns the ways to read text, which s has split, as a header.
func readings(fields []field, s *splitter, text []byte) []*layout {
	var all []*layout
	add := func(joinTimes bool) {
		l := &layout{match: matchNames(fields, namesOf(s.cells)), width: filledWidth(s.cells)}
		l.delimiter, l.joinTimes = s.delimiter, joinTimes
		if s.delimiter == spaces && bytes.Contains(text, []byte("  ")) {
			l.columns = characterSpans(slices.Clone(s.spans), text)
		}
		if l.width > 0 {
			all = append(all, l)
		}
	}
	add(s.delimiter == spaces)
	if s.delimiter == spaces {
		add(false)
		words := len(s.cells)
		if s.joinPhrases(text); len(s.cells) < words && len(s.cells) > 1 {
			add(true)
			all[0], all[1], all[2] = all[2], all[0], all[1]
		}
	}
	return all
}

// cut splits the current line of src, text, into l.cells.
func (l *layout) cut(src *lines, text []byte) error {
	text, err := l.splitRow(src, text)
	if err != nil {
		return err
	}
	if l.delimiter == spaces {
		l.regroup(&l.splitter, text, l.width)
	}
	for l.ragged && len(l.cells) < l.width {
		l.cells = append(l.cells, nil)
	}
	return nil
}

// fits reports whether the row has a cell for each name, and nothing beyond
// the header's end.
func (l *layout) fits() bool {
	n := len(l.cells)
	return n >= l.width && (n <= len(l.names) || l.ragged || filledWidth(l.cells) <= l.width)
}

func (l *layout) widthError(line int) *Error {
	err := fault(ErrRow, line, "the row has %s, but the header on line %d has %d", counted(len(l.cells), "cell"), l.line, l.width)
	switch {
	case l.delimiter == ',' && len(l.cells) > l.width:
		err.Fix = "a cell that holds a comma needs quotes"
	case l.delimiter == spaces && len(l.cells) < l.width:
		err.Fix = "between spaces, write a missing value as NA"
	}
	return err
}

func (l *layout) rowExcerpt() string {
	return excerpt(bytes.Join(l.cells[:filledWidth(l.cells)], []byte{l.delimiter}))
}

// hasRowLabel reports whether the row, text, starts with an index that has no
// cell in the header: R quotes it, and pandas indents the header past it.
func (l *layout) hasRowLabel(text []byte) bool {
	if len(l.cells) != len(l.names)+1 {
		return false
	}
	if l.text[0] == '"' && text[0] == '"' {
		return string(l.cells[0]) == "1"
	}
	indent := len(l.text) - len(bytes.TrimLeft([]byte(l.text), " "))
	return l.delimiter == spaces && l.spans[0].start == 0 && indent > l.spans[0].end
}

// addRowLabel gives the header an unnamed first column.
func (l *layout) addRowLabel(fields []field) {
	l.match = matchNames(fields, slices.Insert(l.names, 0, ""))
	l.width++
	if l.columns != nil {
		l.columns = slices.Insert(l.columns, 0, span{0, 1})
	}
}

package table

import (
	"bytes"
	"unicode/utf8"
)

// An alignment regroups the words of a space-separated line into cells, since
// a name, a date or a key may itself hold spaces, and a cell may be blank.
type alignment struct {
	joinTimes bool   // a date and the time after it are one cell
	columns   []span // of the header's names, in characters; nil if they are not aligned
	placed    [][]byte
}

// regroup tries to leave s, which has split text, with width cells.
func (a *alignment) regroup(s *splitter, text []byte, width int) {
	if a.joinTimes {
		s.join(text, func(left, right []byte, _ span) bool { return continuesTime(left, right) })
	}
	if len(s.cells) > width && a.columns != nil {
		s.joinPhrases(text)
	}
	if len(s.cells) < width && a.columns != nil {
		a.place(s, text)
	}
}

// joinPhrases joins words that are one space apart, unless both are numbers.
func (s *splitter) joinPhrases(text []byte) {
	s.join(text, func(left, right []byte, gap span) bool {
		return string(text[gap.start:gap.end]) == " " && (!startsLikeNumber(left) || !startsLikeNumber(right))
	})
}

func (s *splitter) join(text []byte, belong func(left, right []byte, gap span) bool) {
	n := 0
	for i, word := range s.cells {
		if n > 0 && belong(s.cells[n-1], word, span{s.spans[n-1].end, s.spans[i].start}) {
			s.spans[n-1].end = s.spans[i].end
			s.cells[n-1] = text[s.spans[n-1].start:s.spans[n-1].end]
			continue
		}
		s.cells[n], s.spans[n] = word, s.spans[i]
		n++
	}
	s.cells, s.spans = s.cells[:n], s.spans[:n]
}

// continuesTime reports whether right is the time of the date left, or the
// AM, PM or zone of the time left.
func continuesTime(left, right []byte) bool {
	if len(right) == 0 {
		return false
	}
	var when stamp
	if bytes.IndexByte(left, ':') < 0 {
		return bytes.IndexByte(right, ':') > 0 && isDigit(right[0]) && when.scan(left)
	}
	for _, word := range [...]string{"AM", "PM", "UTC", "GMT"} {
		if bytes.EqualFold(right, []byte(word)) {
			return true
		}
	}
	return (right[0] == '+' || right[0] == '-') && bytes.IndexByte(right, ':') > 0
}

// place puts each cell under the one name that it overlaps, and leaves the
// other columns empty. It changes nothing if a cell's column is in doubt, or if
// the line stops short of the last column, as one that was cut off would.
func (a *alignment) place(s *splitter, text []byte) {
	a.placed = a.placed[:0]
	for i, at := range characterSpans(s.spans, text) {
		for len(a.placed) < len(a.columns) && a.columns[len(a.placed)].end <= at.start {
			a.placed = append(a.placed, nil)
		}
		column := len(a.placed)
		overlapsOne := column < len(a.columns) && a.columns[column].start < at.end &&
			(column+1 == len(a.columns) || a.columns[column+1].start >= at.end)
		if !overlapsOne {
			return
		}
		a.placed = append(a.placed, s.cells[i])
	}
	if len(a.placed) < len(a.columns) && utf8.RuneCount(text) < a.columns[len(a.columns)-1].start {
		return
	}
	for len(a.placed) < len(a.columns) {
		a.placed = append(a.placed, nil)
	}
	s.cells = append(s.cells[:0], a.placed...)
}

// characterSpans converts spans of text from bytes to characters, in place.
func characterSpans(spans []span, text []byte) []span {
	var bytesDone, characters int
	for i, at := range spans {
		start := characters + utf8.RuneCount(text[bytesDone:at.start])
		bytesDone, characters = at.end, start+utf8.RuneCount(text[at.start:at.end])
		spans[i] = span{start, characters}
	}
	return spans
}

package table

import (
	"bytes"
	"slices"
)

// A survey looks for the likeliest header without knowing its names, so that
// an error about a missing column can list the columns that are there.
type survey struct {
	recent  []textLine // the latest lines since a row of data
	current sighting   // the table that the latest line belongs to
	best    sighting
	lone    sighting // the best line that has no rows under it
	binary  bool
}

type textLine struct {
	text []byte
	line int
}

// A sighting is a line that may be a header, and the rows seen under it.
type sighting struct {
	match
	line      int
	delimiter byte
	rows      int
	numeric   bool // most cells of the first row are data
	nameless  bool // the line itself is data
}

func (s *survey) add(q *request, delimiters []byte, text []byte, line int) {
	const linesKept = 8 // a header and its unit rows
	if len(trim(text)) == 0 {
		return
	}
	s.binary = s.binary || s.best.rows == 0 && bytes.ContainsAny(text, "\x00\x01\x02\x03\ufffd")
	if cells := cellsOf(text, s.current.delimiter); s.current.rows > 0 && len(cells) > 0 && q.holdsData(cells) {
		s.current.rows++
	} else {
		s.current = s.tableAbove(q, delimiters, text)
	}
	if s.current.rows > 0 {
		s.recent = s.recent[:0]
		if s.current.count > s.best.count || s.current.count == s.best.count && s.current.rows > s.best.rows {
			s.best = s.current
		}
		return
	}
	s.recent = append(s.recent[max(0, len(s.recent)+1-linesKept):], textLine{slices.Clone(text), line})
	for _, delimiter := range delimiters {
		cells := cellsOf(text, delimiter)
		if !divides(cells, delimiter, delimiters) {
			continue
		}
		if m := matchNames(q.fields, namesOf(cells)); s.lone.line == 0 || m.count > s.lone.count {
			s.lone = sighting{match: m, line: line, nameless: q.isData(cells[0]) && q.isData(cells[filledWidth(cells)-1])}
		}
	}
}

// tableAbove finds the recent line under which text would be a row of data.
func (s *survey) tableAbove(q *request, delimiters []byte, text []byte) sighting {
	for _, delimiter := range delimiters {
		row := cellsOf(text, delimiter)
		if !divides(row, delimiter, delimiters) || !q.holdsData(row) {
			continue
		}
		var best sighting
		bestNamed := 0
		for _, above := range s.recent {
			cells := cellsOf(above.text, delimiter)
			if filledWidth(cells) > len(row) || len(cells) < filledWidth(row) || q.holdsData(cells) {
				continue
			}
			m, named := matchNames(q.fields, namesOf(cells)), countFilled(cells)
			// Any line fits over one column, so there the nearest is best.
			if m.count > best.count || m.count == best.count && (named > bestNamed || len(row) == 1) {
				best, bestNamed = sighting{match: m, line: above.line, delimiter: delimiter, rows: 1}, named
			}
		}
		if best.rows > 0 {
			best.numeric = 2*q.countData(row) > countFilled(row)
			return best
		}
	}
	return sighting{}
}

// convincing reports whether the lines now arriving are surely the file's table.
func (s *survey) convincing() bool {
	return s.current.rows > 0 && (s.current.numeric || s.current.count > 0)
}

func (s *survey) missingColumns(q *request) *Error {
	likeliest := s.best
	if likeliest.rows == 0 || s.lone.count > likeliest.count+1 {
		likeliest = s.lone
	}
	switch {
	case s.binary && likeliest.count == 0:
		return fault(ErrFormat, 0, "this is not a text table, JSON Lines or an .xlsx workbook").fix("if it is text, name its --encoding")
	case likeliest.line == 0:
		return fault(ErrNoRows, q.HeaderLine, "no header and no rows")
	case likeliest.nameless || likeliest.complete:
		var names []string
		for _, f := range q.fields {
			names = append(names, f.name)
		}
		return fault(ErrNoColumn, likeliest.line, "no header").fix("the rows need a line above them that names %s", listNames(names))
	}
	return likeliest.missingError(q.fields, likeliest.line)
}

// cellsOf splits one line, or returns nil if it leaves a quotation mark open.
func cellsOf(text []byte, delimiter byte) [][]byte {
	if s := (splitter{delimiter: delimiter}); s.split(text) {
		return s.cells
	}
	return nil
}

// divides reports whether the delimiter, one of those tried, is really in use.
func divides(cells [][]byte, delimiter byte, tried []byte) bool {
	return filledWidth(cells) > 0 && (len(cells) > 1 || delimiter == noDelimiter || len(tried) == 1)
}

func countFilled(cells [][]byte) int {
	n := 0
	for _, cell := range cells {
		if len(cell) > 0 {
			n++
		}
	}
	return n
}

package table

import (
	"bytes"
	"slices"
	"strings"
)

// takeDelimiterLine obeys the "sep=;" line that spreadsheets understand.
func (s *headerSearch) takeDelimiterLine(text []byte) bool {
	rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimPrefix(string(text), `"`)), "sep=")
	if !ok || rest == "" || s.ragged {
		return false
	}
	delimiter, ok := delimiterNamed(rest[:1])
	if ok && s.givenDelimiter == 0 {
		s.delimiters = []byte{delimiter}
	}
	return ok
}

// headerReadings returns the readings of the current line that have the names.
func (s *headerSearch) headerReadings() []*layout {
	var found []*layout
	for _, delimiter := range s.delimiters {
		text := s.lines.restart()
		if delimiter == spaces && found != nil && !bytes.Contains(text, []byte("\t\t")) {
			break
		}
		cut := splitter{delimiter: delimiter}
		text, err := cut.splitRow(s.lines, text)
		if len(cut.cells) > MaxColumns {
			s.tooWide = err
		}
		if err != nil || len(cut.cells) < 2 && delimiter != noDelimiter && len(s.delimiters) > 1 {
			continue
		}
		for _, variant := range [][]byte{uncommented(text), text} {
			if variant == nil || !cut.split(variant) {
				continue
			}
			for _, l := range readings(s.fields, &cut, variant) {
				l.line, l.lineCount, l.text = s.lines.number, s.lines.extra+1, string(text)
				l.ragged, l.commented = s.ragged, isComment(text)
				if l.complete {
					found = append(found, l)
				}
			}
		}
	}
	s.lines.restart()
	// Where optional columns leave a choice, keep the readings that find most.
	most := 0
	for _, l := range found {
		most = max(most, l.count)
	}
	return slices.DeleteFunc(found, func(l *layout) bool { return l.count < most })
}

// uncommented returns a header such as "# t y" with its mark blanked, or nil.
func uncommented(text []byte) []byte {
	if len(text) == 0 || text[0] != '#' && text[0] != '%' {
		return nil
	}
	rest := bytes.TrimLeft(text, "#%")
	return append(bytes.Repeat([]byte{' '}, len(text)-len(rest)), rest...)
}

// supersede reports whether a later line is a better header than the present one.
func (s *headerSearch) supersede(later []*layout) bool {
	switch {
	case len(later) == 0:
		return false
	case s.candidates == nil:
		return true
	case s.damage != nil:
		return later[0].text != s.text && later[0].count >= s.count
	case later[0].commented && !s.commented:
		return false
	}
	return later[0].count >= s.count
}

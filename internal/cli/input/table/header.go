package table

import (
	"cmp"
	"errors"
	"io"
	"strings"
)

// A headerSearch finds the line that names the wanted columns. A title can
// hold those names too, so a line counts only once a row of data fits under it.
type headerSearch struct {
	*delimited
	delimiters []byte
	ragged     bool
	candidates []*layout // readings of the latest line that has the names
	units      []string  // excerpts of the unit rows under it
	damage     *Error    // the first line under it that is neither a row nor to be skipped
	tooWide    error     // from a line that may be the header, with too many columns
	survey     survey
	firstText  int // the first line that is not blank
}

// findHeader sets d.layout, and leaves d.lines before the first row.
func (d *delimited) findHeader(workbook bool) error {
	s := &headerSearch{delimited: d, delimiters: delimiters, ragged: workbook}
	if workbook {
		s.delimiters = []byte{sheetDelimiter}
	} else if d.givenDelimiter != 0 {
		s.delimiters = []byte{d.givenDelimiter}
	}
	for lineCount, byteCount := 0, 0; lineCount < MaxPreambleLines && byteCount+d.lines.rejoined < MaxPreambleBytes; {
		if s.hopeless() {
			return s.failure()
		}
		text, err := d.lines.next()
		if errors.Is(err, io.EOF) {
			return s.failure()
		} else if err != nil {
			return err
		}
		if s.toldToSkip() {
			continue
		}
		lineCount, byteCount = lineCount+1, byteCount+len(text)
		if done, err := s.consider(text); err != nil {
			return err
		} else if done {
			return s.accept()
		}
	}
	if s.damage != nil || s.survey.best.rows > 0 {
		return s.failure()
	}
	return fault(ErrLimit, 0, "no header and first row within the limit of %d lines and %d bytes", MaxPreambleLines, MaxPreambleBytes).
		fix("give them with --header-line and --first-line")
}

// toldToSkip reports whether a flag passes over the current line. Lines before
// --first-line are still searched for a while, in case the candidate is a title.
func (s *headerSearch) toldToSkip() bool {
	const reach = 200
	n := s.lines.number
	return n < s.HeaderLine || n < s.FirstLine && s.candidates != nil && n > s.line+reach
}

// hopeless reports whether to stop early. A live pipe may never end, so the
// search does not wait on one once it has an error to give.
func (s *headerSearch) hopeless() bool {
	live := s.reopen == nil && s.lines.drained()
	if s.candidates != nil {
		return live && s.damage != nil
	}
	return live && s.survey.convincing() || s.HeaderLine > 0 && s.lines.number >= s.HeaderLine
}

// consider takes one line, and reports whether it is the first row.
func (s *headerSearch) consider(text []byte) (done bool, err error) {
	n := s.lines.number
	if s.firstText == 0 && len(trim(text)) > 0 {
		s.firstText = n
		if s.takeDelimiterLine(text) {
			return false, nil
		}
	}
	s.survey.add(s.request, s.delimiters, text, n)
	if s.candidates != nil && n >= s.FirstLine && s.isFirstRow() {
		return true, nil
	}
	if s.HeaderLine == 0 || n == s.HeaderLine {
		if found := s.headerReadings(); s.supersede(found) {
			s.candidates, s.layout, s.units, s.damage, s.blank = found, found[0], nil, nil, blankRun{}
			for s.lines.extra+1 < s.lineCount && err == nil {
				_, err = s.lines.extend()
			}
			return false, err
		}
	}
	if s.candidates != nil && s.FirstLine == 0 {
		return s.skipOrBlame(), nil
	}
	return false, nil
}

// isFirstRow reports whether the current line is data under a candidate, which
// it then makes the layout.
func (s *headerSearch) isFirstRow() bool {
	for _, l := range s.candidates {
		s.layout = l
		text := s.lines.restart()
		if len(trim(text)) == 0 || l.cut(s.lines, text) != nil || filledWidth(l.cells) == 0 {
			continue
		}
		if l.hasRowLabel(s.lines.restart()) {
			l.addRowLabel(s.fields)
			s.notify(s.lines.number, "the rows are one cell longer than the header, so their first cell is taken for an index")
		}
		if s.FirstLine == 0 && (s.isCommentRow(s.lines.restart()) || s.isUnitRow()) {
			continue
		}
		if s.rowError() == nil {
			return true
		}
	}
	s.layout = s.candidates[0]
	return s.FirstLine > 0
}

// skipOrBlame deals with a line between the header and the first sound row. It
// reports whether the line is a row after all: one with every value missing.
func (s *headerSearch) skipOrBlame() bool {
	n, text := s.lines.number, s.lines.restart()
	if isComment(text) {
		s.skipped.add(s.request, commentLine, n, 1)
		return false
	}
	blank := len(trim(text)) == 0
	err := s.cut(s.lines, text)
	switch {
	case s.damage != nil:
	case err != nil:
		errors.As(err, &s.damage) // a read error comes up again on the next line
	case filledWidth(s.cells) == 0:
		return s.noteBlank(blank)
	case s.isUnitRow():
		s.units, s.blank = append(s.units, s.rowExcerpt()), blankRun{}
	default:
		s.damage = s.rowError()
	}
	return false
}

// rowError says why the current row is not data, or returns nil.
func (s *headerSearch) rowError() *Error {
	if !s.fits() {
		return s.widthError(s.lines.number)
	}
	for i, f := range s.fields {
		if !s.found(i) || f.role == keyRole {
			continue
		}
		switch cell := s.cells[s.index[i]]; {
		case len(cell) == 0 || s.isData(cell):
		case f.role == timeRole:
			return notTime(cell, s.lines.number).in(f.name)
		default:
			return notNumber(cell, s.lines.number).in(f.name)
		}
	}
	return nil
}

// accept ends the search at the first row, and says what was skipped.
func (s *headerSearch) accept() error {
	first := s.lines.number
	s.lines.unread()
	if s.repeated != nil {
		return s.repeatedError(s.line)
	}
	if s.damage != nil {
		advice := "if the data start on line %d, use --first-line %[1]d"
		if s.damage.Fix != "" {
			advice = strings.ReplaceAll(s.damage.Fix, "%", "%%") + "; " + advice
		}
		return s.damage.fix(advice, first)
	}
	if s.firstText < s.line {
		s.notify(s.line, "skipped %s above this header", counted(s.line-1, "line"))
	}
	if s.units != nil {
		s.notify(s.line, "skipped %s of units under this header: %s", counted(len(s.units), "row"), s.units[0])
	}
	return nil
}

// failure explains why no header with a row under it was found.
func (s *headerSearch) failure() error {
	if s.candidates == nil {
		return cmp.Or[error](s.tooWide, s.survey.missingColumns(s.request))
	}
	// A title or comment that happens to hold the names is no header.
	if other := s.survey.best; other.rows > 0 && !other.complete && (other.line != s.line || s.delimiter == spaces) {
		return other.missingError(s.fields, other.line)
	}
	if s.damage != nil {
		return s.damage
	}
	return fault(ErrNoRows, s.line, "no rows under the header")
}

package table

import (
	"bytes"
	"cmp"
	"errors"
	"io"
)

// maxClosingLines bounds the text that may follow the last row.
const maxClosingLines = 100

// delimited reads rows of text under a header, and skips what is not data.
type delimited struct {
	*request
	*layout
	lines  *lines
	reopen reopener
	picked [][]byte

	started        bool
	leadsWithData  bool // the first column holds numbers or dates
	leadsWithLabel bool // it is not wanted, and holds a counter, a date or text
	saidEmptyRow   bool
	underHeader    bool // a repeated header has just gone by

	// Blank lines and text wait here until the next line shows whether they
	// end the table or interrupt it.
	blank   blankRun
	closing closingText
	// empty is the rows of separators alone since the last row with a cell, if
	// no notice has told of them.
	empty   blankRun
	skipped tally
}

type blankRun struct {
	line, count int
	ambiguous   int // the first line that may be a row of missing values
}

type closingText struct {
	line, count int
	excerpt     string
}

func openDelimited(q *request, text *lines, reopen reopener, workbook bool) (*delimited, error) {
	d := &delimited{request: q, lines: text, reopen: reopen, picked: make([][]byte, len(q.fields))}
	if err := d.findHeader(workbook); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *delimited) next() ([][]byte, int, error) {
	for {
		text, err := d.lines.next()
		if err != nil {
			if errors.Is(err, io.EOF) {
				d.finish()
			}
			return nil, 0, err
		}
		isRow, err := d.classify(text)
		if err == nil && isRow {
			err = d.admit()
		}
		if err != nil {
			return nil, 0, err
		}
		if isRow {
			return d.picked, d.lines.number, nil
		}
	}
}

// classify cuts a line into cells and reports whether it is a row of data.
func (d *delimited) classify(text []byte) (isRow bool, err error) {
	n := d.lines.number
	if len(text) > 0 && text[0] == '#' && d.split(text) && n != d.FirstLine && d.isCommentRow(text) {
		d.skipped.add(d.request, commentLine, n, 1)
		return false, nil
	}
	blank := len(trim(text)) == 0
	if err := d.cut(d.lines, text); err != nil {
		return false, err
	}
	switch {
	case filledWidth(d.cells) == 0:
		quotedEmpty := d.width == 1 && !blank && len(d.cells) == 1
		return quotedEmpty || d.noteBlank(blank), nil
	case !d.started || d.isPlainRow():
		d.empty = blankRun{}
		return true, nil
	case d.repeatsHeader():
		d.skipped.add(d.request, repeatedHeader, n, 1)
		d.underHeader = true
	case d.underHeader && d.isUnitRow():
	case d.isClosingText():
		if d.closing.count++; d.closing.count == 1 {
			d.closing.line, d.closing.excerpt = n, d.rowExcerpt()
		} else if d.closing.count > maxClosingLines {
			return false, d.interruption()
		}
	default:
		return true, nil
	}
	return false, nil
}

// isPlainRow is the quick test that nearly every row passes.
func (d *delimited) isPlainRow() bool {
	if d.leadsWithData {
		first := d.cells[0]
		return startsLikeNumber(first) && (d.width > 1 && d.fits() || isDigit(first[len(first)-1])) || d.isData(first)
	}
	return d.fits() && (d.holdsData(d.cells) || d.measuresNothing())
}

// measuresNothing reports whether the row, which fits, has no wanted cell filled
// but its key: a sample with nothing measured.
func (d *delimited) measuresNothing() bool {
	for i, f := range d.fields {
		if f.role == timeRole || f.role != keyRole && d.found(i) && len(d.cells[d.index[i]]) > 0 {
			return false
		}
	}
	return true
}

// noteBlank takes a line that is blank, or holds only separators. It reports
// whether that is a row of missing values, and then makes the cells one.
func (d *delimited) noteBlank(blank bool) (isRow bool) {
	rule := d.blanks
	if rule == blankUnsettled {
		switch {
		case d.wants(timeRole) || d.wants(keyRole) || blank && d.width > 1 && !d.ragged:
			rule = blankSkipped
		case d.width > 1 && d.fits() && !d.wants(inputRole) && !d.leadsWithLabel:
			rule = blankMissing
			if (d.width > d.count || d.ragged) && !d.saidEmptyRow {
				d.saidEmptyRow = true
				d.notify(d.lines.number, "read an empty row as missing values; to skip such rows, use --blank-lines skip")
			} else if !d.saidEmptyRow {
				d.empty = blankRun{line: cmp.Or(d.empty.line, d.lines.number), count: d.empty.count + 1}
			}
		}
	}
	if rule == blankMissing {
		d.cells = d.cells[:0]
		for range d.width {
			d.cells = append(d.cells, nil)
		}
		return true
	}
	if d.blank.count++; d.blank.count == 1 {
		d.blank.line = d.lines.number
	}
	if rule == blankUnsettled && d.blank.ambiguous == 0 {
		d.blank.ambiguous = d.lines.number
	}
	return false
}

// admit checks a row and what came before it, and picks its cells.
func (d *delimited) admit() error {
	switch {
	case d.closing.count > 0:
		return d.interruption()
	case !d.fits():
		return d.widthError(d.lines.number)
	case d.blank.ambiguous > 0:
		return fault(ErrAmbiguous, d.blank.ambiguous, "a blank line here may be a missing value or only a gap").
			fix("use --blank-lines missing or --blank-lines skip")
	case d.blank.count > 0:
		d.skipped.add(d.request, blankLine, d.blank.line, d.blank.count)
		d.blank = blankRun{}
	}
	if !d.started {
		d.learnFromFirstRow()
	}
	d.underHeader = false
	d.pick(d.picked, d.cells)
	return nil
}

func (d *delimited) learnFromFirstRow() {
	first := d.cells[0]
	measured := d.markers.matchText(first) || isNumber(first) && countDigits(first) < len(first)
	d.started, d.leadsWithData, d.leadsWithLabel = true, d.isData(first), !measured
	for i, f := range d.fields {
		if d.index[i] == 0 {
			d.leadsWithData, d.leadsWithLabel = f.role != keyRole, false
		}
		if f.role == timeRole && d.timeOfDay < 0 {
			d.noteSplitTime(d.index[i] - 1)
			d.noteSplitTime(d.index[i])
		}
	}
}

// noteSplitTime says so if a column holds a bare date, and the next a time of day.
func (d *delimited) noteSplitTime(column int) {
	if column < 0 || column+1 >= d.width || d.names[column] == "" || d.names[column+1] == "" {
		return
	}
	var date, hour stamp
	if cell := d.cells[column]; date.scan(cell) && !bytes.Contains(cell, []byte(":")) && hour.scan(d.cells[column+1]) && hour.kind() == TimesOfDay {
		d.notify(d.lines.number, "the date and the time of day are in two columns, and only one is read; for both, give the model `time: %s`",
			excerpt(d.names[column]+timeJoiner+d.names[column+1]))
	}
}

func (d *delimited) interruption() *Error {
	return fault(ErrRow, d.closing.line, "%s is text in the middle of the table", d.closing.excerpt).
		fix("start the line with # to skip it, or end the data with --last-line %d", d.closing.line-1)
}

// repeatsHeader reports whether the line is the header again, as where a logger
// restarts or files were joined.
func (d *delimited) repeatsHeader() bool {
	if filledWidth(d.cells) != d.width {
		return false
	}
	for i, name := range d.names[:d.width] {
		if tidyName(string(d.cells[i])) != name {
			return false
		}
	}
	return true
}

func (d *delimited) finish() {
	if d.blank.ambiguous > 0 {
		d.notify(d.blank.ambiguous, "skipped %s at the end; for missing values, use --blank-lines missing", counted(d.blank.count, "blank line"))
	}
	if d.empty.count > 0 { // as a spreadsheet leaves where cells were cleared
		d.notify(d.empty.line, "read %s at the end as missing values; to skip such rows, use --blank-lines skip", counted(d.empty.count, "empty row"))
	}
	if d.closing.count > 0 {
		d.notify(d.closing.line, "skipped %s of closing text: %s", counted(d.closing.count, "line"), d.closing.excerpt)
	}
	d.skipped.finish(d.request)
}

func (d *delimited) scanAhead(visit func(cells [][]byte, line int) bool) bool {
	if d.reopen == nil {
		return false
	}
	text, err := d.reopen()
	if err != nil {
		return false
	}
	// Faults are left for next to report when it reaches them.
	twin := *d.layout
	twin.splitter, twin.placed, twin.joined = splitter{delimiter: twin.delimiter}, nil, nil
	picked := make([][]byte, len(d.fields))
	for {
		line, err := text.next()
		if err != nil {
			return true
		}
		if text.number < d.lines.number || d.leadsWithData && isComment(line) || twin.cut(text, line) != nil || !twin.fits() {
			continue
		}
		if twin.pick(picked, twin.cells); !visit(picked, text.number) {
			return true
		}
	}
}

// The kinds of line that may be skipped many times.
const (
	blankLine = iota
	commentLine
	repeatedHeader
)

var skippedNouns = [...]string{"blank line", "comment line", "repeated header"}

// A tally reports the first skip of each kind at once, and the rest at the end.
type tally [len(skippedNouns)]struct {
	reported bool
	later    int
}

func (t *tally) add(q *request, kind, line, count int) {
	if t[kind].reported {
		t[kind].later += count
		return
	}
	t[kind].reported = true
	q.notify(line, "skipped %s", counted(count, skippedNouns[kind]))
}

func (t *tally) finish(q *request) {
	for kind, skips := range t {
		if skips.later > 0 {
			q.notify(0, "skipped %s", counted(skips.later, "more "+skippedNouns[kind]))
		}
	}
}

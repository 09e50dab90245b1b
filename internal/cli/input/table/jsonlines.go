package table

import (
	"errors"
	"io"
	"slices"
)

// jsonLines reads one object from each line. Its keys are the columns, and a
// key that a line leaves out is a missing value.
type jsonLines struct {
	*request
	match
	lines   *lines
	reopen  reopener
	object  jsonObject
	columns map[string]int // of each key as typed
	keyText int            // bytes in those keys
	cells   [][]byte       // of the current line, by column
	picked  [][]byte
}

func openJSONLines(q *request, text *lines, reopen reopener) (*jsonLines, error) {
	if err := q.refuseFlags("JSON Lines", "delimiter", "blank-lines"); err != nil {
		return nil, err
	}
	j := newJSONLines(q, text, reopen)
	if err := j.readObject(); errors.Is(err, io.EOF) {
		return nil, fault(ErrNoRows, 0, "no rows")
	} else if err != nil {
		return nil, err
	}
	line := text.number
	// A sensor's key may first appear on a later line.
	if j.count < len(q.fields) {
		if err := j.findLaterKeys(); err != nil {
			return nil, err
		}
	}
	for i, f := range q.fields {
		if j.found(i) || f.optional {
			continue
		}
		if reopen != nil || f.role != measurementRole {
			return nil, j.missingError(q.fields, line)
		}
		q.notify(line, "no key %s yet, only %s; it is missing until it appears", excerpt(f.name), listNames(j.names))
	}
	text.unread()
	return j, nil
}

// findLaterKeys reads a file ahead until every wanted key has appeared.
func (j *jsonLines) findLaterKeys() error {
	twin := j.twin()
	if twin == nil {
		return nil
	}
	for twin.count < len(j.fields) {
		if err := twin.readObject(); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
	}
	j.match, j.columns, j.keyText = twin.match, twin.columns, twin.keyText
	return nil
}

func newJSONLines(q *request, text *lines, reopen reopener) *jsonLines {
	return &jsonLines{
		request: q, match: matchNames(q.fields, nil), lines: text, reopen: reopen,
		columns: map[string]int{}, picked: make([][]byte, len(q.fields)),
	}
}

// twin returns a second reader at the start of the file, or nil for a pipe.
func (j *jsonLines) twin() *jsonLines {
	if j.reopen == nil {
		return nil
	}
	text, err := j.reopen()
	if err != nil {
		return nil
	}
	return newJSONLines(j.request, text, nil)
}

func (j *jsonLines) next() ([][]byte, int, error) {
	if err := j.readObject(); err != nil {
		if errors.Is(err, io.EOF) && !j.complete {
			err = j.missingError(j.fields, 0)
		}
		return nil, 0, err
	}
	return j.picked, j.lines.number, nil
}

// readObject sets j.picked from the next line that is not blank.
func (j *jsonLines) readObject() error {
	text, err := j.lines.nextFilled()
	for err == nil && j.lines.number < j.FirstLine {
		text, err = j.lines.nextFilled()
	}
	if err != nil {
		return err
	}
	if !j.object.parse(text) {
		return fault(ErrRow, j.lines.number, "%s is not one JSON object", excerpt(text))
	}
	if err := j.fileMembers(); err != nil {
		return err
	}
	j.pick(j.picked, j.cells)
	return nil
}

// fileMembers puts each of the object's values in its key's column.
func (j *jsonLines) fileMembers() error {
	line, known := j.lines.number, len(j.names)
	for _, m := range j.object.members {
		if _, ok := j.columns[string(m.key)]; ok {
			continue
		}
		if j.keyText += len(m.key); len(j.names) == MaxColumns || j.keyText > MaxLineBytes {
			return fault(ErrLimit, line, "the keys are past the limit of %d columns or %d bytes", MaxColumns, MaxLineBytes)
		}
		j.columns[string(m.key)] = len(j.names)
		j.names = append(j.names, tidyName(string(m.key)))
	}
	if len(j.names) > known {
		j.match = matchNames(j.fields, j.names)
	}
	if j.repeated != nil {
		return j.repeatedError(line)
	}
	j.cells = slices.Grow(j.cells[:0], len(j.names))[:len(j.names)]
	clear(j.cells)
	for _, m := range j.object.members {
		column := j.columns[string(m.key)]
		if j.cells[column] != nil && slices.Contains(j.index, column) {
			return fault(ErrAmbiguous, line, "the key %s is repeated", excerpt(m.key))
		}
		j.cells[column] = m.value
	}
	return nil
}

func (j *jsonLines) scanAhead(visit func(cells [][]byte, line int) bool) bool {
	twin := j.twin()
	for twin != nil && twin.readObject() == nil {
		if twin.lines.number >= j.lines.number && !visit(twin.picked, twin.lines.number) {
			break
		}
	}
	return twin != nil
}

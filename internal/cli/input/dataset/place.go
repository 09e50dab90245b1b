package dataset

import (
	"errors"
	"fmt"
	"strings"

	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/modelfile"
)

type reworded struct {
	message string
	cause   error
}

func (e *reworded) Error() string { return e.message }
func (e *reworded) Unwrap() error { return e.cause }

// Reword returns an error of the same kind with another message.
func Reword(err error, message string) error { return &reworded{message, err} }

// Unsolved reports whether an error is of a sound problem that has no answer:
// one that is infeasible, or does not converge.
func Unsolved(err error) bool {
	_, infeasible := errors.AsType[*model.InfeasibleError](err)
	_, numerical := errors.AsType[*model.NumericalError](err)
	return infeasible || numerical
}

// SortRows is the usual advice for [Backward].
const SortRows = "sort the rows by time"

// Backward returns the error for a row that is earlier than the one before it. It
// gives the times as they were typed, since an estimator knows a date only as seconds.
func Backward(before, row Row, advice string) error {
	return &model.SampleError{Row: row.Number, Err: fmt.Errorf("%w, from %s to %s; %s", model.ErrTimeOrder, before.Text, row.Text, advice)}
}

// Place adds to an estimator's error the files and lines that it concerns. data
// names the data file, and line gives a row's line in it, or zero for none.
func (m *Model) Place(err error, data string, line func(row int) int) error {
	if err == nil {
		return nil
	}
	row, message := -1, m.Locate(err).Error()
	if e, ok := errors.AsType[*model.InfeasibleError](err); ok {
		row, message = e.Row, m.conflict(e, line)
	} else if e, ok := errors.AsType[*model.NumericalError](err); ok {
		row = e.Row
	} else if e, ok := errors.AsType[*model.Error](err); ok {
		row = e.Row
	} else if e, ok := errors.AsType[*model.SampleError](err); ok {
		row = e.Row
	}
	if row >= 0 && data != "" {
		if n := line(row); n > 0 {
			data = fmt.Sprintf("%s: line %d", data, n)
		}
		message = data + ": " + message
	}
	return Reword(err, message)
}

// conflict lists each constraint in a conflict once, with its rows.
func (m *Model) conflict(e *model.InfeasibleError, line func(row int) int) string {
	if len(e.Conflict) == 0 {
		return e.Error()
	}
	var names []string
	rows := map[string][]string{}
	for _, c := range e.Conflict {
		name, row := c.Text, fmt.Sprintf("row %d", c.Row)
		field := &model.Error{Field: fmt.Sprintf("constraints[%d]", c.Index)}
		if at, ok := errors.AsType[*modelfile.Error](m.Locate(field)); ok && at.Line > 0 {
			name += fmt.Sprintf(" (%s:%d)", m.Path, at.Line)
		}
		if n := line(c.Row); n > 0 {
			row += fmt.Sprintf(" (line %d)", n)
		}
		if rows[name] == nil {
			names = append(names, name)
		}
		rows[name] = append(rows[name], row)
	}
	var text strings.Builder
	lead := "these cannot all hold"
	if len(e.Conflict) == 1 {
		lead = "the model and the data contradict"
	}
	fmt.Fprintf(&text, "infeasible at row %d: %s:", e.Row, lead)
	for _, name := range names {
		const listed = 6
		if at := rows[name]; len(at) > listed {
			fmt.Fprintf(&text, "\n  %s at %d rows, from %s to %s", name, len(at), at[0], at[len(at)-1])
		} else {
			fmt.Fprintf(&text, "\n  %s at %s", name, strings.Join(at, ", "))
		}
	}
	return text.String()
}

package results

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// The tables of a run.
const (
	estimates = iota
	residuals
	innovations
	tableCount
)

// Forecast is the status of a row that lies past the end of the data.
const Forecast = model.Unsolved

// Tables writes rows of results. Its methods pass over a table that was not
// asked for.
type Tables struct {
	writers       [tableCount]*table.Writer
	timed, marked bool
}

func (s *Sink) newTables(dst func(kind int) io.Writer) *Tables {
	t := &Tables{timed: s.model.Time != "", marked: s.request.Marked}
	for kind, output := range s.outputs {
		if output != nil {
			t.writers[kind] = table.NewWriter(dst(kind), s.formats[kind], s.header(kind))
		}
	}
	return t
}

func (s *Sink) header(kind int) []string {
	m := s.model
	var names []string
	add := func(prefix string, stems []string, suffix string) {
		for _, stem := range stems {
			names = append(names, Unused(prefix+stem+suffix, names))
		}
	}
	switch kind {
	case estimates:
		add("", m.States, "")
		add("", m.States, "_sd")
	case residuals:
		add("", m.Disturbances, "")
		add("v_", m.Outputs, "")
		add("", m.Outputs, "_weight")
	case innovations:
		add("", m.Outputs, "")
		add("", m.Outputs, "_raw")
		names = append(names, Unused("nis", names))
	}
	// The model's own names come first in any contest for a header.
	labels := []string{Unused(m.TimeColumn(), names)}
	if s.request.Key != "" {
		labels = append(labels, Unused(s.request.Key, slices.Concat(labels, names)))
	}
	if names = append(labels, names...); kind == estimates && s.request.Marked {
		names = append(names, Unused("status", names))
	}
	return names
}

// Unused adds underscores to a header until it differs from those taken.
func Unused(name string, taken []string) string {
	for slices.Contains(taken, name) {
		name += "_"
	}
	return name
}

// start begins a row with its time and key. It returns nil if there is no such table.
func (t *Tables) start(kind int, row *dataset.Row) *table.Writer {
	w := t.writers[kind]
	if w == nil {
		return nil
	}
	if t.timed {
		w.Time(row.Text)
	} else {
		w.Int(row.Number)
	}
	if len(row.Key) > 0 {
		w.Text(row.Key)
	}
	return w
}

// Estimate writes a row's states and their standard deviations.
func (t *Tables) Estimate(row *dataset.Row, x, sd []float64, status model.Status) error {
	w := t.start(estimates, row)
	w.Floats(x)
	w.Floats(sd)
	if t.marked && status == Forecast {
		w.Text([]byte("forecast"))
	} else if t.marked {
		w.Text([]byte(status.String()))
	}
	return w.EndRow()
}

// Moments returns the estimate at a row of a trajectory, and its standard
// deviations in the storage of sd.
func Moments(tr *model.Trajectory, at int, sd []float64) (_, _ []float64) {
	x, cov, sd := tr.States.RawRowView(at), tr.Covariances.RawRowView(at), sd[:0]
	for i := range x {
		sd = append(sd, math.Sqrt(cov[i*len(x)+i]))
	}
	return x, sd
}

// Residuals writes the disturbances, residuals and weights of row at of a solution.
func (t *Tables) Residuals(row *dataset.Row, s *model.Solution, at int) error {
	w := t.start(residuals, row)
	if w == nil {
		return nil
	}
	if s.Disturbances != nil {
		w.Floats(s.Disturbances.RawRowView(at))
	}
	w.Floats(s.Residuals.RawRowView(at))
	w.Floats(s.Weights.RawRowView(at))
	return w.EndRow()
}

// Innovation writes a row's innovations, standardised and raw.
func (t *Tables) Innovation(row *dataset.Row, v *recursive.Innovation) error {
	w := t.start(innovations, row)
	if w == nil {
		return nil
	}
	w.Floats(v.Standardized)
	w.Floats(v.Value)
	if v.Freedom > 0 {
		w.Float(v.NIS)
	} else {
		w.Float(math.NaN())
	}
	return w.EndRow()
}

// flush flushes every table, even after one has failed.
func (t *Tables) flush() (err error) {
	for _, w := range t.writers {
		if w != nil {
			err = cmp.Or(err, w.Flush())
		}
	}
	return err
}

// Spool holds rows that one goroutine has formatted, until their turn comes.
type Spool struct {
	*Tables
	text [tableCount]bytes.Buffer
}

// Mark is a place in a [Spool].
type Mark [tableCount]int

// NewSpool returns an empty spool for the sink's tables.
func (s *Sink) NewSpool() *Spool {
	p := new(Spool)
	p.Tables = s.newTables(func(kind int) io.Writer { return &p.text[kind] })
	p.Reset() // of the headers
	return p
}

// Mark returns the place after the rows so far.
func (p *Spool) Mark() (m Mark) {
	_ = p.flush() // a buffer takes all that it is given
	for kind := range m {
		m[kind] = p.text[kind].Len()
	}
	return m
}

// Reset empties the spool.
func (p *Spool) Reset() {
	p.Mark()
	for kind := range p.text {
		p.text[kind].Reset()
	}
}

// Copy takes the rows between two marks, to be written by the next [Sink.Flush].
func (s *Sink) Copy(p *Spool, from, to Mark) {
	for kind := range s.copied {
		s.copied[kind] = append(s.copied[kind], p.text[kind].Bytes()[from[kind]:to[kind]]...)
	}
}

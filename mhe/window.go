package mhe

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
)

// window is what a step changes, apart from the contents of its rows.
type window struct {
	rows []*row
	// left is the row that left last, or nil.
	left *row
	// arrival is the arrival cost at rows[0]. The chain does without it, and
	// leaves it nil until it is asked for.
	arrival *value.Function
	// chained says that the chain solves the window, and untraced that the rows'
	// Z has yet to be read off it.
	chained, untraced bool
	report            Report
}

// row is a stage, with what the estimator output when it was the newest.
type row struct {
	*stage.Stage
	state, sd []float64
	// offset is state in the coordinates of the chain.
	offset []float64
	// outputs is those three in one piece, and saved has room for it and for the estimate.
	outputs, saved []float64
	link
}

// set makes w a copy of from, with a list of rows of its own.
func (w *window) set(from *window) {
	rows := w.rows
	rows = append(rows[:0], from.rows...)
	*w = *from
	w.rows = rows
}

func (w *window) newest() *row { return w.rows[len(w.rows)-1] }

// freeRow returns a row that is not in use. The pool of a long window grows
// with it, and is complete, as is every workspace, by the time that the window is full.
func (e *Estimator) freeRow() *row {
	if len(e.rows) >= reservedRows && len(e.rows) <= e.opts.Horizon {
		e.reserve(len(e.rows) + 1)
	}
	return e.pool[len(e.pool)-1]
}

// reserve makes room for a window of the given length.
func (e *Estimator) reserve(length int) {
	b, wanted := e.builder, length
	if length == e.opts.Horizon+1 {
		wanted += 2 // the row that comes in, and the one that left last
	}
	for len(e.rows)+len(e.pool) < wanted {
		e.pool = append(e.pool, e.newRow())
	}
	e.rows = slices.Grow(e.rows, length+1-len(e.rows))
	e.before.rows, e.stages = linalg.Grown(e.before.rows, length+1), linalg.Grown(e.stages, length+1)
	if b.Terms > 0 || !e.chained {
		e.solver.Reserve(length)
	}
	if e.chain != nil {
		e.chain.active.reserve(length)
	}
}

func (e *Estimator) newRow() *row {
	b, n := e.builder, e.builder.States
	r := &row{Stage: b.Stages(1)[0], outputs: make([]float64, 3*n)}
	r.state, r.sd, r.offset = r.outputs[:n:n], r.outputs[n:2*n:2*n], r.outputs[2*n:]
	r.saved = make([]float64, len(r.outputs)+len(r.Estimate))
	if b.Reserve(r.Stage); e.chain != nil {
		r.link = newLink(b)
	}
	return r
}

func (e *Estimator) save() {
	e.before.set(&e.window)
	for _, r := range e.rows {
		n := copy(r.saved, r.Estimate)
		if e.opts.Late { // only a replay changes what was output
			copy(r.saved[n:], r.outputs)
		}
	}
	if e.chain != nil {
		e.chain.save()
	}
}

// restore undoes a step that put its row at the given place. Stages and links
// are functions of what is saved, so building them again gives the same bits.
func (e *Estimator) restore(at int) {
	e.set(&e.before)
	e.prepared = math.NaN()
	rows := e.rows
	for t, r := range rows {
		n := copy(r.Estimate, r.saved)
		if e.opts.Late {
			copy(r.outputs, r.saved[n:])
		}
		if t > 0 {
			rows[t-1].Dt = e.builder.Eval.Step(rows[t-1].Time, r.Time)
		}
	}
	if e.chain != nil {
		e.chain.restore()
	}
	if e.chained && len(rows) > 0 {
		_ = e.chain.link(rows, at) // it has succeeded on these rows before
	}
}

// commit takes the new row from the pool, and gives back the one that is no
// longer needed.
func (e *Estimator) commit() {
	e.pool = e.pool[:len(e.pool)-1]
	if old := e.before.left; old != e.left && old != nil {
		e.pool = append(e.pool, old)
	}
}

// slide drops the first row.
func (w *window) slide(arrival *value.Function) {
	w.left, w.arrival = w.rows[0], arrival
	w.rows = w.rows[:copy(w.rows, w.rows[1:])]
}

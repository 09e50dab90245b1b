package window

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

// Store writes a settled window to a checkpoint, or reads it into an empty one. total is the
// number of rows that there have been. The arrival cost and the rows define the estimator;
// the kept factors only make the rounding errors continue as they were.
func (w *Window) Store(c *checkpoint.Codec, total int) {
	if c.Format == 1 {
		w.readFormat1(c, total)
		return
	}
	w.arrival.Store(c)
	w.storeRows(c, total, func(r *row) {
		c.Finite(r.Estimate)
		c.Floats(r.own)
	})
	if len(w.rows) == 0 {
		return
	}
	c.Floats(w.output.sd)
	w.storeCovariance(c)
	if a := w.builder.Accuracy; a != nil {
		c.Finite(a.Absolute)
		c.Finite(a.Spread)
	}
	c.Bool(&w.kept)
	if w.kept && c.Require(w.quadratic && w.linked() && w.rule != None) {
		w.storeFactors(c)
	}
}

// storeRows stores each row's sample, and then what rest does.
func (w *Window) storeRows(c *checkpoint.Codec, total int, rest func(*row)) {
	count, after := len(w.rows), math.Inf(-1)
	c.Count(&count)
	for t := 0; c.Require(count == min(total, w.horizon+1)) && t < count; t++ {
		if c.Reading {
			w.rows = append(w.rows, w.freeRow())
			w.pool = w.pool[:len(w.pool)-1]
		}
		r := w.rows[t]
		c.Int(&r.Row, 0, total-1)
		c.Float(&r.Time)
		c.Floats(r.U)
		c.Floats(r.Y)
		rest(r)
		if c.Reading {
			c.Require(w.builder.Eval.Check(r.Row, model.Sample{Time: r.Time, U: r.U, Y: r.Y}, after) == nil)
			r.Dt, after = math.NaN(), r.Time
			w.setInterval(t)
		}
	}
}

func (w *Window) storeCovariance(c *checkpoint.Codec) {
	root := &w.output.root
	c.Int(&root.Diffuse, 0, root.Cols)
	root.Rows = root.Diffuse + root.Cols
	c.Matrix(root.Mat)
}

// storeFactors stores the first row's cost to arrive, from which the links follow, and
// the active set.
func (w *Window) storeFactors(c *checkpoint.Codec) {
	first, a := w.rows[0], w.dual.active
	first.filtered.Store(c)
	c.Finite(first.priorShift)
	if !c.Require(first.filtered.Root().Diffuse == 0) || c.Reading && !c.Require(w.relink() == nil) {
		return
	}
	c.Bool(&a.stale)
	if a.stale {
		return
	}
	count := len(a.members)
	c.Int(&count, 0, a.capacity())
	a.resize(count)
	for i := range a.members {
		w.storeMember(c, &a.members[i])
		a.signs[i] = a.members[i].sign()
		c.Finite(a.factor.Row(i)[i:])
	}
	c.Matrix(a.onNewest)
	c.Matrix(a.onRecent)
	c.Finite(a.recentShift)
}

func (w *Window) storeMember(c *checkpoint.Codec, m *member) {
	t, s := max(slices.Index(w.rows, m.row), 0), int(m.side)
	c.Int(&t, 0, len(w.rows)-1)
	c.Int(&m.term, 0, w.size.Terms-1)
	c.Int(&s, int(lowerTail), int(upperTail))
	c.Float(&m.sd)
	c.Float(&m.rounding)
	m.row = w.rows[t]
	m.setPiece(&w.builder.Kinds[m.term], side(s))
}

// relink builds the kept factors that follow from the first row's.
func (w *Window) relink() error {
	if err := w.builder.Linearize(w.Stages(), stage.Closed); err != nil {
		return err
	}
	first := w.rows[0]
	if err := w.eliminator.Advance(value.Prior(w.builder), w.arrival, nil, first.Stage, &w.trace); err != nil {
		return err
	}
	first.priorCost = kernel.Dot(w.trace.Innovation, w.trace.Innovation) / 2
	first.filtered.SD(first.sd)
	w.factored = 1
	return w.factor()
}

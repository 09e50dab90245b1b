package mhe

import (
	"errors"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

// chain holds a linear window as forward dynamic programming leaves it. Each
// state is x = mean + Uᵀξ, and each row's terms c and coordinates ξ follow from
// the next row's:
//
//	(c, ξ) = shift + backᵀ (ξ⁺, φ).
//
// The Gaussian cost is ½|ξ|² of the newest row plus ½|φ|² of every row. None of
// this depends on later rows, on the constraints that are active, or on where
// the window starts, so a new row costs one elimination. Multipliers act as
// linear costs, and their effect on everything is two passes of products.
type chain struct {
	stage.Size
	builder    *stage.Builder
	eliminator *value.Eliminator
	trace      value.Trace
	// active is the present active set, and saved the one to go back to.
	active, saved *activeSet
	soft          bool // some constraint is
	violation     float64
	anchor        []float64
	// foreseen says that the active set holds the gaps that the new row opens.
	foreseen bool
}

// link is a row's part of the chain. For the newest row it has only the terms,
// as functions of that row's own ξ.
type link struct {
	filtered *value.Function
	shift    []float64
	back     kernel.Mat // its columns are c, ξ and e
	// forth is the transpose of the first two, with further columns for what
	// the next row's readings fixed.
	forth kernel.Mat
	// The parts of those for ξ alone.
	backward, forward kernel.Mat

	// values holds c, ξ, and the φ of the row before, from the last sweep.
	// coordinates is that ξ, and sources the (ξ⁺, φ) in the next row's values;
	// for the newest row it is its own ξ.
	values, coordinates, sources []float64
	// pull is what the rows before it add to ξ, once the row is the first.
	pull []float64
	// old says that the row comes before the tail.
	old bool
}

func newLink(b *stage.Builder) link {
	sources, n, m := b.Width()+b.Outputs, b.States, b.Terms
	l := link{
		filtered: value.Prior(b), shift: make([]float64, m+b.Width()),
		back: kernel.New(sources, m+b.Width()), forth: kernel.New(m+n, sources),
		values: make([]float64, m+sources), pull: make([]float64, n),
	}
	l.backward, l.forward, l.coordinates = l.back.View(0, m, sources, n), l.forth.View(m, 0, n, sources), l.values[m:m+n]
	return l
}

func newChain(b *stage.Builder, eliminator *value.Eliminator, horizon int) *chain {
	c := &chain{Size: b.Size, builder: b, eliminator: eliminator, active: newActiveSet(b.Size, horizon), saved: newActiveSet(b.Size, horizon)}
	c.anchor = make([]float64, b.States)
	for i := range b.Kinds {
		c.soft = c.soft || !b.Kinds[i].Hard()
	}
	return c
}

func (c *chain) save() { c.saved.set(c.active) }

func (c *chain) restore() { c.active.set(c.saved) }

// start builds the whole chain from the arrival cost of its first row.
func (c *chain) start(rows []*row, arrival *value.Function) error {
	first := rows[0]
	clear(first.pull)
	if err := c.builder.Measure(first.Stage, nil); err != nil {
		return err
	}
	if err := c.eliminator.Advance(first.filtered, arrival, nil, first.Stage, nil); err != nil {
		return err
	}
	first.filtered.Root().SD(first.sd)
	return c.link(rows, 1)
}

// link builds the chain from the motion that leads into the given row on.
func (c *chain) link(rows []*row, from int) error {
	for t := from; t < len(rows); t++ {
		if err := c.join(rows[t-1], rows[t]); err != nil {
			return err
		}
	}
	newest := rows[len(rows)-1]
	newest.Motion, newest.sources = nil, newest.coordinates
	if err := c.builder.Bound(newest.Stage); err != nil {
		return err
	}
	n, m := c.States, c.Terms
	onState := newest.Terms.TT.View(c.Noises, 0, n, m)
	newest.back.Rows, newest.forth.Cols = n, n
	kernel.VecMul(newest.shift[:m], newest.filtered.Mean(), &onState)
	kernel.Mul(newest.back.View(0, 0, n, m), newest.filtered.Root().Mat, onState)
	kernel.Transpose(newest.forth.View(0, 0, m, n), newest.back.View(0, 0, n, m))
	return nil
}

func (c *chain) join(r, next *row) error {
	b := c.builder
	if err := b.Move(r.Stage, nil, nil); err != nil {
		return err
	}
	if err := b.Bound(r.Stage); err != nil {
		return err
	}
	if err := b.Measure(next.Stage, nil); err != nil {
		return err
	}
	if err := c.eliminator.Advance(next.filtered, r.filtered, r.Stage, next.Stage, &c.trace); err != nil {
		return err
	}
	next.filtered.Root().SD(next.sd)
	back, fixed, swept := c.trace.Link.Mat, c.trace.Fixed, c.Terms+c.States
	r.sources = next.values[c.Terms:][:back.Rows]
	copy(r.shift, c.trace.Shift)
	r.back.Rows, r.forth.Cols = back.Rows, back.Rows+fixed.Rows
	kernel.Copy(r.back, back)
	kernel.Transpose(r.forth.View(0, 0, swept, back.Rows), back.View(0, 0, back.Rows, swept))
	kernel.Transpose(r.forth.View(0, back.Rows, swept, fixed.Rows), fixed.View(0, 0, fixed.Rows, swept))
	return nil
}

// leavingPull returns what moves the mean of a row that leaves the window away
// from the Kalman filter's. For Smooth its multipliers come on top.
func (r *row) leavingPull(arrival Arrival) []float64 {
	if arrival == Filter {
		return r.offset
	}
	return r.pull
}

// extendChain links the new row in, and slides the window.
func (e *Estimator) extendChain(at int, full bool) error {
	c := e.chain
	if at == 0 {
		return c.start(e.rows, e.arrival)
	}
	if err := c.link(e.rows, at); err != nil {
		return err
	}
	c.active.stale = c.active.stale || at < len(e.rows)-1
	if full {
		leaving, first := e.rows[0], e.rows[1]
		if kernel.VecMul(first.pull, leaving.leavingPull(e.opts.Arrival), &leaving.forward); e.opts.Arrival == Smooth {
			leaving.addMultipliers(first.pull)
		}
		for i, pull := range first.pull {
			if pull*pull < 1e-100 { // or it would decay into slow subnormal numbers
				first.pull[i] = 0
			}
		}
		c.active.forget(leaving)
		e.slide(nil)
	}
	if !c.active.stale {
		c.active.advance(e.rows, c.trace.Surprise)
	}
	// Any other arrival cost moves the terms as the window slides.
	c.foreseen = !c.active.stale && (!full || e.opts.Arrival == Smooth)
	return nil
}

// solveChain solves the window by the dual active-set method. What that cannot
// do, which includes all that is infeasible, goes to the general solver.
func (e *Estimator) solveChain() error {
	c, newest := e.chain, e.newest()
	e.untraced, e.report.Status = true, model.Optimal
	switch err := c.solve(e.rows, &e.budget); {
	case errors.Is(err, qp.ErrSpent):
		e.report.Status = model.Interrupted
	case err != nil:
		c.active.stale = true
		if err := e.optimise(); err != nil {
			return err
		}
		c.sweep(e.rows, 0)
		copy(newest.offset, newest.coordinates)
		return nil
	}
	e.report.Violation = c.violation
	copy(newest.offset, newest.coordinates)
	newest.estimate(newest.state)
	return nil
}

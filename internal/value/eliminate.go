package value

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// Eliminator minimises one stage out of the cost:
//
//	V⁺(x⁺) = min { V(x) + ½|e|² + ½|ε|² : x⁺ = drift + F(e, x), readings = H x⁺ + Σ ε }.
//
// In the unknowns u = (η, ξ, e, ε) the cost is a plain sum of squares, and
// everything else is linear in u. One orthogonal change of u splits it into
// the part that the readings fix, which adds to the constant, the part that
// x⁺ depends on, which is the new (η, ξ), and the rest, whose best value is zero.
type Eliminator struct {
	builder                        *stage.Builder
	array                          *linalg.Array
	values                         []float64
	scratch, predicted, innovation []float64
	// Likelihood asks for the normaliser to be carried too.
	Likelihood bool
}

// Trace gives the minimisers of an eliminated stage: its terms, its coordinates
// (η, ξ) and its e, in that order, are
//
//	Shift + Linkᵀ (η⁺, ξ⁺, φ),
//
// where φ is what the cost holds at zero. Fixed is how they depend on the part
// of u that the readings fixed, at minus Innovation. All are views, valid until the next elimination.
type Trace struct {
	Shift      []float64
	Link       linalg.Link
	Fixed      kernel.Mat
	Innovation []float64
}

// NewEliminator returns a workspace for the stages of b.
func NewEliminator(b *stage.Builder) *Eliminator {
	cols := b.Outputs + 3*b.States + b.Stated() + b.Noises
	return &Eliminator{
		builder:    b,
		array:      linalg.NewArray(2*b.States+b.Noises+b.Outputs, cols, b.States),
		values:     make([]float64, cols),
		innovation: make([]float64, b.Outputs),
		predicted:  make([]float64, b.States),
		scratch:    make([]float64, b.States+max(b.States, b.Outputs)),
	}
}

// Advance sets dst to the function that follows from, by the dynamics of leaving
// and then the sensors of arriving. Either may be nil, for half a step. If
// trace is not nil it receives the minimisers of leaving, or without that only the
// coordinates of from. dst may be from.
func (el *Eliminator) Advance(dst, from *Function, leaving, arriving *stage.Stage, trace *Trace) error {
	b, a := el.builder, el.array
	n, sources := b.States, from.root.Rows
	var sigma []float64
	dst.inherit(from)
	if arriving != nil {
		sigma = arriving.Sensors.Sigma
		if arriving.Sensors.Exact && !dst.exact {
			dst.exact = true
			dst.rounding.Root.Zero()
		}
	}
	p, k, m, traced := len(sigma), 0, 0, 0
	if leaving != nil {
		k, m = b.Noises, b.Stated()
	}
	if trace != nil {
		traced = sources + m + k
	}
	a.Reset(sources+k+p, p+n+traced, from.root.Diffuse)
	linalg.CopyMetric(&a.Metric, &from.metric)
	values := el.values[:a.Cols]

	// With the rows for ε first, each column has its own noise on the diagonal and seldom needs
	// a pivot. But diffuse rows must come before all others.
	first, sensors := p, 0
	if from.root.Diffuse > 0 {
		first, sensors = 0, sources+k
	}
	for i, size := range sigma {
		a.Set(sensors+i, i, size)
	}
	next := linalg.Root{Diffuse: from.root.Diffuse}
	next.SetView(&a.Mat, first, p, sources+k, n)
	el.move(values[p:p+n], &next.Mat, dst, from, leaving)
	if arriving != nil {
		el.sense(values[:p], values[p:p+n], a.Block(first, 0, sources+k, p), &next, arriving.Sensors)
		kernel.Axpy(values[:p], -1, arriving.Readings)
	}
	if trace != nil {
		el.follow(values[p+n:], a.Block(first, p+n, sources+k, traced), from, leaving)
	}
	a.Reduce(sigma, n)
	a.Substitute(values)
	if a.Diffuse > 0 && p > 0 {
		a.Realign(arriving.Sensors.HT, p)
		a.Hide(a.Kept(), arriving.Sensors.HT)
	}

	copy(dst.mean, values[p:])
	a.CopyKept(&dst.root)
	linalg.CopyMetric(&dst.metric, &a.Metric)
	if trace != nil {
		a.ViewTrailing(&trace.Link)
		trace.Shift, trace.Innovation = values[p+n:], el.innovation[:0]
		for i, kind := range a.Kinds {
			if kind != linalg.NoPivot {
				trace.Innovation = append(trace.Innovation, values[i])
			}
		}
		trace.Fixed.SetView(&a.Mat, 0, p+n, len(trace.Innovation), traced)
	}
	if arriving == nil {
		return checkRange(dst, leaving)
	}
	return el.account(dst, arriving)
}

// move writes x⁺ in terms of (η, ξ, e).
func (el *Eliminator) move(mean []float64, block *kernel.Mat, dst, from *Function, leaving *stage.Stage) {
	sources, n, k := from.root.Rows, len(mean), el.builder.Noises
	carried := block.Block(0, 0, sources, n)
	if leaving == nil {
		copy(mean, from.mean)
		carried.Copy(&from.root.Mat)
	} else {
		transition := leaving.Dynamics.FT.Block(k, 0, n, n)
		kernel.VecMulAdd(mean, leaving.Drift, from.mean, transition)
		from.root.MulTo(carried, transition)
		block.Block(sources, 0, k, n).Copy(leaving.Dynamics.FT.Block(0, 0, k, n))
		if dst.exact {
			linalg.Root{Mat: *carried, Diffuse: from.root.Diffuse}.DropCancelled(from.root, *transition, el.scratch)
			el.builder.MoveRounding(dst.rounding, leaving, from.mean)
		}
	}
	if dst.exact {
		copy(el.predicted, mean)
	}
}

// sense writes H x⁺ in terms of (η, ξ, e).
func (el *Eliminator) sense(fitted, mean []float64, sensed *kernel.Mat, next *linalg.Root, s *stage.Sensors) {
	next.MulTo(sensed, &s.HT)
	if s.Exact {
		linalg.Root{Mat: *sensed, Diffuse: next.Diffuse}.DropCancelled(*next, s.HT, el.scratch)
	}
	kernel.VecMul(fitted, mean, &s.HT)
}

// follow writes the traced quantities in terms of (η, ξ, e).
func (el *Eliminator) follow(means []float64, block *kernel.Mat, from *Function, st *stage.Stage) {
	sources, m, k := from.root.Rows, block.Cols-block.Rows, el.builder.Noises
	clear(means)
	for i := range block.Rows {
		block.Set(i, m+i, 1)
	}
	if m > 0 {
		onState := st.Terms.TT.Block(k, 0, len(from.mean), m)
		kernel.VecMul(means[:m], from.mean, onState)
		from.root.MulTo(block.Block(0, 0, sources, m), onState)
		block.Block(sources, 0, k, m).Copy(st.Terms.TT.Block(0, 0, k, m))
	}
}

// account adds the cost of what the readings fixed.
func (el *Eliminator) account(dst *Function, st *stage.Stage) error {
	a, squares := el.array, 0.0
	for i, kind := range a.Kinds {
		if kind == linalg.FinitePivot {
			squares += el.values[i] * el.values[i]
		}
	}
	dst.cost.Add(squares / 2)
	if el.Likelihood {
		logarithm, product := a.Diagonal(1)
		dst.normaliser.Add(logarithm + math.Log(product) + float64(a.Pivots().Rows)*math.Log(2*math.Pi)/2)
	}
	if dst.exact {
		update := stage.Update{Array: a, Values: el.values, Leading: st.Sensors.HT, State: len(a.Kinds), Before: el.predicted}
		if err := el.builder.Settle(dst.rounding, st, update); err != nil {
			return err
		}
		copy(dst.mean, el.values[update.State:])
	}
	return checkRange(dst, st)
}

func checkRange(f *Function, st *stage.Stage) error {
	if !linalg.AllFinite(f.mean) || !f.root.InRange() {
		return stage.Overflow(st)
	}
	return nil
}

// Package window holds the latest rows of a moving-horizon estimator, with their
// arrival cost, and solves their convex quadratic programme.
//
// Every window takes one path. Forward dynamic programming factorises the Gaussian
// part of the cost (factor.go). A dual active-set method, started from the last
// multipliers, then meets the constraints and the losses (dual.go). What that cannot
// do, which includes all that is infeasible, falls back to package qp.
//
// The factors of a row do not depend on later rows, on the active set, or on where the
// window starts. So if the stages do not depend on the estimate either, the factors are
// kept from one window to the next, and a new row costs one elimination.
package window

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
)

// reservedRows is how much of a window has its memory from the start.
const reservedRows = 128

// Window is a workspace, which serves one goroutine. All that alters it must run within
// [Window.Change].
type Window struct {
	size       stage.Size // whose Terms are the stated ones
	horizon    int
	rule       Arrival
	builder    *stage.Builder
	eliminator *value.Eliminator
	fallback   *qp.Solver
	quadratic  bool // the stages and the losses do not depend on the estimate
	losses     bool
	counter    chisquare.Counter

	state
	before   state
	savedOwn bool
	accuracy []float64 // the builder's, as it was before
	pool     []*row    // rows that are not in use
	// inserted is the place of the row that this change has added, or −1.
	inserted int
	// prepared is the time of the row that Prepare has made ready for, or NaN.
	prepared float64

	// stages lists leaving, and then the stage of each row.
	stages   []*stage.Stage
	leaving  *stage.Stage // the first row, as the arrival cost takes it in
	arrivals [2]*value.Function

	trace value.Trace
	// prior gives the coordinates of the arrival cost from the first row's ξ.
	prior affine
	// priorSquares is twice the arrival cost, after a solve that has written the stages.
	priorSquares float64
	dual         dualSolver
	saved        *activeSet
	latest       covariance // of the newest row, from the last factorisation
	output       covariance // the same, as of the last commit

	scratch, coordinates []float64
}

// state is what a change may alter, apart from the contents of the rows.
type state struct {
	rows []*row
	// left is the row that left last, or nil.
	left *row
	// arrival is the arrival cost at rows[0]. Kept factors do without it, and leave it
	// nil until it is asked for.
	arrival *value.Function
	// kept says that the factors and the active set carry over to the next window, and
	// untraced that the stages' estimates have yet to be read off them.
	kept, untraced bool
	// factored counts the rows whose cost to arrive is up to date. closed says that the
	// newest row's link is too.
	factored int
	closed   bool
}

// row is a stage, with its factors and with what was output when it was the newest.
type row struct {
	*stage.Stage
	link
	// estimate is that output, and offset the same in the row's coordinates ξ.
	estimate, offset []float64
	// dual holds the μ of piece.go. Without losses it is the stage's multipliers.
	dual []float64
	// own is estimate, offset and any dual of its own in one piece. saved has room
	// for that and for the stage's estimate.
	own, saved []float64
}

// covariance is that of a state.
type covariance struct {
	root linalg.Root
	sd   []float64
}

func newCovariance(n int) covariance {
	return covariance{linalg.Root{Mat: kernel.New(2*n, n)}, make([]float64, n)}
}

// New returns an empty window for up to horizon+1 of the stages that b builds.
func New(b *stage.Builder, fallback *qp.Solver, horizon int, rule Arrival) *Window {
	size, n := b.Size, b.States
	size.Terms = b.Stated()
	w := &Window{
		size: size, horizon: horizon, rule: rule, builder: b, eliminator: value.NewEliminator(b), fallback: fallback,
		quadratic: b.Quadratic(), losses: b.Stated() > b.Constraints(), prepared: math.NaN(),
		counter: chisquare.NewCounter(b),
		leaving: b.Stages(1)[0], arrivals: [2]*value.Function{value.Prior(b), value.Prior(b)},
		prior: affine{make([]float64, n), kernel.New(n, n)}, dual: newDualSolver(b, size, horizon), saved: newActiveSet(size, horizon),
		latest: newCovariance(n), output: newCovariance(n),
		accuracy: make([]float64, 2*n), scratch: make([]float64, b.Width()+b.Outputs), coordinates: make([]float64, n),
	}
	b.Reserve(w.leaving)
	w.arrival = w.arrivals[0]
	w.reserve(min(horizon+1, reservedRows))
	return w
}

// Len returns the number of rows.
func (w *Window) Len() int { return len(w.rows) }

// Capacity returns the number of rows that have their memory.
func (w *Window) Capacity() int { return min(len(w.rows)+len(w.pool), w.horizon+1) }

// Stages returns the stages, oldest first. The list is valid until the window changes.
func (w *Window) Stages() []*stage.Stage {
	w.stages = w.stages[:1+len(w.rows)]
	w.stages[0] = w.leaving
	for t, r := range w.rows {
		w.stages[1+t] = r.Stage
	}
	return w.stages[1:]
}

// Time returns that of the newest row, or −Inf.
func (w *Window) Time() float64 {
	if len(w.rows) == 0 {
		return math.Inf(-1)
	}
	return w.newest().Time
}

// Estimate returns the newest row's output.
func (w *Window) Estimate() []float64 { return w.newest().estimate }

// Covariance returns the root and the standard deviations of the newest state, in the
// Gaussian problem without its constraints.
func (w *Window) Covariance() (linalg.Root, []float64) { return w.output.root, w.output.sd }

func (s *state) newest() *row { return s.rows[len(s.rows)-1] }

// set makes s a copy of from, with a list of rows of its own.
func (s *state) set(from *state) {
	rows := append(s.rows[:0], from.rows...) //nolint:gocritic // it replaces s.rows below
	*s = *from
	s.rows = rows
}

// freeRow returns a row that is not in use. The pool of a long window grows with it, and
// is complete, as is every workspace, by the time that the window is full.
func (w *Window) freeRow() *row {
	if len(w.rows) >= reservedRows && len(w.rows) <= w.horizon {
		w.reserve(len(w.rows) + 1)
	}
	return w.pool[len(w.pool)-1]
}

// reserve makes room for a window of the given length.
func (w *Window) reserve(length int) {
	wanted := length
	if length == w.horizon+1 {
		wanted += 2 // the row that comes in, and the one that left last
	}
	for len(w.rows)+len(w.pool) < wanted {
		w.pool = append(w.pool, w.newRow())
	}
	w.rows = slices.Grow(w.rows, length+1-len(w.rows))
	w.before.rows = slices.Grow(w.before.rows, length+1-len(w.before.rows))
	w.stages = linalg.Grown(w.stages, length+2)
	if w.builder.Terms > 0 || !w.keepable() {
		w.fallback.Reserve(length)
	}
	w.dual.reserve(length, w.quadratic && w.rule != None)
	if w.quadratic {
		w.saved.grow(w.dual.active.capacity())
	}
}

func (w *Window) newRow() *row {
	n, m := w.size.States, w.size.Terms
	r := &row{Stage: w.builder.Stages(1)[0], link: newLink(w.builder, w.size)}
	w.builder.Reserve(r.Stage)
	if w.losses {
		r.own = make([]float64, 2*n+m)
		r.dual = r.own[2*n:]
	} else {
		r.own = make([]float64, 2*n)
		r.dual = r.Multipliers[:m]
	}
	r.estimate, r.offset = r.own[:n:n], r.own[n:2*n:2*n]
	r.saved = make([]float64, len(r.Estimate)+len(r.own))
	return r
}

// Change runs a function that prepares the window, or adds a row and solves it. If that
// fails or panics, the window is as it was.
func (w *Window) Change(run func() error) error {
	w.save()
	done := false
	defer func() {
		if !done {
			w.rollback()
		}
	}()
	if err := run(); err != nil {
		return err
	}
	done = true
	if w.inserted >= 0 {
		w.commit()
	}
	return nil
}

// Inspect runs a function while the stages are built at the window's solution.
func (w *Window) Inspect(run func() error) error {
	if err := w.Settle(); err != nil {
		return err
	}
	// Building may draw an estimate back into its domain, which is for the next step to do.
	w.save()
	defer w.rollback()
	if err := w.builder.LinearizeUntried(w.Stages(), stage.Closed); err != nil {
		return err
	}
	return run()
}

func (w *Window) save() {
	w.before.set(&w.state)
	w.inserted = -1
	for _, r := range w.rows {
		copy(r.saved, r.Estimate)
	}
	w.savedOwn = false
	if w.losses {
		w.saveOwn()
	}
	if w.kept {
		w.saved.set(w.dual.active)
	}
	if a := w.builder.Accuracy; a != nil {
		copy(w.accuracy[copy(w.accuracy, a.Absolute):], a.Spread)
	}
}

// saveOwn saves the rest of the rows, which only a loss or a replay changes.
func (w *Window) saveOwn() {
	for i := 0; !w.savedOwn && i < len(w.before.rows); i++ {
		r := w.before.rows[i]
		copy(r.saved[len(r.Estimate):], r.own)
	}
	w.savedOwn = true
}

// rollback undoes a change. Stages and factors are functions of what is saved, so
// building them again gives the same bits. It calls none of the system's functions.
func (w *Window) rollback() {
	w.set(&w.before)
	w.prepared = math.NaN()
	for t, r := range w.rows {
		n := copy(r.Estimate, r.saved)
		if w.savedOwn {
			copy(r.own, r.saved[n:])
		}
		r.Forget()
		w.setInterval(t)
	}
	if a := w.builder.Accuracy; a != nil {
		copy(a.Spread, w.accuracy[copy(a.Absolute, w.accuracy):])
	}
	if !w.kept {
		w.invalidate(0)
		return
	}
	w.dual.active.set(w.saved)
	if w.inserted >= 0 {
		w.invalidate(w.inserted)
	}
}

// commit takes the new row from the pool, and gives back the one that is no longer needed.
func (w *Window) commit() {
	w.pool = w.pool[:len(w.pool)-1]
	if old := w.before.left; old != w.left && old != nil {
		w.pool = append(w.pool, old)
	}
	w.output.root.Rows, w.output.root.Diffuse = w.latest.root.Rows, w.latest.root.Diffuse
	w.output.root.Copy(&w.latest.root.Mat)
	copy(w.output.sd, w.latest.sd)
}

// setInterval gives the row before t its time to row t.
func (w *Window) setInterval(t int) {
	if t > 0 && t < len(w.rows) {
		w.rows[t-1].Dt = w.builder.Eval.Step(w.rows[t-1].Time, w.rows[t].Time)
	}
}

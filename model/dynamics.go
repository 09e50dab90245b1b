package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/integrate"
	"github.com/hindsight/hindsight/internal/sealed"
)

// dynamics is the state equation, extended by p⁺ = p + drift.
type dynamics struct {
	out        Linearization
	a, b, g, s matrix
	q          covariance
	f          *function // nil for A and B
	flow       *flow     // nil unless f is an ODE
	// onStates and onNoise are the parts of out that f gives.
	onStates, onNoise kernel.Mat
	drifting          []int // the state that each drift moves
	joint             kernel.Mat
	jointLDL          *linalg.LDL
}

func (e *Evaluator) buildDynamics(sys *System) (err error) {
	d, l := &e.dynamics, &e.layout
	n, nw := e.size.states, e.size.disturbances
	allStates, allNoise := len(l.States), len(l.Disturbances)
	d.out = Linearization{
		Value:    make([]float64, allStates),
		Jacobian: Jacobian{X: mat.NewDense(allStates, allStates, nil), W: mat.NewDense(allStates, allNoise, nil)},
		Cov:      mat.NewDense(allNoise, allNoise, nil),
	}
	for i, p := range sys.Parameters {
		d.out.X.Set(n+i, n+i, 1)
		if p.Drift > 0 {
			j := nw + len(d.drifting)
			d.out.W.Set(n+i, j, 1)
			d.out.Cov.Set(j, j, p.Drift)
			d.drifting = append(d.drifting, n+i)
		}
	}
	if err := e.buildTransition(sys); err != nil {
		return err
	}
	if d.f != nil {
		d.onStates, d.onNoise = linalg.View(d.out.X).View(0, 0, n, allStates), linalg.View(d.out.W).View(0, 0, n, d.f.slopes.Cols-allStates)
	}
	if g := sys.G; d.f == nil || !d.f.Disturbed {
		if isNil(g) {
			g = linalg.Identity(n)
		}
		if d.g, err = newMatrix("G", g, corner(d.out.W, n, nw), "states × disturbances"); err != nil {
			return err
		}
	}
	d.q = covariance{names: l.Disturbances, losses: l.DisturbanceLosses}
	if d.q.matrix, err = newMatrix("Q", sys.Q, corner(d.out.Cov, nw, nw), "disturbances × disturbances"); err != nil {
		return err
	}
	if !isNil(sys.S) {
		d.out.Cross = mat.NewDense(allNoise, e.size.outputs, nil)
		if d.s, err = newMatrix("S", sys.S, corner(d.out.Cross, nw, e.size.outputs), "disturbances × outputs"); err != nil {
			return err
		}
	}
	d.out.Fixed = d.f == nil && !d.a.varies() && !d.g.varies() && !d.q.varies() && !d.s.varies()
	return nil
}

func (e *Evaluator) buildTransition(sys *System) (err error) {
	d, n := &e.dynamics, e.size.states
	if sys.dynamics() == nil {
		if d.a, err = newMatrix("A", sys.A, corner(d.out.X, n, n), "states × states"); err != nil {
			return err
		}
		dropHalfTurns(d.a.view)
		d.b, err = optionalMatrix("B", sys.B, n, e.size.inputs, "states × inputs")
		return err
	}
	field, disturbed := "next", 0
	if sys.ODE != nil {
		field = "ode"
	}
	switch {
	case sys.Next != nil && sys.ODE != nil:
		return invalid("ode", "and next are both given; a system has one or the other")
	case !isNil(sys.A) || !isNil(sys.B):
		return invalid(field, "takes the place of A and B, so they must be left out")
	case sys.dynamics().Disturbed && !isNil(sys.G):
		return invalid("G", "must be left out, since the equations name the disturbances themselves")
	case sys.dynamics().Disturbed:
		disturbed = e.size.disturbances
	}
	if d.f, err = e.newFunction(field, sys.dynamics(), e.layout.States[:n], disturbed, 0); err != nil {
		return err
	}
	if sys.ODE != nil {
		d.flow = &flow{eval: e, f: d.f}
	}
	return nil
}

// dropHalfTurns removes what sin(π) leaves in a rotation, such as the last
// harmonic of a season. It would otherwise let the data seem to see a state.
func dropHalfTurns(a kernel.Mat) {
	for i := range a.Rows {
		for j := range i {
			if v := a.At(i, j); v == -a.At(j, i) && a.At(i, i) == a.At(j, j) && math.Abs(v) <= 16*linalg.Epsilon*math.Abs(a.At(i, i)) {
				a.Set(i, j, 0)
				a.Set(j, i, 0)
			}
		}
	}
}

// Dynamics returns the next state from at.X under at.U and at.W, a nil vector
// being zero. Derivatives that are not asked for may be stale.
func (e *Evaluator) Dynamics(at *Point, derivatives bool) (*Linearization, error) {
	b := sealed.Open(e)
	if e.dynamics.f != nil {
		if err := b.LoadDynamics(0, at, integrate.Plan{}, nil); err != nil {
			return nil, err
		}
		b.RunDynamics(1, derivatives)
	}
	return b.DynamicsIn(0, at, derivatives)
}

// DynamicsIn is [Evaluator.Dynamics] for the point that was loaded into a lane.
func (b *batch) DynamicsIn(lane int, at *Point, derivatives bool) (*Linearization, error) {
	e := b.Evaluator
	p, err := e.dynamicsAt(at)
	if err != nil {
		return nil, err
	}
	d, n := &e.dynamics, e.size.states
	next := d.out.Value
	if d.f == nil {
		clear(next[:n])
		d.a.addProduct(next, at.X)
		d.b.addProduct(next, at.U)
	} else if err := e.transition(lane, p, derivatives); err != nil {
		return nil, err
	}
	d.g.addProduct(next, at.W)
	copy(next[n:], p.X[n:])
	for i, state := range d.drifting {
		next[state] += p.W[e.size.disturbances+i]
	}
	return &d.out, nil
}

// dynamicsAt evaluates the varying matrices, and returns the evaluator's own point.
func (e *Evaluator) dynamicsAt(at *Point) (*Point, error) {
	p, err := e.point(at)
	if err != nil {
		return nil, err
	}
	return p, e.refreshDynamics(p)
}

func (e *Evaluator) refreshDynamics(at *Point) error {
	d, r := &e.dynamics, &e.measurement.r
	for _, m := range [...]*matrix{&d.a, &d.b, &d.g, &d.s} {
		if err := m.refresh(at); err != nil {
			return err
		}
	}
	if err := d.q.refresh(at); err != nil {
		return err
	}
	if d.s.value == nil || !d.q.varies() && !d.s.varies() && !r.varies() {
		return nil
	}
	if err := r.refresh(at); err != nil {
		return err
	}
	return e.checkCross(at.Row)
}

// transition takes from a lane the value of Next, or the end of the ODE's interval.
func (e *Evaluator) transition(lane int, at *Point, derivatives bool) error {
	d, n, all := &e.dynamics, e.size.states, len(at.X)
	if d.flow != nil {
		return d.flow.result(lane, at, d.out.Value[:n], &d.onStates, &d.onNoise, derivatives)
	}
	if d.f.tapes.result(lane, d.out.Value, &d.onStates, &d.onNoise, derivatives) {
		return nil
	}
	if d.f.Disturbed {
		typicalNoise(e.typical.w, d.q.view)
	}
	if err := e.evaluate(d.f, d.out.Value[:n], at, derivatives); err != nil || !derivatives {
		return err
	}
	kernel.Copy(d.onStates, d.f.slopes.View(0, 0, n, all))
	kernel.Copy(d.onNoise, d.f.slopes.View(0, all, n, d.onNoise.Cols))
	return nil
}

// pushed returns the largest standard deviation that one disturbance gives a
// state through G.
func (d *dynamics) pushed(state int) (sd float64) {
	for j := range d.g.view.Cols {
		sd = max(sd, math.Abs(d.g.view.At(state, j))*math.Sqrt(d.q.view.At(j, j)))
	}
	return sd
}

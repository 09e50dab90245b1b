package model

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/sealed"
	"github.com/hindsight/hindsight/internal/stage/box"
)

// Evaluator gives the equations of a system at any point, whether they were
// stated as matrices or as functions. Parameters count as states and their
// drifts as disturbances. It does not allocate, and serves one goroutine.
type Evaluator struct {
	layout      Layout
	size        sizes
	dt          float64
	prior       Gaussian
	at          Point
	zeros       []float64
	unknown     []float64 // NaN
	typical     typicalSizes
	dynamics    dynamics
	measurement measurement
	constraints []constraint
	box         box.Box // of the states

	batchAccess //nolint:unused // reached through sealed.Open
}

// Linearization is a function's value and derivatives at a point, with the
// noise that goes with it. It is valid until the next call that returns it.
type Linearization struct {
	Value []float64
	// For the dynamics X is A and W is G. For the measurement X is C.
	Jacobian
	// Cov is Q for the dynamics and R for the measurement. Cross is S for the
	// dynamics, and nil if the system has none.
	Cov, Cross *mat.Dense
	// Fixed says that only Value ever changes.
	Fixed bool
}

// Validate returns an [*Error] for the first fault in the system. Varying
// matrices are checked later, row by row.
func (s *System) Validate() error {
	_, err := NewEvaluator(s)
	return err
}

// NewEvaluator validates sys and prepares to evaluate it.
func NewEvaluator(sys *System) (*Evaluator, error) {
	if sys == nil {
		return nil, invalid("system", "is nil")
	}
	size, err := sys.sizes()
	if err != nil {
		return nil, err
	}
	if sys.Dt != 0 && !isPositive(sys.Dt) {
		return nil, invalid("dt", "must be positive and finite, not %g", sys.Dt)
	}
	if sys.Work < 0 {
		return nil, invalid("Work", "is negative")
	}
	e := &Evaluator{size: size, dt: sys.Dt, at: Point{Work: make([]float64, sys.Work)}}
	if e.layout, err = sys.layout(size); err != nil {
		return nil, err
	}
	l := &e.layout
	e.zeros = make([]float64, max(len(l.States), len(l.Inputs), len(l.Outputs), len(l.Disturbances)))
	e.unknown = make([]float64, len(e.zeros))
	linalg.Fill(e.unknown, math.NaN())
	e.typical = newTypicalSizes(l)
	for _, build := range []func(*System) error{e.buildDynamics, e.buildMeasurement, e.checkNoise, e.buildPrior, e.buildConstraints} {
		if err := build(sys); err != nil {
			return nil, err
		}
	}
	sealed.Open(e).Evaluator = e
	d, m := &e.dynamics, &e.measurement
	for _, each := range []*matrix{&d.a, &d.b, &d.g, &d.s, &d.q.matrix, &m.c, &m.d, &m.r.matrix} {
		each.unknown = e.unknown
	}
	return e, nil
}

// Layout returns the variables of the system. The caller must not change it.
func (e *Evaluator) Layout() *Layout { return &e.layout }

// Prior returns the prior of the states and parameters. The caller must not
// change it.
func (e *Evaluator) Prior() Gaussian { return e.prior }

// Time returns the time of a sample that is the given row of its record.
func (e *Evaluator) Time(row int, s Sample) float64 {
	if e.dt > 0 {
		return float64(row) * e.dt
	}
	return s.Time
}

// Step returns the time between consecutive rows at the given times.
func (e *Evaluator) Step(from, to float64) float64 {
	if e.dt > 0 {
		return e.dt
	}
	return to - from
}

// Check returns a [*SampleError] unless s can be the given row of a record
// whose previous row was at time after; for none, pass -Inf.
func (e *Evaluator) Check(row int, s Sample, after float64) error {
	if err := e.sampleFault(row, s, after); err != nil {
		return &SampleError{Row: row, Err: err}
	}
	return nil
}

func (e *Evaluator) sampleFault(row int, s Sample, after float64) error {
	if len(s.U) != e.size.inputs {
		return fmt.Errorf("the sample has %s, but the system has %d", count(len(s.U), "input"), e.size.inputs)
	}
	if s.Y != nil && len(s.Y) != e.size.outputs {
		return fmt.Errorf("the sample has %s, but the system has %s", count(len(s.Y), "measurement"), count(e.size.outputs, "output"))
	}
	for i, u := range s.U {
		if !isFinite(u) {
			return fmt.Errorf("input %s is missing or not finite (%g)", e.layout.Inputs[i], u)
		}
	}
	for i, y := range s.Y {
		if math.IsInf(y, 0) {
			return fmt.Errorf("measurement %s is infinite", e.layout.Outputs[i])
		}
	}
	switch time := e.Time(row, s); {
	case !isFinite(time):
		return errors.New("the time is not finite")
	case time < after:
		return fmt.Errorf("%w, from %g to %g", ErrTimeOrder, after, time)
	}
	return nil
}

// point returns the evaluator's own copy of at, with zeros for absent vectors.
func (e *Evaluator) point(at *Point) (*Point, error) {
	if at == nil {
		return nil, fmt.Errorf("%w: the point is nil", ErrOption)
	}
	orZero := func(v []float64, length int) []float64 {
		if v == nil {
			return e.zeros[:length]
		}
		return v
	}
	p, l := &e.at, &e.layout
	p.Row, p.Time, p.Dt = at.Row, at.Time, at.Dt
	p.X, p.U = orZero(at.X, len(l.States)), orZero(at.U, len(l.Inputs))
	p.W, p.V = orZero(at.W, len(l.Disturbances)), orZero(at.V, len(l.Outputs))
	if len(p.X) != len(l.States) || len(p.U) != len(l.Inputs) || len(p.W) != len(l.Disturbances) || len(p.V) != len(l.Outputs) {
		return nil, fmt.Errorf("%w: the point's vectors do not have the sizes of the system", ErrOption)
	}
	return p, nil
}

// Failure returns a [*NumericalError] that lists the states and inputs at a point.
func (e *Evaluator) Failure(at *Point, equation, reason string) error {
	err := &NumericalError{Row: at.Row, Equation: equation, Reason: reason}
	for i, x := range at.X[:min(len(at.X), len(e.layout.States))] {
		err.Values = append(err.Values, fmt.Sprintf("%s = %.6g", e.layout.States[i], x))
	}
	for i, u := range at.U[:min(len(at.U), len(e.layout.Inputs))] {
		err.Values = append(err.Values, fmt.Sprintf("%s = %.6g", e.layout.Inputs[i], u))
	}
	return err
}

package stage

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/integrate"
	"github.com/hindsight/hindsight/model"
)

// batch is the side of a [model.Evaluator] that takes a point in each vector lane.
type batch interface {
	LoadMeasurement(lane int, at *model.Point) error
	RunMeasurement(lanes int, derivatives bool)
	MeasurementIn(lane int, at *model.Point, derivatives bool) (*model.Linearization, error)
	LoadDynamics(lane int, at *model.Point, plan integrate.Plan, accuracy *integrate.Accuracy) error
	RunDynamics(lanes int, derivatives bool)
	DynamicsIn(lane int, at *model.Point, derivatives bool) (*model.Linearization, error)
	Plan(lane int) integrate.Plan
	VerifyJacobians(at *model.Point, last bool, y []float64) error
}

// End says what becomes of the last stage of a run.
type End bool

const (
	// Closed leaves it without dynamics, as the last row of a problem.
	Closed End = false
	// Open gives it dynamics, for a row that is to follow.
	Open End = true
)

// Linearize builds a run of stages at their own estimates, unless they lag, a batch at a time. It
// passes over what is built already, or does not depend on the estimate. The domain
// of an equation often ends at a bound, which a solver meets only to rounding, so an
// estimate that has no value is first moved into the states' bounds.
func (b *Builder) Linearize(stages []*Stage, end End) error {
	var pending [kernel.LaneCount]*Stage
	var last *Stage
	if end == Closed && len(stages) > 0 {
		last = stages[len(stages)-1]
	}
	for t := 0; t < len(stages); {
		count := 0
		for ; t < len(stages) && count < len(pending); t++ {
			if st := stages[t]; !st.current || (st.Dynamics == nil) != (st == last) || st != last && st.Dt != st.dynamicsDt {
				pending[count] = st
				count++
			}
		}
		for {
			swapLagging(pending[:count])
			err := b.linearizeBatch(pending[:count], last)
			swapLagging(pending[:count])
			if err == nil {
				break
			}
			if !OutsideDomain(err) || b.Linear || !b.StateBox.Confine(b.State(b.failed.Z)) {
				return err
			}
			b.failed.current, b.failed.lagging[0] = false, 0
		}
	}
	b.alignAngles(stages)
	return nil
}

func (st *Stage) lags() bool { return len(st.lagging) > 0 && st.lagging[0] != 0 }

// swapLagging exchanges the estimate of each lagging stage with the point that it is built at.
func swapLagging(stages []*Stage) {
	for _, st := range stages {
		for i := 0; st.lags() && i < len(st.safe); i++ {
			st.Z[i], st.safe[i] = st.safe[i], st.Z[i]
		}
	}
}

func (b *Builder) linearizeBatch(stages []*Stage, last *Stage) error {
	var storage [kernel.LaneCount]*Stage
	measured := storage[:0]
	for _, st := range stages {
		if (st.Sensors == nil || !st.current && !b.affineOutputs) && !b.shareSensors(st) {
			measured = append(measured, st)
		}
	}
	if err := b.linearizeMeasurements(measured); err != nil {
		return err
	}
	moved, curved := storage[:0], !b.affineDynamics || b.correlated && !b.affineOutputs
	for _, st := range stages {
		if st == last {
			st.Dynamics = nil
		} else if (st.Dynamics == nil || st.Dt != st.dynamicsDt || !st.current && curved) && !b.shareDynamics(st) {
			moved = append(moved, st)
		}
		st.current = false
	}
	if err := b.linearizeDynamics(moved); err != nil {
		return err
	}
	for _, st := range stages {
		b.failed = st
		if err := b.LinearizeTerms(st); err != nil {
			return err
		}
		if !st.lags() {
			copy(st.safe, st.Z)
		}
		st.current = true
	}
	return nil
}

func (b *Builder) linearizeMeasurements(stages []*Stage) error {
	if len(stages) == 0 {
		return nil
	}
	for lane, st := range stages {
		b.failed = st
		if err := b.batch.LoadMeasurement(lane, b.measurementPoint(st, b.State(st.Z))); err != nil {
			return err
		}
	}
	b.batch.RunMeasurement(len(stages), true)
	for lane, st := range stages {
		b.failed = st
		at := b.measurementPoint(st, b.State(st.Z))
		lin, err := b.batch.MeasurementIn(lane, at, true)
		if err != nil {
			return err
		}
		b.setSensors(st, at.X, lin)
	}
	return nil
}

func (b *Builder) linearizeDynamics(stages []*Stage) error {
	if len(stages) == 0 {
		return nil
	}
	for lane, st := range stages {
		b.failed = st
		if err := b.batch.LoadDynamics(lane, b.dynamicsPoint(st, b.State(st.Z), st.W), st.Plan(), b.Accuracy); err != nil {
			return err
		}
	}
	b.batch.RunDynamics(len(stages), true)
	for lane, st := range stages {
		b.failed = st
		at := b.dynamicsPoint(st, b.State(st.Z), st.W)
		lin, err := b.batch.DynamicsIn(lane, at, true)
		if err != nil {
			return err
		}
		b.setDynamics(st, at.X, at.W, lin)
		st.suggest(b.batch.Plan(lane))
	}
	return nil
}

// LinearizeUntried is Linearize for estimates that no solver has tried. One that
// lies outside the domain of the equations is drawn back toward the last that did not.
func (b *Builder) LinearizeUntried(stages []*Stage, end End) error {
	const halvings = 30
	var first error
	var drawn *Stage
	for left := 0; ; left-- {
		err := b.Linearize(stages, end)
		if err == nil || b.Linear || !OutsideDomain(err) {
			return err
		}
		if b.failed != drawn {
			first, drawn, left = err, b.failed, halvings
		}
		if left == 0 {
			return first
		}
		for i, safe := range drawn.safe {
			drawn.Z[i] = (drawn.Z[i] + safe) / 2
		}
		drawn.current, drawn.lagging[0] = false, 0
	}
}

// Failed returns the stage at which Linearize last failed.
func (b *Builder) Failed() *Stage { return b.failed }

// OutsideDomain reports whether a stage failed to build because of where it was built.
func OutsideDomain(err error) bool {
	_, is := errors.AsType[*model.NumericalError](err)
	return is
}

// VerifyJacobians returns an error if a hand-written Jacobian is wrong at the estimate of st.
func (b *Builder) VerifyJacobians(st *Stage) error {
	if b.Linear {
		return nil
	}
	at := b.Point(st, b.State(st.Z))
	if st.Dynamics != nil {
		at.W = st.W
	}
	return b.batch.VerifyJacobians(at, st.Dynamics == nil, st.Y)
}

// SetEstimate moves the estimate of a built stage to z.
func (st *Stage) SetEstimate(z []float64) {
	copy(st.Z, z)
	if len(st.plan) == 0 {
		return
	}
	if st.Dynamics != nil {
		st.Disturbances(st.W, st.Z)
	}
	if st.suggested != 0 {
		st.plan[0] = st.suggested
	}
	st.renew()
}

// renew has a nonlinear stage built again, at its estimate itself.
func (st *Stage) renew() {
	st.lagging[0] = 0
	st.Forget()
}

// Shift moves the estimate of a built nonlinear stage to z, and keeps its linearisation.
func (st *Stage) Shift(z []float64) {
	copy(st.Z, z)
	st.lagging[0] = 1
}

// BuiltAt returns the z that a nonlinear stage is built at.
func (st *Stage) BuiltAt() []float64 { return st.safe }

// Forget notes that the estimate has been changed from outside.
func (st *Stage) Forget() { st.current, st.suggested = false, 0 }

// Plan returns how the integrator begins the interval from st.
func (st *Stage) Plan() integrate.Plan {
	if len(st.plan) == 0 {
		return integrate.Plan{}
	}
	return integrate.Plan{Step: math.Abs(st.plan[0]), Stiff: st.plan[0] < 0}
}

func (st *Stage) suggest(plan integrate.Plan) {
	st.suggested = plan.Step
	if plan.Stiff {
		st.suggested = -plan.Step
	}
}

// Guess gives st the estimate x, with nothing to fall back on.
func (b *Builder) Guess(st *Stage, x []float64) {
	copy(b.State(st.Z), x)
	st.Forget()
	if !b.Linear {
		st.lagging[0] = 0
		copy(st.safe, st.Z)
		b.StateBox.Confine(b.State(st.safe))
	}
}

// tried returns the last state of st at which the equations are known to have a value.
func (b *Builder) tried(st *Stage) []float64 {
	if b.Linear {
		return b.State(st.Z)
	}
	return b.State(st.safe)
}

// Predict gives st the estimate that the built stage before it leads to, and the
// plan that suited that one.
func (b *Builder) Predict(st, before *Stage) {
	b.Guess(st, b.tried(before))
	kernel.VecMulAdd(b.State(st.Z), before.Drift, before.Z, &before.Dynamics.FT)
	if !b.Linear {
		st.plan[0] = before.suggested
	}
}

// Repeat makes st an unbuilt copy of from, with the state x and no disturbance. Outside
// the domain it falls back on the state of from.
func (b *Builder) Repeat(st, from *Stage, x []float64) {
	st.Row, st.Time, st.Dt, st.Sensors, st.Dynamics = from.Row, from.Time, from.Dt, nil, nil
	copy(st.U, from.U)
	copy(st.Y, from.Y)
	clear(st.Estimate)
	b.Guess(st, b.tried(from))
	copy(b.State(st.Z), x)
	copy(st.plan, from.plan)
}

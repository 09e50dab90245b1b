package recursive

import (
	"errors"
	"fmt"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Options selects a filter. The zero value is the Kalman filter, or for a
// nonlinear system the extended one.
type Options struct {
	// Steady selects the constant gain of [Steady], for a linear system whose
	// matrices do not change. The filter starts from the prior mean with the
	// steady covariance. The gain's column for a missing output goes unused,
	// and the covariance is then that of the error which results. Exact
	// sensors are not checked for contradictions.
	Steady bool
	// At, with Steady, gives the inputs and the time step for matrices that
	// are written in terms of them. Its defaults are those of [Inspect].
	At *model.Point
	// Unscented replaces derivatives by differences between sigma points, at
	// ±√2 standard deviations along each independent source of uncertainty.
	// It needs a finite prior covariance.
	Unscented bool
}

func (o Options) check() error {
	switch {
	case o.Steady && o.Unscented:
		return fmt.Errorf("%w: a filter cannot be both steady and unscented", model.ErrOption)
	case o.At != nil && !o.Steady:
		return fmt.Errorf("%w: At only goes with Steady", model.ErrOption)
	}
	return nil
}

// ErrSequence is wrapped by the error for a call that is out of turn.
var ErrSequence = errors.New("call out of sequence")

var errNotMade = fmt.Errorf("%w: the filter must come from New", ErrSequence)

// Filter is a square-root Kalman filter. Give it each row with [Filter.Step],
// or in two halves with [Filter.Predict] and [Filter.Update]. A call that fails
// changes nothing, and one that succeeds does not allocate.
//
// Slices that it returns are valid until its next step, and changing them does no harm.
type Filter struct {
	builder *stage.Builder
	method  method
	position
	beliefs [4]*belief
	stages  []*stage.Stage
	report  *report
	output  []float64
}

// method is the way in which a filter moves its belief and conditions it.
type method interface {
	// name tells the methods apart in a checkpoint.
	name() string
	// admit refuses a belief that the method cannot start from.
	admit(bel *belief) error
	// predict builds the motion of st, and carries from through it.
	predict(dst, from *belief, st *stage.Stage) error
	// update conditions from on the sensors of st, which are built.
	update(dst, from *belief, st *stage.Stage) error
	// outputs returns the distribution of the outputs at st, whose sensors are built.
	outputs(bel *belief, st *stage.Stage) (model.Gaussian, error)
}

// position is all that a step changes. It points at up to two beliefs and one
// stage of the filter's, and the others are free.
type position struct {
	// before is the belief that this row's update started from, if it has had one.
	belief, before *belief
	row            int // -1 before the first
	time           float64
	// last is the stage of the last sample, and updated says that it is this row's.
	last    *stage.Stage
	updated bool
}

// New returns a filter that holds the prior.
func New(sys *model.System, opts Options) (*Filter, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	b, err := stage.NewGaussianBuilder(sys)
	if err != nil {
		return nil, err
	}
	switch {
	case opts.Steady:
		return newSteadyFilter(b, opts.At)
	case opts.Unscented:
		return newUnscentedFilter(sys, b.Angles)
	}
	return newFilter(b, kalman{b}), nil
}

func newFilter(b *stage.Builder, m method) *Filter {
	f := &Filter{builder: b, method: m, stages: b.Stages(2), report: newReport(b.Size), output: make([]float64, b.States)}
	for i := range f.beliefs {
		f.beliefs[i] = newBelief(b, false)
	}
	for _, st := range f.stages {
		b.Reserve(st)
	}
	f.position = position{belief: f.beliefs[0], row: -1, time: math.Inf(-1)}
	return f
}

// Step predicts the next row and updates it, and returns x̂[t|t].
func (f *Filter) Step(s model.Sample) ([]float64, error) {
	next := f.position
	err := f.predict(&next, s.Time)
	if err == nil {
		err = f.update(&next, s)
	}
	return f.accept(&next, err)
}

// Predict moves on to the next row, at the given time, and returns x̂[t|t−1].
// For the first row that is the prior. A system with a positive Dt has no use
// for the time.
func (f *Filter) Predict(time float64) ([]float64, error) {
	next := f.position
	return f.accept(&next, f.predict(&next, time))
}

// Update takes in the sample of the row that was predicted, and returns
// x̂[t|t]. The first row needs no Predict. Every row needs an Update, which
// gives its inputs, even if nothing was measured.
func (f *Filter) Update(s model.Sample) ([]float64, error) {
	switch {
	case f.row < 0 || f.builder == nil:
		return f.Step(s)
	case f.updated:
		return nil, fmt.Errorf("%w: row %d has had its Update, so Predict comes next", ErrSequence, f.row)
	case f.builder.Eval.Time(f.row, s) != f.time:
		return nil, fmt.Errorf("%w: row %d was predicted for time %g, but its sample is at %g", ErrSequence, f.row, f.time, s.Time)
	}
	next := f.position
	return f.accept(&next, f.update(&next, s))
}

func (f *Filter) accept(next *position, err error) ([]float64, error) {
	if err != nil {
		return nil, err
	}
	f.position = *next
	copy(f.output, f.belief.mean)
	return f.builder.Angles.Wrap(f.output), nil
}

func (f *Filter) freeBelief(besides *belief) *belief {
	i := 0
	for f.beliefs[i] == f.belief || f.beliefs[i] == f.before || f.beliefs[i] == besides {
		i++
	}
	return f.beliefs[i]
}

func (f *Filter) freeStage() *stage.Stage {
	if f.last == f.stages[0] {
		return f.stages[1]
	}
	return f.stages[0]
}

// predict advances next, a copy of the filter's position, to the following row.
func (f *Filter) predict(next *position, time float64) error {
	if f.builder == nil {
		return errNotMade
	}
	if f.row >= 0 && !f.updated {
		return fmt.Errorf("%w: row %d was predicted, so Update comes next", ErrSequence, f.row)
	}
	b, free := f.builder, f.freeStage()
	next.row, next.updated, next.before = f.row+1, false, nil
	next.time = b.Eval.Time(next.row, model.Sample{Time: time})
	if free.Row = next.row; !(next.time >= f.time) || math.IsInf(next.time, 0) {
		clear(free.U)
		return b.Eval.Check(next.row, model.Sample{Time: time, U: free.U}, f.time)
	}
	if f.row < 0 {
		return nil
	}
	f.last.Dt = b.Eval.Step(f.time, next.time)
	next.belief = f.freeBelief(nil)
	if err := f.method.predict(next.belief, f.belief, f.last); err != nil {
		return err
	}
	return next.belief.check(free)
}

// update takes a sample into next, a position that has been predicted.
func (f *Filter) update(next *position, s model.Sample) error {
	if err := f.take(next, s); err != nil {
		return err
	}
	next.before, next.belief = next.belief, f.freeBelief(next.belief)
	return f.method.update(next.belief, next.before, next.last)
}

// take makes s the sample of next's row, and leaves the belief as it is.
func (f *Filter) take(next *position, s model.Sample) error {
	next.last, next.updated = f.freeStage(), true
	if err := f.builder.Load(next.last, next.row, s, next.time); err != nil {
		return err
	}
	return f.builder.LinearizeMeasurement(next.last, next.belief.mean)
}

// Rows returns the number of rows that the filter has reached.
func (f *Filter) Rows() int { return f.row + 1 }

// SD returns the standard deviations of the current estimate.
func (f *Filter) SD() []float64 {
	f.belief.root.SD(f.report.sd)
	return f.report.sd
}

// Estimate returns a copy of the current estimate, with its covariance.
func (f *Filter) Estimate() model.Gaussian { return f.belief.gaussian(f.builder) }

// LogLikelihood returns the Gaussian prediction-error sum over the rows so
// far. With diffuse states of variance κ it is the limit of that sum plus
// (d/2) log κ, where d counts the diffuse directions that the data determine.
// An exact measurement that earlier data determine adds nothing.
func (f *Filter) LogLikelihood() float64 { return f.belief.logLikelihood() }

// kalman is the Kalman filter, which is the extended one wherever a stage
// depends on the state that it is built at.
type kalman struct{ builder *stage.Builder }

func (kalman) name() string { return "Kalman" }

func (kalman) admit(*belief) error { return nil }

func (k kalman) predict(dst, from *belief, st *stage.Stage) error {
	if err := k.builder.LinearizeDynamics(st, from.mean, nil); err != nil {
		return err
	}
	dst.predict(from, st)
	return nil
}

func (k kalman) update(dst, from *belief, st *stage.Stage) error {
	return dst.update(k.builder, from, st)
}

func (k kalman) outputs(bel *belief, st *stage.Stage) (model.Gaussian, error) {
	lin, err := k.builder.Eval.Measurement(k.builder.Point(st, bel.mean), false)
	if err != nil {
		return model.Gaussian{}, err
	}
	c := st.Sensors.C
	return withNoise(lin.Value, bel.root.Times(kernel.New(bel.root.Rows, c.Rows), transposed(c)), st.Sensors.R), nil
}

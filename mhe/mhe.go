// Package mhe is moving-horizon estimation: at each row it finds the most
// probable trajectory over a window of the latest rows, under the system's
// constraints and losses. An arrival cost, carried by forward dynamic
// programming, stands for the rows that have left the window.
//
// The window grows from the first row, so until it is full the estimate is that
// of package fie. Each solve starts from the one before.
package mhe

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/nlp"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/qp/window"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// ErrTooLate is wrapped by the [*model.SampleError] for a late sample that is
// older than the window.
var ErrTooLate = errors.New("the sample is older than the window")

var errNotMade = fmt.Errorf("%w: the estimator must come from New", model.ErrOption)

// Estimator is a moving-horizon estimator. It serves one goroutine.
type Estimator struct {
	opts    Options
	builder *stage.Builder
	window  *window.Window
	qp      *qp.Solver
	solver  *nlp.Solver

	budget    qp.Budget
	result    nlp.Result // of the solve in progress
	report    Report
	fit       chisquare.Test
	tested    chisquare.Test // fit, with the row in progress
	early     early
	signature *checkpoint.Signature
	// estimate and sd are what the caller gets, and may change.
	estimate, sd, noInputs []float64
}

// New returns an estimator that has seen no samples.
func New(sys *model.System, opts Options) (*Estimator, error) {
	b, err := stage.NewBuilder(sys)
	if err != nil {
		return nil, err
	}
	if err := opts.complete(sys); err != nil {
		return nil, err
	}
	return newEstimator(b, opts), nil
}

func newEstimator(b *stage.Builder, opts Options) *Estimator {
	e := &Estimator{
		opts: opts, builder: b, qp: qp.New(b), early: newEarly(b, opts),
		estimate: make([]float64, b.States), sd: make([]float64, b.States), noInputs: make([]float64, b.Inputs),
	}
	e.window = window.New(b, e.qp, opts.Horizon, window.Arrival(opts.Arrival))
	e.solver = nlp.New(b, e.qp, opts.Tolerance)
	e.solver.Reserve(e.window.Capacity())
	return e
}

// Step takes in a sample and returns the estimate of the latest state, x̂[t|t], which is
// valid until the next step. If it fails, or one of the system's functions panics, the
// estimator is as it was and can take another sample.
//
// Constraints that conflict give a [*model.InfeasibleError], and a failure to converge a
// [*model.NumericalError].
//
// Once the window is full, a step allocates only where constraints conflict or are
// dependent, where it meets a point at which an equation has no value, or where a
// poor fit makes it try further starts.
func (e *Estimator) Step(s model.Sample) ([]float64, error) {
	if e.builder == nil {
		return nil, errNotMade
	}
	e.budget = qp.Budget{MaxIterations: e.opts.MaxIterations}
	if e.opts.TimeLimit > 0 {
		e.budget.Deadline = time.Now().Add(e.opts.TimeLimit)
	}
	err := e.window.Change(func() error {
		if err := e.insert(s); err != nil {
			return err
		}
		e.early.put(e.report.Rows, s)
		if err := e.window.Replay(e.solve); err != nil {
			return err
		}
		return e.solve()
	})
	if err != nil {
		return nil, err
	}
	e.early.commit(e.report.Rows)
	e.updateReport()
	return e.builder.Angles.Wrap(append(e.estimate[:0], e.window.Estimate()...)), nil
}

// insert puts a sample into the window, and slides it.
func (e *Estimator) insert(s model.Sample) error {
	after := e.window.Time()
	if e.opts.Late {
		after = math.Inf(-1)
	}
	err := e.window.Insert(e.report.Rows, s, after)
	if errors.Is(err, window.ErrTooOld) {
		err = fmt.Errorf("%w: its time is %g, and the window starts at %g", ErrTooLate, s.Time, e.window.Stages()[0].Time)
		return &model.SampleError{Row: e.report.Rows, Err: err}
	}
	return err
}

// solve solves the window, and records the newest row's estimate.
func (e *Estimator) solve() (err error) {
	const verifiedRows = 2 // the newest, and the one whose dynamics are new
	opts := nlp.Options{Relax: e.opts.Relax, RealTime: e.opts.RealTime, Continued: true, Budget: &e.budget, Verified: verifiedRows}
	e.result, err = e.solver.Solve(e.window, opts)
	if err == nil {
		err = e.improve(opts)
	}
	if err == nil {
		e.window.Output(e.result.Status != model.Relaxed)
	}
	return err
}

// Prepare does ahead of time all the work for the next row that does not need its sample:
// integrating and linearising a nonlinear system over the window, advancing the arrival
// cost, and factorising. time is when that row will be; a system with a positive Dt has no
// use for it. Prepare is optional, and changes no estimate.
func (e *Estimator) Prepare(time float64) error {
	if e.builder == nil {
		return errNotMade
	}
	next := model.Sample{Time: time, U: e.noInputs}
	if err := e.builder.Eval.Check(e.report.Rows, next, e.window.Time()); err != nil || e.window.Len() == 0 {
		return err
	}
	return e.window.Change(func() error { return e.window.Prepare(e.builder.Eval.Time(e.report.Rows, next)) })
}

// Trace has a function called after each outer iteration of every later step. Nil ends that.
func (e *Estimator) Trace(visit func(model.Iteration)) {
	if e.solver != nil {
		e.solver.Trace = visit
	}
}

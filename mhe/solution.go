package mhe

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

// SD returns the standard deviations of the latest estimate: those of the
// Gaussian problem without its constraints, and +Inf while a diffuse state is
// undetermined. They are valid until the next step, and nil before the first.
func (e *Estimator) SD() []float64 {
	if e.report.Rows == 0 {
		return nil
	}
	_, sd := e.window.Covariance()
	return append(e.sd[:0], sd...)
}

// CovarianceTo stores in dst the covariance that goes with [Estimator.SD]. An empty dst is
// given the right size; otherwise it must have that, and nothing is allocated. Before the
// first sample the error is [model.ErrNoRows].
func (e *Estimator) CovarianceTo(dst *mat.SymDense) error {
	if e.report.Rows == 0 {
		return model.ErrNoRows
	}
	n := e.builder.States
	switch {
	case dst == nil:
		return fmt.Errorf("%w: the matrix for the covariance is nil", model.ErrOption)
	case dst.IsEmpty():
		dst.ReuseAsSym(n)
	case dst.SymmetricDim() != n:
		return fmt.Errorf("%w: the matrix for the covariance has %d rows, but the system has %d states", model.ErrOption, dst.SymmetricDim(), n)
	}
	root, _ := e.window.Covariance()
	raw := dst.RawSymmetric()
	root.Covariance(kernel.Mat{Rows: n, Cols: n, Stride: raw.Stride, Data: raw.Data})
	return nil
}

// ArrivalCost returns the arrival cost at the window's first row, whose least
// value is zero. Until the window slides, that is the cost of the prior. It
// has yet to take in that row's sample.
func (e *Estimator) ArrivalCost() (*forwarddp.Value, error) {
	if e.builder == nil {
		return nil, errNotMade
	}
	arrival, err := e.window.Arrival()
	if err != nil {
		return nil, err
	}
	origin := value.Origin{System: &e.builder.System, Rows: e.report.Rows - e.window.Len()}
	return (*forwarddp.Value)(arrival.Detach(origin)), nil
}

// Window is the estimate of all the rows in the window, oldest first. Its cost
// counts the arrival cost in place of the prior.
type Window struct {
	model.Solution
	// Rows gives each row's number, which counts samples in the order that they
	// came, and Times its time.
	Rows  []int
	Times []float64
}

// Window returns a copy of the whole window, with its smoothed states and
// disturbances. Before the first sample the error is [model.ErrNoRows].
func (e *Estimator) Window() (w *Window, err error) {
	if e.report.Rows == 0 {
		return nil, model.ErrNoRows
	}
	err = e.window.Inspect(func() error {
		w, err = e.copyWindow()
		return err
	})
	return w, err
}

func (e *Estimator) copyWindow() (*Window, error) {
	problem, err := e.window.Problem()
	if err != nil {
		return nil, err
	}
	arrival, err := e.window.Arrival()
	if err != nil {
		return nil, err
	}
	solution, err := e.builder.Solution(problem.Stages, e.report.Status)
	if err != nil {
		return nil, err
	}
	priorCost, _ := arrival.At(e.builder.State(problem.Stages[0].Z))
	if arrival.Narrow() && e.report.Status == model.Optimal {
		if exact, err := e.qp.PriorCost(problem); err == nil {
			priorCost = exact
		}
	}
	solution.Cost = priorCost + e.qp.Cost(problem, make([]float64, problem.Root.Rows))
	if err := e.qp.Covariances(problem, &solution.Trajectory, nil); err != nil {
		return nil, err
	}
	w := &Window{Solution: *solution}
	for _, st := range problem.Stages {
		w.Rows, w.Times = append(w.Rows, st.Row), append(w.Times, st.Time)
	}
	return w, nil
}

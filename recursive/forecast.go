package recursive

import (
	"fmt"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Prediction is the distribution of a future row.
type Prediction struct {
	Row  int
	Time float64
	// Output includes the measurement noise.
	State, Output model.Gaussian
}

// Forecast predicts the rows that follow the last update, from the times and
// inputs of the given samples; it does not read their measurements. The filter
// stays as it is.
func (f *Filter) Forecast(future []model.Sample) ([]Prediction, error) {
	ahead := newFilter(f.builder, f.method)
	ahead.position = f.position
	predictions := make([]Prediction, len(future))
	for k, s := range future {
		advance := ahead.Update
		if ahead.updated {
			advance = ahead.Step
		}
		if _, err := advance(model.Sample{Time: s.Time, U: s.U}); err != nil {
			return nil, err
		}
		output, err := f.method.outputs(ahead.before, ahead.last)
		if err != nil {
			return nil, err
		}
		predictions[k] = Prediction{Row: ahead.row, Time: ahead.time, State: ahead.before.gaussian(f.builder), Output: output}
	}
	return predictions, nil
}

// Restart makes estimate the filter's x̂[t|t], at the given row and its sample,
// and sets the log-likelihood to zero. That lets it forecast, or go on, from the
// result of another estimator. A state with an infinite variance becomes
// diffuse, whatever its covariances.
func (f *Filter) Restart(row int, s model.Sample, estimate model.Gaussian) error {
	if row < 0 {
		return fmt.Errorf("%w: cannot restart at row %d", model.ErrOption, row)
	}
	root, err := rootOf(estimate, f.builder.States)
	if err != nil {
		return fmt.Errorf("%w: the estimate to restart from %w", model.ErrOption, err)
	}
	next := position{belief: f.freeBelief(nil), row: row, time: f.builder.Eval.Time(row, s)}
	next.belief.set(estimate.Mean, root)
	if err := f.method.admit(next.belief); err != nil {
		return err
	}
	_, err = f.accept(&next, f.take(&next, s))
	return err
}

// rootOf checks a distribution of n states, in words that read on from its name.
func rootOf(g model.Gaussian, n int) (linalg.Root, error) {
	if len(g.Mean) != n || g.Cov == nil || g.Cov.SymmetricDim() != n || !linalg.AllFinite(g.Mean) {
		return linalg.Root{}, fmt.Errorf("needs a finite mean of %d states and their covariance", n)
	}
	diffuse := func(i int) bool { return math.IsInf(g.Cov.At(i, i), 1) }
	cov := kernel.New(n, n)
	for i := range n {
		for j := range n {
			if !diffuse(i) && !diffuse(j) {
				cov.Set(i, j, g.Cov.At(i, j))
			}
		}
		if !linalg.AllFinite(cov.Row(i)) {
			return linalg.Root{}, fmt.Errorf("has a covariance that is not finite in row %d", i+1)
		}
	}
	if err := linalg.NewLDL(n).Check(cov); err != nil {
		return linalg.Root{}, fmt.Errorf("has a covariance that %w", err)
	}
	for i := range n {
		cov.Set(i, i, g.Cov.At(i, i))
	}
	return linalg.RootOf(cov), nil
}

package stream

import (
	"cmp"
	"encoding"

	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// Method is a kind of estimator, with its options: [MHE], [Kalman] or [DP].
type Method interface {
	// start returns an estimator that has seen nothing. One that is to be
	// stored must survive a step that fails.
	start(sys *model.System, stored bool) (estimator, error)
	// command is how the user asks for the method, as far as its estimators do
	// not check that themselves when they resume.
	command() string
}

type estimator interface {
	step(s model.Sample) (x, sd []float64, err error)
	totals() results.Totals
}

// storable is an estimator that can be checkpointed.
type storable interface {
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// MHE is moving-horizon estimation. Its horizon must be given.
type MHE mhe.Options

type window struct{ *mhe.Estimator }

func (m MHE) command() string { return "mhe" }

func (m MHE) start(sys *model.System, _ bool) (estimator, error) {
	e, err := mhe.New(sys, mhe.Options(m))
	return window{e}, err
}

func (w window) step(s model.Sample) (x, sd []float64, err error) {
	if x, err = w.Step(s); err != nil {
		return nil, nil, err
	}
	return x, w.SD(), nil
}

func (window) totals() results.Totals { return results.Totals{} }

// Kalman is the Kalman filter, or its predictor.
type Kalman struct {
	recursive.Options
	Predicted bool
}

type filter struct{ *recursive.Filter }

// predictor gives x̂[t|t−1]. Its filter is left half way through a row whose
// update fails, so one that is to be stored tries each row on a scout first.
type predictor struct {
	filter
	scout *recursive.Filter
	x, sd []float64
}

func (k Kalman) command() string {
	if k.Predicted {
		return "kalman --predicted"
	}
	return "kalman"
}

func (k Kalman) start(sys *model.System, stored bool) (estimator, error) {
	f, err := recursive.New(sys, k.Options)
	if err != nil || !k.Predicted {
		return filter{f}, err
	}
	p := &predictor{filter: filter{f}}
	if stored {
		p.scout, err = recursive.New(sys, k.Options)
	}
	return p, err
}

func (f filter) step(s model.Sample) (x, sd []float64, err error) {
	if x, err = f.Step(s); err != nil {
		return nil, nil, err
	}
	return x, f.SD(), nil
}

func (f filter) totals() results.Totals {
	return results.Totals{LogLikelihood: new(results.Number(f.LogLikelihood()))}
}

func (f filter) kalman() *recursive.Filter { return f.Filter }

func (p *predictor) step(s model.Sample) (x, sd []float64, err error) {
	if p.scout != nil {
		if _, err := p.scout.Step(s); err != nil {
			return nil, nil, err
		}
	}
	if x, err = p.Predict(s.Time); err != nil {
		return nil, nil, err
	}
	p.x, p.sd = append(p.x[:0], x...), append(p.sd[:0], p.SD()...)
	_, err = p.Update(s)
	return p.x, p.sd, err
}

func (p *predictor) UnmarshalBinary(data []byte) error {
	return cmp.Or(p.Filter.UnmarshalBinary(data), p.scout.UnmarshalBinary(data))
}

// DP is forward dynamic programming. It cannot be checkpointed.
type DP struct{}

type recursion struct{ *forwarddp.Recursion }

func (DP) command() string { return "dp" }

func (DP) start(sys *model.System, _ bool) (estimator, error) {
	r, err := forwarddp.New(sys)
	return recursion{r}, err
}

func (r recursion) step(s model.Sample) (x, sd []float64, err error) {
	if x, err = r.Step(s); err != nil {
		return nil, nil, err
	}
	return x, r.SD(), nil
}

func (r recursion) totals() results.Totals {
	return results.Totals{Cost: new(results.Number(r.Value().Minimum())), LogLikelihood: new(results.Number(r.LogLikelihood()))}
}

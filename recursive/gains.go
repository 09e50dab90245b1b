package recursive

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Gain holds a row's gains and covariances. With the innovation ν,
//
//	x̂[t|t]   = x̂[t|t−1] + Filter ν
//	x̂[t+1|t] = A x̂[t|t−1] + B u + Predictor ν
type Gain struct {
	Filter, Predictor *mat.Dense
	// PredictedCov is P[t|t−1] and FilteredCov is P[t|t].
	PredictedCov, FilteredCov *mat.SymDense
}

// Gains returns the Kalman filter's gains ahead of any data. The plan gives
// each row's time and inputs. Every output counts as measured unless the plan
// has a NaN for it. The last row has no Predictor. A nonlinear system is
// linearised along its path from the prior mean without noise.
func Gains(ctx context.Context, sys *model.System, plan []model.Sample) ([]Gain, error) {
	f, err := New(sys, Options{})
	if err != nil {
		return nil, err
	}
	if len(plan) == 0 {
		return nil, model.ErrNoRows
	}
	gains := make([]Gain, len(plan))
	for t, s := range plan {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := f.builder.Eval.Check(t, s, f.time); err != nil {
			return nil, err
		}
		filtered := f.belief
		if _, err := f.Predict(s.Time); err != nil {
			return nil, err
		}
		if t > 0 {
			if gains[t-1].Predictor, err = predictorGain(f.builder, f.last, filtered.mean, gains[t-1].Filter); err != nil {
				return nil, err
			}
		}
		if gains[t], err = f.updateAsExpected(s); err != nil {
			return nil, err
		}
	}
	return gains, nil
}

// updateAsExpected updates with measurements that equal their prediction.
func (f *Filter) updateAsExpected(s model.Sample) (Gain, error) {
	lin, err := f.builder.Eval.Measurement(&model.Point{Row: f.row, Time: f.time, X: f.belief.mean, U: s.U}, false)
	if err != nil {
		return Gain{}, err
	}
	expected := model.Sample{Time: s.Time, U: s.U, Y: slices.Clone(lin.Value)}
	for i, y := range s.Y {
		if math.IsNaN(y) {
			expected.Y[i] = y
		}
	}
	if _, err := f.Update(expected); err != nil {
		return Gain{}, err
	}
	k, err := f.Gain()
	if err != nil {
		return Gain{}, err
	}
	return Gain{Filter: mat.DenseCopyOf(k), PredictedCov: covariance(f.before.root), FilteredCov: covariance(f.belief.root)}, nil
}

// predictorGain returns (A − G S R⁺ C) K + G S R⁺ for a stage whose motion was
// built at x.
func predictorGain(b *stage.Builder, st *stage.Stage, x []float64, k *mat.Dense) (*mat.Dense, error) {
	lin, err := b.Eval.Dynamics(b.Point(st, x), true)
	if err != nil {
		return nil, err
	}
	gainT := product(transposed(linalg.View(k)), st.Dynamics.Transition())
	if lin.Cross != nil {
		told, v := kernel.New(b.Outputs, b.Noises), make([]float64, b.Outputs)
		scratch := make([]float64, 2*b.Outputs)
		for _, output := range st.Sensors.Outputs {
			clear(v)
			v[output] = 1
			expectedDisturbances(told.Row(output), v, lin.Cross, st.Sensors, scratch)
		}
		kernel.MulAdd(gainT, told, transposed(linalg.View(lin.W)))
	}
	return linalg.Dense(transposed(gainT)), nil
}

// expectedDisturbances stores S R⁺ v, the mean of w given the noise v of the
// observed outputs. scratch is twice as long as v.
func expectedDisturbances(dst, v []float64, cross *mat.Dense, s *stage.Sensors, scratch []float64) {
	weights, shared := scratch[:len(s.Sigma)], scratch[len(v):]
	s.Recombine(weights, v)
	for j, sigma := range s.Sigma {
		if sigma == 0 {
			weights[j] = 0
		} else {
			weights[j] /= sigma * sigma
		}
	}
	for i := range dst {
		s.Recombine(shared, cross.RawRowView(i))
		dst[i] = kernel.Dot(weights, shared)
	}
}

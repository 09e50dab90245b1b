package compare_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

func turning(t *testing.T, next, angles string) *model.System {
	return fixture.System(t, fmt.Sprintf(`{states: [heading, rate], outputs: [compass], dt: 0.1, next: {heading: %q, rate: rate},
		measure: {compass: heading}, angles: [%s], Q: [4e-3, 1e-4], R: 0.01, prior: {mean: [2, 1], cov: [0.2, 0.1]}}`, next, angles))
}

// Wrapping changes no cost, so every estimator must give that of the linear model, wrapped.
func TestAWrappedHeadingHasTheEstimatesOfAnUnwrappedOne(t *testing.T) {
	const step = "heading + dt*rate"
	linear := turning(t, step, "")
	unwrapped := fixture.Simulate(t, linear, 600, 1).Samples
	var samples []model.Sample
	for _, s := range unwrapped {
		samples = append(samples, model.Sample{Y: []float64{math.Remainder(s.Y[0], 2*math.Pi)}})
	}
	smoothed, err := recursive.Smooth(t.Context(), linear, unwrapped)
	require.NoError(t, err)
	kalman, err := recursive.New(linear, recursive.Options{})
	require.NoError(t, err)
	filtered := outputs(t, kalman, unwrapped)

	byHand := turning(t, step, "compass, heading")
	byHand.A, byHand.Next = nil, &model.Function{Eval: func(dst []float64, at *model.Point) {
		dst[0], dst[1] = math.Remainder(at.X[0]+at.Dt*at.X[1], 2*math.Pi), at.X[1]
	}, Jacobian: func(dst model.Jacobian, at *model.Point) { dst.X.Copy(mat.NewDense(2, 2, []float64{1, at.Dt, 0, 1})) }}
	for name, c := range map[string]struct {
		sys    *model.System
		centre float64
	}{
		"named":   {turning(t, step, "compass, heading"), 0},
		"mod":     {turning(t, "mod("+step+" + pi, 2*pi) - pi", "compass"), 0},
		"from 0":  {turning(t, "mod("+step+", 2*pi)", "compass, heading"), math.Pi},
		"round":   {turning(t, step+" - 2*pi*round(("+step+")/(2*pi))", "compass"), 0},
		"atan2":   {turning(t, "atan2(sin("+step+"), cos("+step+"))", "compass"), 0},
		"by hand": {byHand, 0},
	} {
		t.Run(name, func(t *testing.T) {
			same := func(want, got *mat.Dense, method string) {
				for row := range samples {
					heading := c.centre + math.Remainder(want.At(row, 0)-c.centre, 2*math.Pi)
					require.InDeltaSlice(t, []float64{heading, want.At(row, 1)}, got.RawRowView(row), 1e-7, "%s, row %d", method, row)
				}
			}
			for _, opts := range []recursive.Options{{}, {Unscented: true}} {
				f, err := recursive.New(c.sys, opts)
				require.NoError(t, err)
				same(filtered, outputs(t, f, samples), fmt.Sprintf("%+v", opts))
			}
			for _, opts := range []mhe.Options{{}, {Arrival: mhe.Filter}, {Arrival: mhe.Kalman}, {RealTime: true}, {Horizon: 1}} {
				e, err := mhe.New(c.sys, opts)
				require.NoError(t, err)
				same(filtered, outputs(t, e, samples), fmt.Sprintf("%+v", opts))
			}
			whole, err := fie.Solve(t.Context(), c.sys, samples, fie.Options{})
			require.NoError(t, err)
			same(smoothed.States, whole.States, "fie")
			again, err := fie.Solve(t.Context(), c.sys, samples, fie.Options{Start: whole.States})
			require.NoError(t, err)
			same(smoothed.States, again.States, "fie from its answer")
			extended, err := recursive.Smooth(t.Context(), c.sys, samples)
			require.NoError(t, err)
			same(smoothed.States, extended.States, "the smoother")
			traced, err := forwarddp.Solve(t.Context(), c.sys, samples)
			require.NoError(t, err)
			same(smoothed.States, traced.States, "forwarddp")

			agreement, err := compare.Methods(t.Context(), c.sys, samples, compare.Options{})
			require.NoError(t, err)
			assert.True(t, agreement.Agree, "%+v", agreement.Worst)
			judgement, err := compare.Against(t.Context(), c.sys, samples, compare.Estimates{Means: filtered}, compare.AgainstOptions{})
			require.NoError(t, err)
			assert.True(t, judgement.Agree, judgement.Verdict)
			study, err := compare.Study(t.Context(), c.sys, compare.StudyOptions{Runs: 5, Horizons: []int{3}, Arrivals: []mhe.Arrival{mhe.Smooth}})
			require.NoError(t, err)
			for _, e := range study.Estimators {
				assert.InDelta(t, 0.07, e.Error[0], 0.01, e.Method)
			}
		})
	}
}

func outputs(t *testing.T, e compare.Estimator, samples []model.Sample) *mat.Dense {
	all := mat.NewDense(len(samples), 2, nil)
	for row, s := range samples {
		x, err := e.Step(s)
		require.NoError(t, err)
		all.SetRow(row, x)
	}
	return all
}

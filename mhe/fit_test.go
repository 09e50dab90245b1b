package mhe_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

var fitted = map[string]string{
	"plain":     "measure: {y: x}",
	"bounded":   "measure: {y: x}, constraints: [w_x >= 0]",
	"huber":     "measure: {y: x}, loss: {y: {huber: 1.345}}",
	"l1":        "measure: {y: x}, loss: {w_x: l1}",
	"student":   "measure: {y: x}, loss: {y: {student: 4}}",
	"nonlinear": "measure: {y: x + 0.3*sin(x)}",
}

func toFit(t testing.TB, kind string) *model.System {
	return fixture.System(t, "{states: [x], outputs: [y], A: 0.9, Q: 0.01, R: 0.04, prior: {cov: 0.1}, "+fitted[kind]+"}")
}

// faults returns the first stretch that fails in each of mhe, real-time mhe and fie.
func faults(t testing.TB, sys *model.System, samples []model.Sample) (found []model.Stretch) {
	for _, realTime := range []bool{false, true} {
		e, err := mhe.New(sys, mhe.Options{Horizon: 10, RealTime: realTime, Tolerance: 0.01})
		require.NoError(t, err)
		for _, s := range samples {
			_, err := e.Step(s)
			require.NoError(t, err)
			if r := e.Report(); !r.ExplainsData {
				found = append(found, r.Unexplained)
				break
			}
		}
	}
	whole, err := fie.Solve(t.Context(), sys, samples, fie.Options{Tolerance: 0.01})
	require.NoError(t, err)
	require.Equal(t, len(whole.Unexplained) == 0, whole.ExplainsData)
	return append(found, whole.Unexplained[:min(len(whole.Unexplained), 1)]...)
}

func TestARightModelExplainsItsDataAndAFaultIsPlaced(t *testing.T) {
	for kind := range fitted {
		sys := toFit(t, kind)
		samples := fixture.Simulate(t, sys, 1000, 1).Samples
		assert.Empty(t, faults(t, sys, samples), kind)

		samples[200].Y[0] += 1e3
		if sys.Losses["y"] != nil {
			assert.Empty(t, faults(t, sys, samples), "%s expects an outlier", kind)
		}
		samples[200].Y[0] -= 1e3
		for row := 500; row < 560; row++ {
			samples[row].Y[0] += float64(row%2*2-1) * 2
		}
		found := faults(t, sys, samples)
		require.Len(t, found, 3, kind)
		for _, fault := range found {
			assert.InDelta(t, 502, fault.First, 8, kind)
			assert.Less(t, fault.Last, 560, kind)
		}
	}
}

func TestASlightAndLastingMisfitIsFound(t *testing.T) {
	noisier := fixture.System(t, "{states: [x], outputs: [y], A: 0.9, C: 1, Q: 0.016, R: 0.064, prior: {cov: 0.1}}")
	assert.Len(t, faults(t, toFit(t, "plain"), fixture.Simulate(t, noisier, 1000, 1).Samples), 3)
}

func TestTheVerdictEndsWithItsCauseAndSurvivesACheckpoint(t *testing.T) {
	sys := toFit(t, "plain")
	samples := fixture.Simulate(t, sys, 100, 1).Samples
	samples[40].Y[0] += 5
	whole, split := start(t, sys, mhe.Options{Horizon: 10}), start(t, sys, mhe.Options{Horizon: 10})
	for row, s := range samples {
		for _, e := range []*mhe.Estimator{whole, split} {
			_, err := e.Step(s)
			require.NoError(t, err)
		}
		stored, err := split.MarshalBinary()
		require.NoError(t, err)
		require.NoError(t, split.UnmarshalBinary(stored))
		require.Equal(t, whole.Report(), split.Report())
		if row <= 50 || row > 65 {
			assert.Equal(t, row < 40 || row > 50, whole.Report().ExplainsData, row)
		}
	}
}

// BenchmarkFalseAlarms reports the share of right models' records in which any test fails.
func BenchmarkFalseAlarms(b *testing.B) {
	const records, rows = 300, 300
	for kind := range fitted {
		b.Run(kind, func(b *testing.B) {
			sys, alarms := toFit(b, kind), 0
			for b.Loop() {
				alarms = 0
				for seed := range uint64(records) {
					alarms += min(len(faults(b, sys, fixture.Simulate(b, sys, rows, seed).Samples)), 1)
				}
			}
			b.ReportMetric(100*float64(alarms)/records, "%")
		})
	}
}

func TestRecoveryFromAMirrorImageDoesNotDependOnACheckpoint(t *testing.T) {
	sys, samples := fixture.Folder(t, "../testdata/difficult/lock-in")
	for _, realTime := range []bool{false, true} {
		opts := mhe.Options{Horizon: 10, RealTime: realTime, Tolerance: 0.01}
		whole, split := start(t, sys, opts), start(t, sys, opts)
		var x []float64
		for _, s := range samples {
			stored, err := split.MarshalBinary()
			require.NoError(t, err)
			require.NoError(t, split.UnmarshalBinary(stored))
			want, err := whole.Step(s)
			require.NoError(t, err)
			x, err = split.Step(s)
			require.NoError(t, err)
			require.Equal(t, want, x)
		}
		assert.InDelta(t, -6.233, x[2], 0.1, "the true speed")
		assert.True(t, whole.Report().ExplainsData)
	}
}

package compare

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

func consistencyOf(t *testing.T, sys *model.System, samples []model.Sample, truth *mat.Dense, lags int) ConsistencyReport {
	c, err := NewConsistency(sys, lags)
	require.NoError(t, err)
	require.NoError(t, filter(t.Context(), &problem{sys: sys, samples: samples}, nil, func(row int, f *recursive.Filter) error {
		innovation, err := f.Innovation()
		if err == nil {
			err = c.Add(innovation)
		}
		if err == nil && truth != nil {
			err = c.AddTruth(f.Estimate(), truth.RawRowView(row))
		}
		return err
	}))
	report := c.Report()
	requireEncodable(t, report)
	return report
}

func TestNileHasItsPublishedLjungBoxStatistic(t *testing.T) {
	sys, samples := loadCase(t, "general/nile-diffuse")
	report := consistencyOf(t, sys, samples, nil, 9)
	volume := report.Innovations[0]
	assert.InDelta(t, 8.8433, volume.Statistic, 5e-5)
	assert.InDelta(t, 0.4519, volume.PValue, 5e-4)
	assert.InDelta(t, 21.666, volume.High, 5e-4)
	assert.Equal(t, 99, volume.Count)
	assert.InDelta(t, 1, report.NIS.Statistic, 1e-3, "the variances are those of maximum likelihood")
	assert.True(t, report.Consistent)
	assert.Nil(t, report.NEES)
}

const level = "{states: [x], outputs: [y], A: 1, C: 1, Q: 0.1, R: 1, prior: {cov: 1}}"

func TestLjungBoxClosesGapsAndIgnoresALargeMean(t *testing.T) {
	const lags = 7
	c, err := NewConsistency(fixture.System(t, level), lags)
	require.NoError(t, err)
	noise := rand.New(rand.NewPCG(3, 4))
	var kept []float64
	for range 200 {
		in := &recursive.Innovation{Standardized: []float64{1e7 + noise.NormFloat64()}, Diffuse: noise.IntN(20) == 0}
		if noise.IntN(4) == 0 {
			in.Standardized[0] = math.NaN()
		} else if !in.Diffuse {
			kept = append(kept, in.Standardized[0]-1e7)
		}
		require.NoError(t, c.Add(in))
	}
	floats.AddConst(-stat.Mean(kept, nil), kept)
	n, want := len(kept), 0.0
	for k := 1; k <= lags; k++ {
		want += float64(n*(n+2)) * math.Pow(floats.Dot(kept[k:], kept[:n-k])/floats.Dot(kept, kept), 2) / float64(n-k)
	}
	assert.InEpsilon(t, want, c.Report().Innovations[0].Statistic, 1e-12)

	in := &recursive.Innovation{Standardized: []float64{1}}
	assert.Zero(t, testing.AllocsPerRun(10, func() { _ = c.Add(in) }))
}

// The errors of this filter are correlated over some 30 rows, so a band for
// independent ones would raise a false alarm on most records.
func TestRightModelPassesAtTheStatedRate(t *testing.T) {
	const runs = 300
	sys := fixture.System(t, "{states: [x], outputs: [y], A: 1, C: 1, Q: 0.001, R: 1, prior: {cov: 0.03}}")
	alarms := map[string]int{}
	for seed := range uint64(runs) {
		run := fixture.Simulate(t, sys, 1000, seed)
		report := consistencyOf(t, sys, run.Samples, run.States, 0)
		for name, test := range map[string]Test{"whiteness": report.Innovations[0].Test, "NIS": report.NIS, "NEES": *report.NEES} {
			if test.Outcome != Passed {
				alarms[name]++
			}
		}
	}
	for name, count := range alarms {
		assert.LessOrEqual(t, count, 10, name) // 3 are expected
	}
}

func TestWrongModelGetsTheRightAdvice(t *testing.T) {
	run := fixture.Simulate(t, fixture.System(t, level), 2000, 2)
	for _, c := range []struct {
		q, r                 float64
		whiteness, nis, nees string
	}{
		{0.001, 1, "raise Q", "Raise R or Q", "too hopeful"},
		{10, 10, "lower Q", "Lower R or Q", "too cautious"},
		{0.4, 4, "", "Lower R or Q", "too cautious"},
	} {
		sys := fixture.System(t, level)
		sys.Q, sys.R = fixture.Row(c.q), fixture.Row(c.r)
		report := consistencyOf(t, sys, run.Samples, run.States, 0)
		assert.False(t, report.Consistent)
		assert.Contains(t, report.Innovations[0].Advice, c.whiteness)
		assert.Equal(t, c.whiteness == "", report.Innovations[0].Outcome == Passed, report.Innovations[0])
		assert.Contains(t, report.NIS.Advice, c.nis)
		assert.Contains(t, report.NEES.Advice, c.nees)
	}
}

func TestTooFewRowsAreSaid(t *testing.T) {
	sys := fixture.System(t, level)
	report := consistencyOf(t, sys, fixture.Series(math.NaN()), fixture.Row(0), 0)
	for _, test := range []Test{report.Innovations[0].Test, report.NIS, *report.NEES} {
		assert.Equal(t, Untested, test.Outcome)
		assert.Contains(t, test.Verdict, "too few")
	}
	assert.True(t, report.Consistent)

	flat := consistencyOf(t, sys, fixture.Series(make([]float64, 30)...), nil, 0)
	assert.Equal(t, Untested, flat.Innovations[0].Outcome)
}

func TestConsistencyRefusesWhatDoesNotFit(t *testing.T) {
	sys := fixture.System(t, level)
	_, err := NewConsistency(sys, -1)
	assert.ErrorIs(t, err, model.ErrOption)
	c, err := NewConsistency(sys, 0)
	require.NoError(t, err)
	assert.ErrorIs(t, c.Add(&recursive.Innovation{}), model.ErrOption)
	assert.ErrorIs(t, c.AddTruth(model.Gaussian{}, []float64{1}), model.ErrOption)
}

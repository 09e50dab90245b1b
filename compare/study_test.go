package compare

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

func TestStudyOfAGaussianSystemFindsTheSteadyError(t *testing.T) {
	s, err := Study(t.Context(), fixture.System(t, level), StudyOptions{Runs: 50, Rows: 200, Horizons: []int{2}})
	require.NoError(t, err)
	require.Len(t, s.Estimators, 6)
	steady := math.Sqrt((math.Sqrt(0.41) - 0.1) / 2) // P² + Q P = Q R
	for _, e := range s.Estimators {
		if e.Arrival == "none" {
			assert.Greater(t, e.Error[0], 1.1*steady)
			continue
		}
		assert.InEpsilon(t, steady, e.Error[0], 0.04)
		assert.Less(t, e.Distance[0], 1e-12)
		assert.Positive(t, e.StepSeconds)
	}
	requireEncodable(t, s)
}

func TestStudyShowsWhatAConstraintIsWorth(t *testing.T) {
	sys, _ := loadCase(t, "core/one-sided")
	opts := StudyOptions{Runs: 10, Rows: 60, Horizons: []int{1, 10}, Arrivals: []mhe.Arrival{mhe.Smooth}, Workers: 1}
	s, err := Study(t.Context(), sys, opts)
	require.NoError(t, err)
	kalman, short, long, full := s.Estimators[0], s.Estimators[1], s.Estimators[2], s.Estimators[3]
	assert.Greater(t, kalman.Error[0], 2*long.Error[0])
	assert.Greater(t, kalman.Violations, 0.2)
	assert.Zero(t, short.Violations+long.Violations+full.Violations)
	assert.Greater(t, short.Distance[0], long.Distance[0])
	assert.Zero(t, full.Distance[0])

	opts.Workers = 3
	again, err := Study(t.Context(), sys, opts)
	require.NoError(t, err)
	for i := range s.Estimators {
		s.Estimators[i].StepSeconds, again.Estimators[i].StepSeconds = 0, 0
	}
	assert.Equal(t, s, again)
}

func TestStudyOfANonlinearSystemFollowsItsPlan(t *testing.T) {
	sys, samples := loadCase(t, "nonlinear/pendulum")
	opts := StudyOptions{Runs: 2, Horizons: []int{5}, Arrivals: []mhe.Arrival{mhe.Smooth}}
	_, err := Study(t.Context(), sys, opts)
	assert.ErrorIs(t, err, model.ErrOption, "the system has inputs")

	opts.Plan = samples[:25]
	s, err := Study(t.Context(), sys, opts)
	require.NoError(t, err)
	assert.Equal(t, 25, s.Rows)
	for _, e := range s.Estimators {
		assert.Empty(t, e.FirstFailure)
		assert.Less(t, e.Error[0], 0.2)
	}
}

func TestStudyRefusesBadOptions(t *testing.T) {
	for _, opts := range []StudyOptions{{Runs: -1}, {Horizons: []int{0}}, {Horizons: []int{-1}}, {Arrivals: []mhe.Arrival{9}}, {Rows: 2, Plan: fixture.Series(1)}} {
		_, err := Study(t.Context(), fixture.System(t, level), opts)
		assert.ErrorIs(t, err, model.ErrOption)
	}
}

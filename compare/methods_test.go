package compare

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

func TestMethodsAgreeOnEveryCase(t *testing.T) {
	folders, err := filepath.Glob(filepath.Join(cases, "*", "*"))
	require.NoError(t, err)
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		if _, err := os.Stat(filepath.Join(folder, "data.csv")); err != nil || strings.Contains(folder, "refuse-") {
			continue
		}
		t.Run(filepath.Base(folder), func(t *testing.T) {
			t.Parallel()
			sys, samples := fixture.Folder(t, folder)
			a, err := Methods(t.Context(), sys, samples, Options{WitnessRows: 12})
			require.NoError(t, err)
			require.Empty(t, disagreements(a.Differences, a.Optimality))
			assert.True(t, a.Agree)
			requireEncodable(t, a)
			if strings.Contains(folder, "nonlinear") || strings.Contains(folder, "literature") || strings.Contains(folder, "ill-conditioned") {
				return
			}
			assert.Empty(t, a.Skipped)
			assert.False(t, slices.ContainsFunc(slices.Concat(a.Differences, a.Optimality), func(c Check) bool { return c.Widened }))
		})
	}
}

func TestMethodsSayWhichRowsTheWitnessesSaw(t *testing.T) {
	sys, samples := loadCase(t, "core/nile")
	a, err := Methods(t.Context(), sys, samples, Options{})
	require.NoError(t, err)
	rows := map[string]int{}
	for _, c := range a.Differences {
		rows[c.Method] = c.Rows
	}
	assert.Equal(t, map[string]int{
		"forwarddp": 100, "fie": 100, "dense": 100, "optimize": 66,
		"mhe (smooth)": 100, "mhe (filter)": 100, "mhe (kalman)": 100, "mhe (whole record)": 100,
	}, rows)
	var tracks []string
	for _, track := range a.Tracks {
		tracks = append(tracks, track.Method+" "+track.Kind)
		assert.InDelta(t, 798.37, track.States.At(99, 0), 0.01)
		assert.InDelta(t, 63.5, track.SD.At(99, 0), 0.01)
	}
	assert.Equal(t, []string{"recursive filtered", "recursive smoothed", "forwarddp filtered", "forwarddp smoothed", "fie smoothed", "mhe filtered"}, tracks)
}

// given returns the problem with its system changed.
func given(p *problem, change func(*model.System)) *problem {
	sys := *p.sys
	change(&sys)
	return &problem{sys: &sys, layout: p.layout, samples: p.samples}
}

// misled returns the library with some routes given a changed system.
func misled(change func(*model.System), names ...string) estimators {
	e := library()
	for i, r := range e.routes {
		if slices.Contains(names, r.name) {
			e.routes[i].solve = func(ctx context.Context, p *problem) (*answer, error) { return r.solve(ctx, given(p, change)) }
		}
	}
	return e
}

func blamed(a *Agreement) (methods []string) {
	for _, c := range disagreements(a.Differences, a.Optimality) {
		methods = append(methods, c.Method)
	}
	slices.Sort(methods)
	return slices.Compact(methods)
}

func TestMethodsFailWhenOneRouteHasAWrongMatrix(t *testing.T) {
	const slightly = 1 + 1e-7
	for _, name := range []string{"general/units", "general/correlated", "general/diffuse-trend"} {
		sys, samples := loadCase(t, name)
		for matrix, change := range map[string]func(*model.System){
			"A": func(s *model.System) { s.A = scaled(slightly, s.A) },
			"C": func(s *model.System) { s.C = scaled(slightly, s.C) },
			"Q": func(s *model.System) { s.Q = scaled(slightly, s.Q) },
			"R": func(s *model.System) { s.R = scaled(slightly, s.R) },
		} {
			for _, wrong := range []string{"forwarddp", "fie"} {
				a, err := misled(change, wrong).compare(t.Context(), sys, samples, Options{WitnessRows: 2})
				require.NoError(t, err)
				assert.False(t, a.Agree)
				assert.Equal(t, []string{wrong}, blamed(a), "%s of %s", matrix, name)
				assert.Equal(t, wrong, a.Worst.Method)
			}
		}
	}
}

func TestWitnessesCatchAFaultThatTheRoutesShare(t *testing.T) {
	sys, samples := loadCase(t, "general/correlated")
	e := misled(func(s *model.System) { s.S = scaled(0.999, s.S) }, "recursive", "forwarddp", "fie")
	a, err := e.compare(t.Context(), sys, samples, Options{WitnessRows: 5})
	require.NoError(t, err)
	assert.Subset(t, blamed(a), []string{"dense", "optimize"})
	assert.NotContains(t, blamed(a), "forwarddp")
}

func TestDifferencesDoNotDependOnUnits(t *testing.T) {
	e := misled(func(s *model.System) { s.Q = scaled(1.001, s.Q) }, "fie")
	var found [][]Check
	for _, unit := range []float64{1, 1e-9, 1e12} {
		sys, samples := loadCase(t, "general/nile-diffuse")
		sys.G, sys.C, sys.Prior.Mean = scaled(unit, fixture.Row(1)), scaled(1/unit, sys.C), []float64{1000 * unit}
		a, err := e.compare(t.Context(), sys, samples, Options{WitnessRows: 3})
		require.NoError(t, err)
		found = append(found, disagreements(a.Differences))
	}
	require.NotEmpty(t, found[0])
	for _, other := range found[1:] {
		require.Len(t, other, len(found[0]))
		for i, c := range other {
			assert.InEpsilon(t, found[0][i].Difference, c.Difference, 1e-6)
		}
	}
}

func TestToleranceFollowsConditioningAndStillFails(t *testing.T) {
	sys, samples := loadCase(t, "core/nile")
	sys.Prior.Mean[0] += 1e11
	for _, s := range samples {
		s.Y[0] += 1e11
	}
	a, err := Methods(t.Context(), sys, samples, Options{WitnessRows: 10})
	require.NoError(t, err)
	assert.Empty(t, disagreements(a.Differences, a.Optimality))
	assert.True(t, slices.ContainsFunc(a.Differences, func(c Check) bool { return c.Widened }))

	a, err = misled(func(s *model.System) { s.R = scaled(1.01, s.R) }, "fie").compare(t.Context(), sys, samples, Options{WitnessRows: 10})
	require.NoError(t, err)
	assert.Equal(t, []string{"fie"}, blamed(a))
}

func TestExtendedFilterMayDiffer(t *testing.T) {
	sys, run := fixture.ReactorRun(t, 40)
	a, err := Methods(t.Context(), sys, run.Samples, Options{})
	require.NoError(t, err)
	assert.True(t, a.Agree)
	i := slices.IndexFunc(a.Differences, func(c Check) bool { return c.Method == "recursive" && c.Quantity == "smoothed mean" })
	assert.Greater(t, a.Differences[i].Difference, 1.0)
	assert.Zero(t, a.Differences[i].Tolerance)
	assert.Len(t, a.Optimality, 12)
	assert.NotEmpty(t, a.Skipped)
}

func TestMethodsRefuseWhatCannotBeSolved(t *testing.T) {
	sys, samples := loadCase(t, "core/nile")
	_, err := Methods(t.Context(), sys, nil, Options{})
	assert.ErrorIs(t, err, model.ErrNoRows)
	for _, opts := range []Options{{Horizon: -1}, {WitnessRows: -1}} {
		_, err = Methods(t.Context(), sys, samples, opts)
		assert.ErrorIs(t, err, model.ErrOption)
	}
	_, err = Methods(t.Context(), sys, fixture.Series(1, math.Inf(1)), Options{})
	assert.ErrorAs(t, err, new(*model.SampleError))
	_, err = Methods(t.Context(), &model.System{A: mat.NewDense(1, 1, nil)}, samples, Options{})
	assert.ErrorAs(t, err, new(*model.Error))

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = Methods(cancelled, sys, samples, Options{})
	assert.ErrorIs(t, err, context.Canceled)

	sys.Constraints = []model.Constraint{model.AtLeast("level", 1), model.AtMost("level", 0)}
	_, err = Methods(t.Context(), sys, samples, Options{WitnessRows: 1})
	assert.ErrorAs(t, err, new(*model.InfeasibleError))
}

func TestAMovingHorizonThatFailsOnANonlinearProblemIsADisagreement(t *testing.T) {
	sys, samples := fixture.Folder(t, "../testdata/cases/nonlinear/pendulum")
	broken := library()
	broken.horizon = func(context.Context, *problem, mhe.Options) (*horizonRun, error) { return nil, errors.New("planted") }
	a, err := broken.compare(t.Context(), sys, samples, Options{})
	require.NoError(t, err)
	assert.False(t, a.Agree)
	assert.Equal(t, "mhe (smooth)", a.Worst.Method)
}

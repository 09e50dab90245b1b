package compare

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/check/random"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

func TestVerifyPassesWithAnyNumberOfWorkers(t *testing.T) {
	var done []int
	opts := VerifyOptions{Seed: 7, Cases: 210, Workers: 1, Progress: func(i, _ int) { done = append(done, i) }}
	alone, err := Verify(t.Context(), opts)
	require.NoError(t, err)
	require.Empty(t, failedFamilies(alone))
	assert.True(t, alone.Agree)
	assert.True(t, len(done) == 210 && slices.IsSorted(done))
	assert.Len(t, alone.Families, len(random.Families()))
	assert.Len(t, alone.MonteCarlo, 9)
	requireEncodable(t, alone)

	opts.Workers = 5
	together, err := Verify(t.Context(), opts)
	require.NoError(t, err)
	assert.Equal(t, alone, together)
}

func TestVerifyStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Verify(ctx, VerifyOptions{Cases: 1 << 30, Progress: func(int, int) { cancel() }})
	assert.ErrorIs(t, err, context.Canceled)
	for _, opts := range []VerifyOptions{{Cases: -1}, {Workers: -1}} {
		_, err = Verify(t.Context(), opts)
		assert.ErrorIs(t, err, model.ErrOption)
	}
}

func familyNamed(name string) random.Family {
	families := random.Families()
	return families[slices.IndexFunc(families, func(f random.Family) bool { return f.Name == name })]
}

func TestRoutesAndEveryHorizonAgreeToNineDigits(t *testing.T) {
	for _, name := range []string{"plain", "inputs", "time-varying", "missing data", "singular", "correlated"} {
		for index := range 4 {
			p, err := familyNamed(name).Problem(11, index)
			require.NoError(t, err)
			for horizon := 1; horizon <= len(p.Samples); horizon += 1 + horizon/3 {
				a, err := Methods(t.Context(), p.System, p.Samples, Options{Horizon: horizon, WitnessRows: 1})
				require.NoError(t, err)
				for _, c := range a.Differences {
					if c.Method != "optimize" {
						require.Empty(t, c.Error)
						require.LessOrEqual(t, c.Difference, 1e-9, "%s %d: %v", name, index, c)
					}
				}
			}
		}
	}
}

func TestConstrainedAnswersAreOptimalAndALongHorizonIsFullInformation(t *testing.T) {
	for _, name := range []string{"constrained", "equalities", "degenerate", "soft"} {
		const problems = 20
		active := 0
		for index := range problems {
			p, err := familyNamed(name).Problem(12, index)
			require.NoError(t, err)
			solution := solutionOf(t, p.System, p.Samples)
			require.Empty(t, failedConditions(t, p.System, p.Samples, solution), "%s %d", name, index)
			active += min(len(solution.Active), 1)

			stated, err := newProblem(p.System, p.Samples)
			require.NoError(t, err)
			run, err := moveHorizon(t.Context(), stated, mhe.Options{Horizon: len(p.Samples)})
			require.NoError(t, err)
			y, err := newYardstick(stated, pathOf(&solution.Trajectory))
			require.NoError(t, err)
			for _, c := range y.differences(answerOf("mhe", run.last.Solution), answerOf("fie", solution)) {
				require.LessOrEqual(t, c.Difference, 1e-6, "%s %d: %v", name, index, c)
			}
		}
		assert.GreaterOrEqual(t, active, problems/3, "too few of the %s problems have an active constraint", name)
	}
}

// Each folder holds a random problem that once failed, and is named for the cause.
func TestProblemsAtTheEdgeOfARankOrAScale(t *testing.T) {
	folders, err := filepath.Glob("testdata/regressions/*")
	require.NoError(t, err)
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			text, err := os.ReadFile(filepath.Join(folder, "options.json"))
			require.NoError(t, err)
			var opts Options
			require.NoError(t, json.Unmarshal(text, &opts))
			sys, samples := fixture.Folder(t, folder)
			result, err := Methods(t.Context(), sys, samples, opts)
			require.NoError(t, err)
			assert.True(t, result.Agree, "%v", result.Worst)
			for _, skip := range result.Skipped {
				assert.NotContains(t, skip.Reason, "off by")
			}
		})
	}
}

// The last window has one row of readings for ten diffuse states, and bounds
// that are nearly dependent. Only proximal steps solve it.
func TestAWindowThatUpsetsTheDecisionOnRankIsStillOptimal(t *testing.T) {
	p, err := familyNamed("robust").Problem(42, 4240)
	require.NoError(t, err)
	a, err := Methods(t.Context(), p.System, p.Samples[:28], Options{Horizon: p.Horizon, WitnessRows: 1})
	require.NoError(t, err)
	assert.True(t, a.Agree, "%v", a.Worst)
	assert.Empty(t, a.Skipped)
}

func TestAFailedStepIsExcusedOnlyAfterARunaway(t *testing.T) {
	p, err := familyNamed("robust").Problem(140, 2140)
	require.NoError(t, err)
	stated, err := newProblem(p.System, p.Samples)
	require.NoError(t, err)
	for rows, ranAway := range map[int]bool{10: false, 32: true} {
		broken := stated.head(rows)
		broken.samples = append(slices.Clone(broken.samples), model.Sample{}) // which has no inputs
		_, err := moveHorizon(t.Context(), broken, mhe.Options{Horizon: 2})
		c := &comparison{}
		c.failed(broken, "mhe", err)
		assert.Equal(t, ranAway, len(c.Skipped) == 1, "%d rows: %v", rows, err)
		assert.Equal(t, !ranAway, len(c.Differences) == 1, "%d rows: %v", rows, err)
	}
}

func transposeA(s *model.System) { s.A = s.A.T() }

func dropCrossTerm(s *model.System) { s.S = nil }

// lateArrival is a moving horizon whose arrival cost at row s is the prediction
// of row s+1 in place of that of row s. It needs a system that does not vary.
func lateArrival(ctx context.Context, p *problem, opts mhe.Options) (*horizonRun, error) {
	run, err := moveHorizon(ctx, p, opts)
	if err != nil || run.last.first == 0 || opts.Arrival == mhe.None {
		return run, err
	}
	s, n := run.last.first, len(p.layout.States)
	late := newPath(1, n, n*n)
	late.first = s + 1
	if err := filter(ctx, p.head(s+2), late, nil); err != nil {
		return nil, err
	}
	arrival := model.Gaussian{Mean: late.mean(s + 1), Cov: mat.NewSymDense(n, late.covariances.RawRowView(0))}
	rest := given(p, func(sys *model.System) { sys.Prior = model.Prior{Mean: arrival.Mean, Cov: arrival.Cov} })
	rest.samples = p.samples[s:]
	solution, err := solveBatch(ctx, rest)
	if err != nil {
		return nil, err
	}
	run.last = window{Solution: solution, first: s, arrival: arrival}
	return run, nil
}

func failedFamilies(v *Verification) (names []string) {
	for _, f := range v.Families {
		if f.Failed > 0 {
			names = append(names, f.Name)
		}
	}
	return names
}

func TestVerifyCatchesPlantedFaults(t *testing.T) {
	late := library()
	late.horizon = lateArrival
	for _, c := range []struct {
		name           string
		planted        estimators
		caught, spared []string
	}{
		{"transposed A", misled(transposeA, "forwarddp"), []string{"plain", "unstable", "soft"}, nil},
		{"dropped cross term", misled(dropCrossTerm, "fie"), []string{"correlated", "common noise"}, []string{"plain", "singular"}},
		{"late arrival cost", late, []string{"plain", "constrained", "robust"}, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			v, err := c.planted.verify(t.Context(), VerifyOptions{Seed: 3, Cases: 84})
			require.NoError(t, err)
			assert.False(t, v.Agree)
			assert.Subset(t, failedFamilies(v), c.caught)
			for _, name := range c.spared {
				assert.NotContains(t, failedFamilies(v), name)
			}
			requireEncodable(t, v)

			saved := v.Failures[0]
			sys, samples := loadTexts(t, saved.Model, saved.Data)
			again, err := c.planted.compare(t.Context(), sys, samples, saved.Options)
			require.NoError(t, err)
			assert.Equal(t, saved.Worst.Method, again.Worst.Method)
			assert.InEpsilon(t, saved.Worst.Difference, again.Worst.Difference, 1e-6)
		})
	}
}

// Without an active constraint the three arrival costs are one, so only their
// definitions can tell them apart.
func TestArrivalCostsAreHeldToTheirDefinitions(t *testing.T) {
	sys, samples := loadCase(t, "general/correlated-bounded")
	for _, used := range []mhe.Arrival{mhe.Smooth, mhe.Filter, mhe.Kalman} {
		e := library()
		e.horizon = func(ctx context.Context, p *problem, opts mhe.Options) (*horizonRun, error) {
			if opts.Arrival != mhe.None {
				opts.Arrival = used
			}
			return moveHorizon(ctx, p, opts)
		}
		a, err := e.compare(t.Context(), sys, samples, Options{Horizon: 2, WitnessRows: 1})
		require.NoError(t, err)
		assert.ElementsMatch(t, slices.DeleteFunc([]string{"mhe (smooth)", "mhe (filter)", "mhe (kalman)"}, func(name string) bool {
			return name == horizonName(used)
		}), blamed(a))
	}
}

func TestSavedProblemsReadBackTheSame(t *testing.T) {
	for _, family := range random.Families() {
		for index := range 4 {
			p, err := family.Problem(5, index)
			require.NoError(t, err)
			sys, samples := loadTexts(t, p.ModelFile(), p.DataFile())
			want, got := solutionOf(t, p.System, p.Samples), solutionOf(t, sys, samples)
			require.True(t, floats.Same(want.States.RawMatrix().Data, got.States.RawMatrix().Data), "%s %d", family.Name, index)
			require.Equal(t, want.Cost, got.Cost)
		}
	}
}

func TestMonteCarloCatchesAWrongFilter(t *testing.T) {
	for claim, change := range map[string]func(*model.System){
		"unbiased":   func(s *model.System) { s.D = nil },
		"covariance": func(s *model.System) { s.Q, s.R, s.S = scaled(2, s.Q), scaled(2, s.R), scaled(2, s.S) },
		"gain":       func(s *model.System) { s.R = scaled(30, s.R) },
	} {
		e := library()
		e.update = func(sys *model.System, samples []model.Sample) ([]float64, model.Gaussian, error) {
			return lastUpdate(given(&problem{sys: sys}, change).sys, samples)
		}
		results, err := e.experiment(t.Context(), 1, minRuns, 0)
		require.NoError(t, err)
		for _, r := range results {
			assert.False(t, strings.Contains(r.Claim, claim) && r.Agree, "%+v", r)
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	for b.Loop() {
		_, err := Verify(b.Context(), VerifyOptions{Cases: 1000})
		require.NoError(b, err)
	}
}

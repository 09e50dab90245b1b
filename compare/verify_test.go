package compare

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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

func TestProblemsAtTheEdgeOfARankOrAScale(t *testing.T) {
	for name, c := range map[string]struct {
		family string
		seed   uint64
		index  int
	}{
		"an unobservable trend with an offset":              {"offsets", 1, 894},
		"an unobservable trend behind an exact sensor":      {"exact sensors", 1, 4249},
		"an unobservable trend with correlated noise":       {"soft", 22, 7209},
		"random walks that two sensors cannot separate":     {"soft", 32, 6899},
		"L1 losses that send the first step far off":        {"robust", 42, 4038},
		"an arrival cost that exact sensors have narrowed":  {"constrained and exact", 44, 1107},
		"Huber losses after a long gap":                     {"robust", 47, 288},
		"damping that has to fall":                          {"soft", 54, 4559},
		"bounds before the first reading of a window":       {"constrained and exact", 74, 8597},
		"diffuse directions through a long first gap":       {"diffuse", 22, 6492},
		"undetermined states in far apart units":            {"robust", 1, 9763},
		"a loss that is flat along a diffuse direction":     {"robust", 1, 2014},
		"penalties that almost balance":                     {"soft", 4, 2540},
		"a penalty on a state that nothing else reaches":    {"soft", 2, 3506},
		"an arrival cost narrower than rounding":            {"constrained", 2, 9633},
		"nearly dependent sensors":                          {"nearly singular", 21, 3935},
		"a saddle of two Student-t losses":                  {"robust", 354, 7936},
		"a diffuse state that fades fast":                   {"diffuse", 346, 5092},
		"a simulation that multiplies rounding":             {"common noise", 359, 6285},
		"a gap that must wait for the first readings":       {"robust", 324, 859},
		"a large offset in a state that noise hardly moves": {"offsets", 207, 2763},
		"a bound that is almost exact at one row":           {"soft", 202, 4976},
		"states that are rounding error only":               {"soft", 226, 8798},
		"nearly dependent sensors and no arrival cost":      {"nearly singular", 61, 8825},
		"a stiff step that is cut short at the end":         {"soft", 64, 3029},
		"soft bounds before the first reading of a window":  {"soft", 34, 3419},
		"a bound that lets go in a near conflict":           {"offsets", 53, 4134},
		"a cost too large to show a small gain":             {"robust", 10, 4996},
		"an arrival mean far from the estimate":             {"soft", 10, 1868},
		"states that only the prior gives a scale":          {"soft", 116, 4535},
		"an exact sensor that hardly sees its state":        {"constrained and exact", 129, 9739},
		"an unstable zero behind a very precise sensor":     {"nearly singular", 215, 35},
		"a dropped variance that reaches a quiet state":     {"repeated sensors", 351, 5490},
		"a slope that would make the states explode":        {"unstable", 134, 6019},
	} {
		result, err := library().try(t.Context(), familyNamed(c.family), c.seed, c.index)
		require.NoError(t, err)
		assert.True(t, result.Agree, "%s: %v", name, result.Worst)
		for _, skip := range result.Skipped {
			assert.NotContains(t, skip.Reason, "off by", name)
		}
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

package fie_test

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
)

// distance returns how far an estimate is from some states, from a row on, in its standard deviations.
func distance(states *mat.Dense, result *fie.Result, from int) (largest float64) {
	for row := from; row < result.Len(); row++ {
		for i, x := range states.RawRowView(row) {
			if at := result.At(row); x != at.Mean[i] {
				largest = max(largest, math.Abs(x-at.Mean[i])/at.SD(i))
			}
		}
	}
	return largest
}

func TestTheToleranceHoldsOnEveryNonlinearCase(t *testing.T) {
	for _, folder := range fixture.NonlinearFolders(t, "../testdata") {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			t.Parallel()
			sys, samples := fixture.Folder(t, folder)
			samples = samples[:min(len(samples), 150)]
			exact := solve(t, sys, samples)
			for _, tolerance := range []float64{0.1, 0.01, 1e-4} {
				got, err := fie.Solve(t.Context(), sys, samples, fie.Options{Tolerance: tolerance})
				require.NoError(t, err)
				assert.Less(t, distance(got.States, exact, 0), tolerance)
			}
		})
	}
}

func TestTheDefaultToleranceHoldsThoughTheStartIsRough(t *testing.T) {
	sys, samples := fixture.System(t, fixture.Families["nonlinear"]), fixture.CartData(30)
	for rows := 1; rows <= len(samples); rows++ {
		exact, err := fie.Solve(t.Context(), sys, samples[:rows], fie.Options{Tolerance: 1e-11})
		require.NoError(t, err)
		assert.Less(t, distance(solve(t, sys, samples[:rows]).States, exact, 0), 1e-7, rows)
	}
}

func TestALinearSystemGivenAsFunctionsHasTheLinearAnswer(t *testing.T) {
	linear, samples := fixture.System(t, cart+"constraints: [-1.5 <= p <= 1.5, a >= -1]\nloss: {y: {huber: 1}}"), wave(150)
	functions := *linear
	functions.A, functions.G, functions.C = nil, nil, nil
	functions.Next = &model.Function{Disturbed: true, Eval: func(dst []float64, at *model.Point) {
		dst[0], dst[1] = at.X[0]+0.1*at.X[1]+0.005*at.W[0], at.X[1]+0.1*at.W[0]
	}}
	functions.Measure = &model.Function{Eval: func(dst []float64, at *model.Point) { dst[0] = at.X[0] }}
	want, got := solve(t, linear, samples), solve(t, &functions, samples)
	fixture.Close(t, want.States, got.States, 1e-8)
	fixture.Close(t, want.Covariances, got.Covariances, 1e-8)
	assert.InEpsilon(t, want.Cost, got.Cost, 1e-10)
}

func TestRobertsonsStiffKineticsAreEstimatedOverNineDecades(t *testing.T) {
	sys := fixture.System(t, `
states: [a, b, c]
outputs: [ya, yc]
time: seconds
ode: {a: -0.04*a + 1e4*b*c, b: 0.04*a - 1e4*b*c - 3e7*b^2, c: 3e7*b^2}
measure: {ya: a, yc: c}
Q: [1.0e-8, 1.0e-16, 1.0e-8]
R: 1.0e-4
prior: {mean: [0.8, 0, 0.1], cov: [0.1, 1.0e-10, 0.1]}
constraints: [a >= 0, b >= 0, c >= 0]`)
	truth := *sys
	truth.Prior, truth.Q = model.Prior{Mean: []float64{1, 0, 0}, Cov: mat.NewDense(3, 3, nil)}, mat.NewDense(3, 3, nil)
	plan := make([]model.Sample, 46)
	for i := range plan {
		plan[i].Time = math.Pow(10, float64(i)/5-5)
	}
	sim, err := model.Simulate(&truth, plan, model.SimulationOptions{})
	require.NoError(t, err)
	require.InDelta(t, 0.1073, sim.States.At(45, 0), 1e-4) // the known value at t = 10⁴
	result := solve(t, sys, sim.Samples)
	assert.Less(t, distance(sim.States, result, 0), 3.0)
	assert.InEpsilon(t, sim.States.At(35, 1), result.States.At(35, 1), 0.03)
}

// plane is two states that only their measurements say anything of.
const plane = "states: [a, b]\noutputs: [ya, yb]\nA: [[0, 0], [0, 0]]\nC: [[1, 0], [0, 1]]\nQ: 1e12\nR: 1\nprior: {mean: [1, 0], cov: 1e12}\n"

func TestANonlinearConstraintProjectsOntoItsCurve(t *testing.T) {
	samples := []model.Sample{{Y: []float64{3, 4}}, {Y: []float64{-0.6, 0.45}}}
	onCircle := solve(t, fixture.System(t, plane+"constraints: [a^2 + b^2 == 1]"), samples[:1])
	fixture.Close(t, fixture.Row(0.6, 0.8), onCircle.States, 1e-7)
	assert.InDelta(t, 2, onCircle.Multipliers.At(0, 0), 1e-6)
	inDisc := solve(t, fixture.System(t, plane+"constraints: [a^2 + b^2 <= 1]"), samples)
	fixture.Close(t, mat.NewDense(2, 2, []float64{0.6, 0.8, -0.6, 0.45}), inDisc.States, 1e-7)
}

func TestCurvedConstraintsThatConflictAreNamedOrRelaxed(t *testing.T) {
	samples := []model.Sample{{Y: []float64{3, 4}}, {Y: []float64{-0.6, 0.45}}}
	for constraints, want := range map[string][]string{
		"a^2 + b^2 <= 1, b <= 9, a >= 2": {"a^2 + b^2 <= 1", "a >= 2"},
		"a^2 + b^2 <= -1":                {"a^2 + b^2 <= -1"},
		"exp(a) <= b, b <= -1":           {"exp(a) <= b", "b <= -1"},
	} {
		sys := fixture.System(t, plane+"constraints: ["+constraints+"]")
		_, err := fie.Solve(t.Context(), sys, samples, fie.Options{})
		var infeasible *model.InfeasibleError
		require.ErrorAs(t, err, &infeasible, constraints)
		var named []string
		for _, c := range infeasible.Conflict {
			named = append(named, c.Text)
		}
		assert.Equal(t, want, named)
		assert.Zero(t, infeasible.Row)

		relaxed, err := fie.Solve(t.Context(), sys, samples, fie.Options{Relax: true})
		require.NoError(t, err)
		assert.Equal(t, model.Relaxed, relaxed.Status)
	}
}

func TestAnglesWrap(t *testing.T) {
	sys := fixture.System(t, "{states: [x], outputs: [y], A: 1, C: 1, Q: 0, R: 1, prior: {mean: [3], cov: .inf}, angles: [y]}")
	assert.InDelta(t, math.Pi+0.05, solve(t, sys, fixture.Series(math.Pi-0.1, -math.Pi+0.2)).States.At(0, 0), 1e-12)
}

func TestAStepOutOfTheDomainIsShortened(t *testing.T) {
	const logarithm = "states: [x]\noutputs: [y]\nnext: {x: x}\nmeasure: {y: log(x)}\nQ: 0\nR: 1\n"
	result := solve(t, fixture.System(t, logarithm+"prior: {mean: [100], cov: .inf}"), fixture.Series(-3, -5))
	assert.InEpsilon(t, math.Exp(-4), result.States.At(0, 0), 1e-9)

	// At the minimum x + 2 = (1 − log x)/x.
	x := solve(t, fixture.System(t, logarithm+"prior: {mean: [-2], cov: 1}"), fixture.Series(1)).States.At(0, 0)
	assert.InDelta(t, x+2, (1-math.Log(x))/x, 1e-6)

	_, err := fie.Solve(t.Context(), fixture.System(t, logarithm+"prior: {mean: [-2], cov: 1e-4}"), fixture.Series(1), fie.Options{})
	var failure *model.NumericalError
	require.ErrorAs(t, err, &failure)
	assert.Contains(t, failure.Error(), "log(x)")
	assert.Equal(t, []string{"x = -2"}, failure.Values)
}

func TestAFirstTrajectoryChoosesTheMinimum(t *testing.T) {
	sys := fixture.System(t, "{states: [x], outputs: [y], next: {x: x}, measure: {y: x^2}, Q: 1, R: 1e-6, prior: {mean: [1], cov: 100}}")
	samples := fixture.Series(4, 9)
	fixture.Close(t, fixture.Row(2, 3), solve(t, sys, samples).States.T(), 1e-6)
	result, err := fie.Solve(t.Context(), sys, samples, fie.Options{Start: fixture.Row(-1, -1).T()})
	require.NoError(t, err)
	fixture.Close(t, fixture.Row(-2, -3), result.States.T(), 1e-6)
}

func TestAWrongJacobianIsNotReportedAsConverged(t *testing.T) {
	for _, factor := range []float64{-1, 0.5, 1.1, 2} {
		sys := fixture.System(t, walk)
		sys.C, sys.Measure = nil, &model.Function{
			Eval:     func(dst []float64, at *model.Point) { dst[0] = at.X[0] },
			Jacobian: func(dst model.Jacobian, _ *model.Point) { dst.X.Set(0, 0, factor) },
		}
		_, err := fie.Solve(t.Context(), sys, wave(20), fie.Options{})
		var failure *model.NumericalError
		require.ErrorAs(t, err, &failure)
		require.ErrorContains(t, err, "its Jacobian is wrong")
	}
}

// A table has corners, and the minimiser of many a row lies on one.
func TestAMinimumOnTheCornerOfATableIsFound(t *testing.T) {
	const curve = "tables: {ocv: {x: [0, 0.1, 0.3, 0.5, 0.8, 1], y: [3.0, 3.5, 3.6, 3.75, 3.8, 4.2]}}\nstates: [soc]\noutputs: [volts]\nnext: {soc: soc - 0.002}\nmeasure: {volts: ocv(soc)}\n"
	corner := solve(t, fixture.System(t, curve+"Q: 0\nR: 0.01\nprior: {mean: [0.05], cov: 0.01}"), fixture.Series(3.55))
	assert.InDelta(t, 0.1, corner.States.At(0, 0), 1e-9)

	sys := fixture.System(t, curve+"Q: 1e-5\nR: 1e-4\nprior: {mean: [0.95], cov: 1e-4}")
	random := rand.New(rand.NewPCG(5, 5))
	for range 5 {
		sim := fixture.Simulate(t, sys, 450, random.Uint64())
		assert.Less(t, distance(sim.States, solve(t, sys, sim.Samples), 0), 4.5)
	}
}

func TestTheReactorIsFoundFromAPoorPrior(t *testing.T) {
	sys, sim := fixture.ReactorRun(t, 100)
	result := solve(t, sys, sim.Samples)
	assert.Less(t, distance(sim.States, result, 50), 3.0)
	assert.Less(t, result.Violation, 1e-12)
}

func TestAPoorPriorMeanDoesNotLeaveTheFirstRowsInALesserMinimum(t *testing.T) {
	sys := fixture.System(t, `
states: [pa, pb]
outputs: [pressure]
next: {pa: pa / (0.032*pa + 1), pb: pb + 0.016*pa^2 / (0.032*pa + 1)}
measure: {pressure: pa + pb}
Q: 1.0e-6
R: 0.01
prior: {mean: [0.1, 4.5], cov: 36}
constraints: [pa >= 0, pb >= 0]`)
	samples, pa := make([]model.Sample, 12), 3.0
	for i := range samples {
		samples[i].Y, pa = []float64{2.5 + pa/2}, pa/(0.032*pa+1)
	}
	assert.InDelta(t, 3, solve(t, sys, samples).States.At(0, 0), 0.01)
}

func TestAnEquationMayEndWhereABoundDoes(t *testing.T) {
	sys := fixture.System(t, `
states: [h, rate]
outputs: [flow]
next: {h: h + rate, rate: rate}
measure: {flow: h^1.5}
Q: 0.01
R: 0.01
prior: {mean: [2, 0], cov: 1}
constraints: [h >= 0]`)
	result := solve(t, sys, fixture.Series(2.8, 1.8, 1, 0.35, 0.02, -0.05, 0.03))
	assert.InDelta(t, 0, result.States.At(6, 0), 1e-12)
	assert.Negative(t, result.Multipliers.At(6, 0))
}

func TestAffineConstraintsThatConflictAreNamedAtOnceInANonlinearSystem(t *testing.T) {
	sys := fixture.System(t, `
states: [p, v]
outputs: [y]
ode: {p: v, v: -0.1*sin(v)}
measure: {y: p}
Q: 0.1
R: 1
prior: {cov: 1}
constraints: [p <= 500, -40 <= v_y <= 40]`)
	iterations := 0
	_, err := fie.Solve(t.Context(), sys, fixture.Series(0, 1, 1e4), fie.Options{Start: mat.NewDense(3, 2, nil), Progress: func() { iterations++ }})
	assert.EqualError(t, err, "infeasible at row 2: these cannot all hold: p <= 500 (row 2); -40 <= v_y <= 40 (row 2)")
	assert.Less(t, iterations, 100)
}

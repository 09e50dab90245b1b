package nlp

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/model"
)

// record is a solver with a problem, built at its prior mean.
type record struct {
	*Solver
	problem    qp.Problem
	iterations []model.Iteration
}

func newRecord(t *testing.T, text string, samples []model.Sample) *record {
	b, stages := fixture.Stages(t, fixture.System(t, text), samples)
	r := &record{Solver: New(b, qp.New(b), 0), problem: qp.Problem{Mean: b.Mean, Root: b.Root, Stages: stages}}
	r.Trace = func(it model.Iteration) { r.iterations = append(r.iterations, it) }
	return r
}

func (r *record) solve(t *testing.T, opts Options) Result {
	opts.Budget = &qp.Budget{}
	result, err := r.Solve(r.Record(r.problem), opts)
	require.NoError(t, err)
	return result
}

func (r *record) state(t int) []float64 { return r.builder.State(r.problem.Stages[t].Z) }

func TestASolveMeetsTheOptimalityConditions(t *testing.T) {
	for _, name := range []string{"nonlinear", "student"} {
		r := newRecord(t, fixture.Families[name], fixture.CartData(20))
		result := r.solve(t, Options{})
		assert.Equal(t, model.Optimal, result.Status)
		assert.Less(t, result.Stationarity, 1e-7)
		fixture.Optimal(t, r.builder, r.problem, r.here[:r.problem.Root.Rows])
	}
}

// The growth model of Kitagawa has many minima, and Gauss-Newton's steps leap between them.
func TestASolveNeverEndsAboveItsStartingCost(t *testing.T) {
	const growth = "{states: [x], outputs: [y], next: {x: x/2 + 25*x/(1 + x^2) + 8*cos(1.2*t)}, measure: {y: x^2/20}, Q: 10, R: 1, prior: {cov: 5}}"
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 60 {
		sim := fixture.Simulate(t, fixture.System(t, growth), 10, random.Uint64())
		r := newRecord(t, growth, sim.Samples)
		start := 0.0
		for row, st := range r.problem.Stages {
			x := sim.States.At(row, 0) + 2*random.NormFloat64()
			r.builder.Guess(st, []float64{x})
			surprise, variance := x, 5.0
			if row > 0 {
				last := r.state(row - 1)[0]
				surprise, variance = x-last/2-25*last/(1+last*last)-8*math.Cos(1.2*float64(row-1)), 10
			}
			residual := sim.Samples[row].Y[0] - x*x/20
			start += (surprise*surprise/variance + residual*residual) / 2
		}
		require.NoError(t, r.Record(r.problem).Linearize())
		require.NoError(t, r.ExplainStates(r.problem.Stages))
		result := r.solve(t, Options{MaxSteps: trial % 4})
		end := r.evaluate(r.here)
		require.InDelta(t, end.cost, result.Cost, 1e-9)
		require.LessOrEqual(t, result.Cost, start+1e-9, "trial %d", trial)
	}
}

// Gauss-Newton alone diverges here, with a factor of −4 in each step.
func TestALargeResidualOnACurveConverges(t *testing.T) {
	const circle = "{states: [a], outputs: [c, s], next: {a: a}, measure: {c: cos(a), s: sin(a)}, Q: 1, R: 1, prior: {cov: .inf}}"
	r := newRecord(t, circle, []model.Sample{{Y: []float64{3, 4}}})
	r.solve(t, Options{})
	assert.InDelta(t, 0, math.Remainder(r.state(0)[0]-math.Atan2(4, 3), 2*math.Pi), 1e-7)
	assert.Less(t, len(r.iterations), 20)
}

func TestAMinimiserOnACornerIsFoundExactly(t *testing.T) {
	r := newRecord(t, "{states: [x], outputs: [y], next: {x: x}, measure: {y: abs(x - 0.3)}, Q: 1, R: 1, prior: {cov: 1}}", fixture.Series(-2))
	r.solve(t, Options{})
	assert.InDelta(t, 0.3, r.state(0)[0], 1e-7)
	assert.True(t, r.curvature.active)
	assert.Less(t, len(r.iterations), 25)
}

func TestRealTimeTakesOneFullStep(t *testing.T) {
	r := newRecord(t, "{states: [x], outputs: [y], next: {x: x}, measure: {y: x^2}, Q: 1, R: 1, prior: {mean: [1], cov: .inf}}", fixture.Series(9))
	result := r.solve(t, Options{RealTime: true})
	assert.Equal(t, model.Interrupted, result.Status)
	assert.InDelta(t, 5, r.state(0)[0], 1e-14)
	assert.InDelta(t, 8, result.Stationarity, 1e-13)
	assert.Len(t, r.iterations, 1)
}

func TestAndersonSolvesALinearIterationInAsManyStepsAsItHasModes(t *testing.T) {
	var a anderson
	a.fit(2, 2)
	x := []float64{0.1, 0.2}
	for range 3 {
		target := []float64{0.9*x[0] + 0.05, -1.5*x[1] + 0.25}
		step := a.push(target)
		step[0], step[1] = target[0]-x[0], target[1]-x[1]
		a.record(math.Hypot(step[0], step[1]))
		x = target
	}
	require.True(t, a.extrapolate(x))
	assert.InDeltaSlice(t, []float64{0.5, 0.1}, x, 1e-12)
}

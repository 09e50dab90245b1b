package forwarddp_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

const walk = "{states: [x], outputs: [y], A: 1, C: 1, Q: 2, R: 1, prior: {mean: [0], cov: 4}}"

func advance(t *testing.T, text string, values ...float64) *forwarddp.Recursion {
	r, err := forwarddp.New(fixture.System(t, text))
	require.NoError(t, err)
	for _, s := range fixture.Series(values...) {
		_, err := r.Step(s)
		require.NoError(t, err)
	}
	return r
}

func TestTheValueFunctionIsTheLeastCostToArrive(t *testing.T) {
	assert.InDelta(t, 9.0/8, advance(t, walk).Value().At([]float64{3}), 1e-14)

	v := advance(t, walk, 1, 3).Value()
	for _, x := range []float64{-2, 0, 2.5} {
		// x₀²/8 + (1 − x₀)²/2 + (x − x₀)²/4 is least at this x₀.
		x0 := (1 + x/2) / (0.25 + 1 + 0.5)
		assert.InDelta(t, x0*x0/8+(1-x0)*(1-x0)/2+(x-x0)*(x-x0)/4+(3-x)*(3-x)/2, v.At([]float64{x}), 1e-13)
	}
	best := v.Minimizer()
	assert.InDelta(t, 0.8+2.2*2.8/3.8, best.Mean[0], 1e-14)
	assert.InDelta(t, 2.8/3.8, best.Cov.At(0, 0), 1e-14)
	assert.InDelta(t, v.At(best.Mean), v.Minimum(), 1e-14)
	assert.True(t, math.IsNaN(v.At([]float64{1, 2})))
}

func TestTheValueIsInfiniteWhereTheStateCannotBeAndFlatWhereNothingIsKnown(t *testing.T) {
	v := advance(t, "{states: [a, b, c], outputs: [y], A: [[1,0,0],[0,1,0],[0,0,1]], C: [[1,0,0]], Q: [1,0,0], R: 1, prior: {mean: [0,5,0], cov: [1,0,.inf]}}", 2).Value()
	assert.InDelta(t, 1, v.At([]float64{1, 5, 0}), 1e-14)
	assert.InDelta(t, 1, v.At([]float64{1, 5, 1e6}), 1e-14)
	assert.Equal(t, math.Inf(1), v.At([]float64{1, 5.001, 0}))
	assert.Equal(t, math.Inf(1), v.Minimizer().SD(2))
}

func TestAValueIsKeptAndAFailedStepChangesNothing(t *testing.T) {
	const constant = "{states: [x], outputs: [y], A: 1, C: 1, Q: 0, R: 0, prior: {mean: [0], cov: 4}}"
	r := advance(t, constant, math.NaN())
	before := r.Value()
	_, err := r.Step(model.Sample{Y: []float64{3}})
	require.NoError(t, err)
	assert.InDelta(t, 4, before.Minimizer().Cov.At(0, 0), 1e-14)

	var conflict *model.InfeasibleError
	_, err = r.Step(model.Sample{Y: []float64{3.1}})
	require.ErrorAs(t, err, &conflict)
	assert.Equal(t, 2, conflict.Row)
	x, err := r.Step(model.Sample{Y: []float64{3}})
	require.NoError(t, err)
	assert.InDelta(t, 3, x[0], 1e-14)
	assert.InDelta(t, -(9.0/4+math.Log(8*math.Pi))/2, r.LogLikelihood(), 1e-14)
}

func TestTheTracedTrajectoryHasTheLeastCost(t *testing.T) {
	result, err := forwarddp.Solve(t.Context(), fixture.System(t, walk), fixture.Series(1, math.NaN(), 3, -1))
	require.NoError(t, err)
	cost := math.Pow(result.States.At(0, 0), 2) / 8
	for row := range 4 {
		if row != 1 {
			cost += math.Pow(result.Residuals.At(row, 0), 2) / 2
		}
		if w := result.Disturbances.At(row, 0); row < 3 {
			cost += w * w / 4
			assert.InDelta(t, result.States.At(row+1, 0)-result.States.At(row, 0), w, 1e-14)
		}
	}
	assert.InDelta(t, cost, result.Cost, 1e-14)
	assert.InDelta(t, advance(t, walk, 1, math.NaN(), 3, -1).Value().Minimum(), result.Cost, 1e-14)
}

func TestANonlinearSystemIsTracedAsTheExtendedSmootherDoes(t *testing.T) {
	sys, sim := fixture.ReactorRun(t, 20)
	want, err := recursive.Smooth(t.Context(), sys, sim.Samples)
	require.NoError(t, err)
	got, err := forwarddp.Solve(t.Context(), sys, sim.Samples)
	require.NoError(t, err)
	fixture.Close(t, want.States, got.States, 1e-8)
}

func TestSolveRefusesNoRowsAndHonoursItsContext(t *testing.T) {
	_, err := forwarddp.Solve(t.Context(), fixture.System(t, walk), nil)
	require.ErrorIs(t, err, model.ErrNoRows)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = forwarddp.Solve(ctx, fixture.System(t, walk), fixture.Series(1))
	require.ErrorIs(t, err, context.Canceled)
}

func TestStepDoesNotAllocate(t *testing.T) {
	r, s := advance(t, walk, 1), model.Sample{Y: []float64{2}}
	assert.Zero(t, testing.AllocsPerRun(20, func() { _, _ = r.Step(s) }))
}

func TestAValueAdvancesAsTheRecursionDoesAndStaysAsItWas(t *testing.T) {
	sys := fixture.System(t, `
states: [p, v]
outputs: [y]
time: seconds
A: [[1, dt], [0, 0.9]]
C: [[1, 0]]
Q: dt
S: [[0.3], [0.1]]
R: 2
prior: {cov: [.inf, 4]}`)
	r, err := forwarddp.New(sys)
	require.NoError(t, err)
	v := r.Value()
	for _, s := range fixture.Series(1, 3, math.NaN(), 2, 7) {
		least := v.Minimum()
		_, err = v.Advance(model.Sample{Time: s.Time, Y: []float64{-50}})
		require.NoError(t, err)
		require.Equal(t, least, v.Minimum())

		_, err = r.Step(s)
		require.NoError(t, err)
		v, err = v.Advance(s)
		require.NoError(t, err)
		assert.Equal(t, r.Value().Minimizer(), v.Minimizer())
		assert.Equal(t, r.Value().Minimum(), v.Minimum())
	}
	_, err = v.Advance(model.Sample{})
	assert.ErrorIs(t, err, model.ErrTimeOrder)
}

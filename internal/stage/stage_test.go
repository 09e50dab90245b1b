package stage_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

func next(b *stage.Builder, st *stage.Stage, z []float64) []float64 {
	x := make([]float64, b.States)
	kernel.VecMulAdd(x, st.Drift, z, &st.Dynamics.FT)
	return x
}

func TestAStageIsExactAtItsEstimateAndRightToFirstOrderBesideIt(t *testing.T) {
	const correlated = "S: [[0.2*sqrt(dt), -0.3*sqrt(dt)]]\n"
	for _, extra := range []string{"", correlated} {
		samples := []model.Sample{{Y: []float64{1, 2}}, {Time: 0.7}}
		b, stages := fixture.Stages(t, fixture.System(t, fixture.Families["nonlinear"]+extra), samples)
		st, z := stages[0], []float64{0.4, -1, 0.8, 0.5, 0.3}
		for range 30 { // with correlated noise, w depends on where it is built
			st.SetEstimate(z)
			require.NoError(t, b.Linearize(stages, stage.Closed))
		}
		errorAt := func(step float64) (largest float64) {
			moved := slices.Clone(z)
			kernel.Axpy(moved, step, []float64{1, -1, 1, 1, -1})
			w, x := st.Disturbances(make([]float64, b.Noises), moved), b.State(moved)
			exact := []float64{x[0] + 0.7*x[1], x[1] - 0.7*x[2]*math.Sin(x[0]) + w[0]*(1+0.1*math.Cos(x[0])), x[2] + w[1]}
			for i, linear := range next(b, st, moved) {
				largest = max(largest, math.Abs(linear-exact[i]))
			}
			return largest
		}
		assert.Less(t, errorAt(0), 1e-15)
		assert.InDelta(t, 100, errorAt(1e-3)/errorAt(1e-4), 1)
	}
}

func TestAStageHasTheSameBitsInAnyBatch(t *testing.T) {
	sys, sim := fixture.ReactorRun(t, 20)
	b, stages := fixture.Stages(t, sys, sim.Samples)
	for i, st := range stages {
		b.Guess(st, sim.States.RawRowView(i))
	}
	require.NoError(t, b.Linearize(stages, stage.Closed))
	ones := slices.Repeat([]float64{1}, b.Width())
	for i, st := range stages[:19] {
		together := next(b, st, ones)
		st.Forget()
		require.NoError(t, b.Linearize(stages[i:i+1], stage.Open))
		assert.Equal(t, together, next(b, st, ones))
	}
}

func TestAnEstimateOutsideTheDomainIsDrawnBack(t *testing.T) {
	sys := fixture.System(t, "{states: [x], outputs: [y], next: {x: x}, measure: {y: log(x)}, Q: 1, R: 1, prior: {mean: [1], cov: 1}}")
	b, stages := fixture.Stages(t, sys, fixture.Series(0))
	stages[0].SetEstimate([]float64{0, -5})
	require.True(t, stage.OutsideDomain(b.Linearize(stages, stage.Closed)))
	require.NoError(t, b.LinearizeUntried(stages, stage.Closed))
	assert.Equal(t, []float64{0, 0.25}, stages[0].Z)
}

func TestLinearisingTakesAwayWhatASolverAdded(t *testing.T) {
	b, stages := fixture.Stages(t, fixture.System(t, fixture.Families["nonlinear"]), fixture.CartData(2))
	st, gradient := stages[0], slices.Repeat([]float64{1}, b.Width())
	b.AddCut(st, gradient, 0.5)
	b.AddHessian(st, gradient, 4)
	st.Z[0]++
	assert.InDelta(t, 0.5, st.ExcessAt(b.Stated()), 1e-15)
	assert.InDelta(t, 2, st.ExcessAt(b.Stated()+1), 1e-15)
	st.SetEstimate(st.Z)
	require.NoError(t, b.Linearize(stages, stage.Closed))
	assert.False(t, st.Applies(b.Stated()) || st.Applies(b.Stated()+1))
}

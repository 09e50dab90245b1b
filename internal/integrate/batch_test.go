package integrate

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

func TestALaneDoesNotDependOnTheOthers(t *testing.T) {
	sys, all := robertson(), kernel.FirstLanes(kernel.LaneCount)
	integrate := func(selected mask) (*single, mask) {
		in := newSingle(3, len(sys.p))
		in.batched.system = sys
		for l := range kernel.LaneCount {
			scatter(in.X, l, []float64{0.9, 1e-5 * float64(l), 0.1})
			in.Length[l] = math.Pow10(l - 6) // from mild to stiff
		}
		in.X[0][2] = math.NaN()
		return in, in.Integrator.Integrate(in.batched, selected, true)
	}
	together, failed := integrate(all)
	require.Equal(t, mask(1<<2), failed)
	for l := range (all &^ failed).All() {
		alone, _ := integrate(1 << l)
		size := len(alone.Sensitivity())
		assert.Equal(t, gather(make([]float64, 3), alone.X, l), gather(make([]float64, 3), together.X, l))
		assert.Equal(t, gather(make([]float64, size), alone.Sensitivity(), l), gather(make([]float64, size), together.Sensitivity(), l))
	}
	assert.False(t, together.Plans[0].Stiff)
	assert.True(t, together.Plans[7].Stiff)
}

func TestAPlanSparesTheNextIntervalItsRejections(t *testing.T) {
	sys, x := pendulum(0.3, 0.1), []float64{2, 1}
	in := newSingle(2, 2)
	require.NoError(t, in.Integrate(sys, []float64{2, 1}, nil, 0, 3))
	require.Positive(t, in.control.each[0].rejections)
	first := sys.rates
	scatter(in.X, 0, x)
	require.Zero(t, in.Integrator.Integrate(in.batched, 1, false))
	assert.Less(t, sys.rates-first, first)
}

func TestAMassMatrixMayBeSingular(t *testing.T) {
	// 2 x′ = −2 z, with 0 = x² − z, has x = x₀/(1 + x₀ t).
	sys := &system{
		n:        2,
		rate:     func(dst, x, _ []float64, _ float64) { set(dst, -2*x[1], x[0]*x[0]-x[1]) },
		jacobian: func(dst, x, _ []float64, _ float64) { set(dst, 0, -2, 2*x[0], -1) },
	}
	x, sens := []float64{3, 9}, make([]float64, 4)
	require.NoError(t, newSingleFor(Equation{States: 2, Mass: []float64{2, 0, 0, 0}}).Integrate(sys, x, sens, 0, 1))
	assert.InDeltaSlice(t, []float64{3. / 4, 9. / 16}, x, 1e-8)
	assert.InDeltaSlice(t, []float64{1. / 16, 0, 3. / 32, 0}, sens, 1e-6)
}

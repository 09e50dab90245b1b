package integrate

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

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

// The system is large enough to be differentiated by columns, and has modes of every speed.
func TestDiffusionMatchesTheMatrixExponentialInFewSteps(t *testing.T) {
	const n = 20
	a := mat.NewDense(n, n, nil)
	for i := range n {
		a.Set(i, i, -2000)
		a.Set(i, max(i-1, 0), a.At(i, max(i-1, 0))+1000)
		a.Set(i, min(i+1, n-1), a.At(i, min(i+1, n-1))+1000)
	}
	in := newSingleFor(Equation{States: n, Smooth: true})
	in.batched.system = linear(n, a.RawMatrix().Data...)
	for l := range 3 {
		for i := range n {
			in.X[i][l] = irregular(i + l)
		}
		in.Length[l] = math.Pow10(l - 2)
	}
	require.Zero(t, in.Integrator.Integrate(in.batched, kernel.FirstLanes(3), true))
	for l := range 3 {
		var scaled, transition mat.Dense
		scaled.Scale(in.Length[l], a)
		transition.Exp(&scaled)
		start := mat.NewVecDense(n, nil)
		for i := range n {
			start.SetVec(i, irregular(i+l))
		}
		var want mat.VecDense
		want.MulVec(&transition, start)
		assertClose(t, want.RawVector().Data, gather(make([]float64, n), in.X, l), 1e-8, 0)
		assertClose(t, transition.RawMatrix().Data, gather(make([]float64, n*n), in.Sensitivity(), l), 1e-7, 1)
		assert.True(t, in.Plans[l].Stiff)
		assert.Less(t, in.control.each[l].attempts, 16)
	}
}

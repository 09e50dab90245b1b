package recursive_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

func inspect(t *testing.T, sys *model.System, at *model.Point) *recursive.Structure {
	t.Helper()
	s, err := recursive.Inspect(sys, at)
	require.NoError(t, err)
	return s
}

func TestHiddenModesAreNamedInAnyUnits(t *testing.T) {
	for _, c := range []struct {
		a, c       mat.Matrix
		modes      string
		detectable bool
	}{
		{dense(2, 1, 1, 0, 1), dense(1, 1, 0), "[]", true},
		{dense(3, 1, 1e-6, 0, 0, 1, 1e-6, 0, 0, 1), dense(1, 1, 0, 0), "[]", true},
		{diagonal(1, 1-1e-9), dense(1, 1, 1), "[]", true},
		{dense(2, 1, 1, 0, 1), dense(1, 0, 1), "[the mode of x1 with eigenvalue 1]", false},
		{diagonal(1, 0.5, 2), dense(1, 0, 0, 1), "[the mode of x1 with eigenvalue 1 the mode of x2 with eigenvalue 0.5]", false},
		{diagonal(0.5, 3, 0.5), dense(1, 1, 1, 1), "[the mode of x1, x3 with eigenvalue 0.5]", true},
		{diagonal(1-1e-9, 1), dense(1, 1, 0), "[the mode of x2 with eigenvalue 1]", false},
		{diagonal(1-1e-9, 1), dense(1, 0, 1), "[the mode of x1 with eigenvalue 1]", true},
		{dense(3, 0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 0), dense(1, 0, 0, 1), "[the mode of x1, x2 with eigenvalue 0.6 ± 0.8i]", false},
		// A position seen only with a constant bias.
		{dense(3, 1, 1, 0, 0, 1, 0, 0, 0, 1), dense(1, 1, 0, 1), "[the mode of x1, x3 with eigenvalue 1]", false},
		// Two bodies of which only the gap is seen.
		{dense(4, 1, 1, 0, 0, 0, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 1), dense(1, 1, 0, -1, 0), "[the mode of x1, x2, x3, x4 with eigenvalue 1]", false},
	} {
		n, _ := c.a.Dims()
		for seed := range 10 {
			to, from := seeded(seed).units(n)
			dual := plain(c.a.T(), eye(n), eye(1), eye(n))
			dual.G = c.c.T()
			seen := inspect(t, rescaled(plain(c.a, c.c, eye(n), dense(1, float64(seed%2))), to, from, dense(1, 1e5)), nil)
			reached := inspect(t, rescaled(dual, to, from, eye(n)), nil)
			assert.Equal(t, c.modes, fmt.Sprint(seen.Unobservable))
			assert.Equal(t, c.modes, fmt.Sprint(reached.Unexcited))
			assert.Equal(t, []bool{c.modes == "[]", c.detectable, true, false}, []bool{seen.Observable(), seen.Detectable(), seen.Stabilizable(), seen.Local})
			assert.Equal(t, c.detectable, reached.Stabilizable())
		}
	}
}

func TestAHiddenModeIsFoundInAnyBasis(t *testing.T) {
	for seed := range 60 {
		r := seeded(seed)
		n, eigenvalue := 2+r.IntN(12), []float64{1, -0.3, 1.2}[seed%3]
		a, c := r.matrix(n, n), r.matrix(1, n)
		a.Scale(1/math.Sqrt(float64(n)), a)
		var qr mat.QR
		var turn mat.Dense
		qr.Factorize(r.matrix(n, n))
		qr.QTo(&turn)
		to, from := r.units(n)
		disguised := func() *model.System {
			return rescaled(plain(mul(&turn, a, turn.T()), mul(c, turn.T()), eye(n), eye(1)), to, from, eye(1))
		}
		require.True(t, inspect(t, disguised(), nil).Observable(), "seed %d", seed)

		a.SetCol(0, make([]float64, n))
		a.Set(0, 0, eigenvalue)
		c.Set(0, 0, 0)
		s := inspect(t, disguised(), nil)
		require.Len(t, s.Unobservable, 1, "seed %d", seed)
		assert.InDelta(t, eigenvalue, real(s.Unobservable[0].Eigenvalue), 1e-10)
		assert.Equal(t, math.Abs(eigenvalue) < 1, s.Detectable(), "seed %d", seed)
	}
}

// From its middle, a chain's antisymmetric vibrations cannot be seen.
func TestALongChainIsObservableFromItsEndButNotItsMiddle(t *testing.T) {
	const masses = 21
	sys := fixture.Chain(t, masses)
	sys.R = eye(1)
	for mass, hidden := range map[int]int{0: 0, masses / 2: masses / 2} {
		c := mat.NewDense(1, 2*masses, nil)
		c.Set(0, mass, 1)
		sys.C = c
		s := inspect(t, sys, nil)
		assert.Len(t, s.Unobservable, hidden)
		assert.True(t, s.Detectable())
	}
}

func TestNonlinearStructureIsLocal(t *testing.T) {
	assert.Equal(t, &recursive.Structure{Local: true}, inspect(t, squared(), nil))
	assert.False(t, inspect(t, squared(), &model.Point{X: []float64{0}}).Observable())
	for _, at := range []model.Point{{X: []float64{1, 2}}, {X: []float64{nan}}, {Dt: -1}, {Row: -1}, {W: []float64{1}}} {
		_, err := recursive.Inspect(squared(), &at)
		assert.ErrorIs(t, err, model.ErrOption)
	}
}

func TestNoiseThatTheOutputsGiveAwayExcitesNothing(t *testing.T) {
	sys, err := model.CommonNoise(dense(1, 0.5), dense(1, -1), eye(1), eye(1), model.Prior{Cov: eye(1)})
	require.NoError(t, err)
	assert.Equal(t, "[the mode of x1 with eigenvalue 1.5]", fmt.Sprint(inspect(t, sys, nil).Unexcited))
	assert.InDelta(t, 1.5*1.5-1, steady(t, sys).PredictedCov.At(0, 0), 1e-14)
}

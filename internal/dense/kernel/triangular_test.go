package kernel

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// factor returns a well-conditioned upper triangle with guards below its diagonal.
func (s *source) factor(n int) Mat {
	r := s.mat(n, n)
	for i := range n {
		r.Set(i, i, r.At(i, i)+math.Copysign(1+math.Sqrt(float64(n)), r.At(i, i)))
		for j := range i {
			r.Set(i, j, math.Float64frombits(guard))
		}
	}
	return r
}

// upper returns the upper triangle of a factor, having checked the guards below it.
func (s *source) upper(r Mat) Mat {
	return build(r.Rows, r.Cols, func(i, j int) float64 {
		if j >= i {
			return r.At(i, j)
		}
		if math.Float64bits(r.At(i, j)) != guard {
			require.Failf(s.t, "lower triangle written", "entry (%d, %d) of %d×%[3]d", i, j, r.Rows)
		}
		return 0
	})
}

var positive = slices.Repeat([]float64{1}, 256)

func update(r, v Mat) { Modify(r, positive, 1, v, 0) }

func downdate(r, v Mat, floor float64) bool { return Modify(r, positive, -1, v, floor) }

func TestModifyKeepsAnIndefiniteProduct(t *testing.T) {
	signed := func(r Mat, signs []float64) Mat {
		return build(r.Cols, r.Cols, func(i, j int) (sum float64) {
			for k := range r.Rows {
				sum += r.At(k, i) * signs[k] * r.At(k, j)
			}
			return sum
		})
	}
	forSets(t, func(t *testing.T, s *source) {
		for _, n := range widths(18) {
			for _, sign := range []float64{1, -1} {
				signs := make([]float64, n)
				for i := range signs {
					signs[i] = float64(1 - i%3%2*2)
				}
				r, random := s.factor(n), s.mat(2, n)
				v := build(2, n, func(i, j int) float64 { return random.At(i, j) / 20 })
				want := plus(signed(s.upper(r), signs), signed(v, []float64{sign, sign}))
				require.True(t, Modify(r, signs, sign, v, 1e-8))
				requireClose(t, want, signed(s.upper(r), signs), 3e-13, n, sign)
			}
		}
	})
}

func TestUpdateThenDowndate(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for _, n := range append(widths(18), 75) {
			for _, k := range []int{0, 1, 2, 3, 4, 5, 15} {
				r, v := s.factor(n), s.mat(k, n)
				before := gram(s.upper(r))
				update(r, s.moved(v))
				requireClose(t, plus(before, gram(v)), gram(s.upper(r)), 3e-13, "Update", k)
				require.True(t, downdate(r, v, 1e-8))
				requireClose(t, before, gram(s.upper(r)), 3e-13, "Downdate", k)
				s.checkGuards()
			}
		}
	})
}

func TestUpdateFromZero(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for k := range 9 {
			r, v := New(6, 6), s.mat(k, 6)
			want := gram(v)
			update(r, v)
			requireClose(t, want, gram(r), 1e-14, k)
		}
	})
}

func TestUpdateKeepsLightRowsBesideAHeavyOne(t *testing.T) {
	forSets(t, func(t *testing.T, _ *source) {
		// The heavy row ties the unknowns together, so their informations add.
		r := Shape([]float64{0.3, 0, 0, 0.4}, 2, 2)
		update(r, asRow([]float64{1e15, 1e15}))
		assert.InDelta(t, 0.5, math.Abs(r.At(1, 1)), 1e-15)
	})
}

func TestDowndateRefusesALostPivot(t *testing.T) {
	forSets(t, func(t *testing.T, _ *source) {
		survives := func(x, floor float64) bool {
			return downdate(Shape([]float64{1, 0, 0, -2}, 2, 2), asRow([]float64{0, x}), floor)
		}
		assert.True(t, survives(1, 0.74))
		assert.False(t, survives(1, 0.75))
		assert.False(t, survives(2, 0))
		assert.False(t, survives(3, 0))
		assert.False(t, survives(math.NaN(), 0))
	})
}

// However close to singular the result, its Gram matrix has only rounding errors.
func TestDowndateIsStableNearSingularity(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for n := 2; n < 20; n++ {
			r, v := s.upper(s.factor(n)), s.mat(1+n%3, n)
			r.Set(0, 0, 1e-6)
			want := gram(r)
			update(r, clone(v))
			require.True(t, downdate(r, v, 0))
			requireClose(t, want, gram(r), 1e-13)
		}
	})
}

func TestSolves(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for n := range 60 {
			r, b := s.factor(n), asRow(s.vec(n))
			x, xT := s.moved(b), s.moved(b)
			SolveUpper(r, x.Row(0))
			requireClose(t, b, times(x, transposed(s.upper(r))), 1e-14, "SolveUpper")
			SolveUpperT(r, xT.Row(0))
			requireClose(t, b, times(xT, s.upper(r)), 1e-14, "SolveUpperT")
			s.checkGuards()
		}
	})
}

package kernel

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// checkQR checks that QR keeps aᵀa, leaves exact zeros below the diagonal, and
// gives the same bits elsewhere in memory.
func checkQR(t *testing.T, s *source, a Mat, count int) {
	want, moved := gram(a), s.moved(a)
	QR(a, count)
	requireClose(t, want, gram(a), 2e-15*float64(a.Rows*(1+min(count, a.Rows))), "aᵀa", a.Rows, count)
	for j := range min(count, a.Rows, a.Cols) {
		below := a.View(j+1, j, a.Rows-j-1, 1)
		requireClose(t, New(below.Rows, 1), below, 0, "below the diagonal", j, count)
	}
	QR(moved, count)
	requireClose(t, a, moved, 0, "elsewhere in memory")
}

func TestQRAtEverySmallSize(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for rows := range 12 {
			for cols := range 14 {
				for count := range min(rows, cols) + 2 {
					checkQR(t, s, s.mat(rows, cols), count)
					s.checkGuards()
				}
			}
		}
	})
}

func TestQRMatchesThePortableTwin(t *testing.T) {
	shapes := [][3]int{{42, 66, 30}, {43, 37, 36}, {30, 30, 6}, {70, 105, 51}}
	for _, cols := range widths(61)[5:] {
		shapes = append(shapes, [3]int{9, cols, 5})
	}
	forSets(t, func(t *testing.T, s *source) {
		for _, shape := range shapes {
			a, count := s.mat(shape[0], shape[1]), shape[2]
			twin := clone(a)
			on(portable, func() { QR(twin, count) })
			checkQR(t, s, a, count)
			requireClose(t, twin, a, 1e-12, shape)
			s.checkGuards()
		}
	})
}

// Zeros call for swaps, skipped columns and shortened panels.
func TestQRWithZeros(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for range 1500 {
			a := s.mat(1+s.IntN(14), 1+s.IntN(14))
			density, band := s.Float64(), s.IntN(14)
			for i := range a.Rows {
				for j := range a.Cols {
					if i > j+band || s.Float64() > density {
						a.Set(i, j, 0)
					}
				}
			}
			checkQR(t, s, a, s.IntN(15))
			s.checkGuards()
		}
	})
}

// Without row swaps, the heavy rows' rounding errors would swamp the light rows,
// on which some of the solution rests.
func TestQRSolvesStiffLeastSquares(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for range 200 {
			n := 2 + s.IntN(12)
			a, want := s.mat(2*n+4, n+1), s.vec(n)
			for _, i := range s.Perm(a.Rows)[:1+s.IntN(n-1)] {
				for j := range n {
					a.Set(i, j, 1e13*a.At(i, j))
				}
			}
			for i := range a.Rows {
				a.Set(i, n, dotPortable(want, a.Row(i)))
			}
			QR(a, n)
			x := transposed(a.View(0, n, n, 1)).Data[:n]
			SolveUpper(a.View(0, 0, n, n), x)
			requireClose(t, asRow(want), asRow(x), 1e-10)
			s.checkGuards()
		}
	})
}

func TestQRSkipsNegligibleColumns(t *testing.T) {
	forSets(t, func(t *testing.T, _ *source) {
		a := Shape([]float64{
			1e-150, 7, 1, 2, 3,
			1e-145, 3, 5, 0, 10,
			-1e-160, 4, 0, 5, 0,
		}, 3, 5)
		QR(a, 2)
		requireClose(t, asRow([]float64{0, 7, 1, 2, 3}), a, 0)
		requireClose(t, Shape([]float64{0, -5, -3, -4, -6, 0, 0, -4, 3, -8}, 2, 5), a.View(1, 0, 2, 5), 1e-14)

		last := asRow([]float64{1e-150, 1})
		QR(last, 2)
		assert.Equal(t, []float64{0, 1}, last.Data)
	})
}

func TestQRSpreadsNonFiniteEntries(t *testing.T) {
	notFinite := func(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }
	forSets(t, func(t *testing.T, s *source) {
		const rows, cols = 7, 10
		for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
			for entry := range rows * cols {
				a, i, j := s.mat(rows, cols), entry/cols, entry%cols
				a.Set(i, j, bad)
				QR(a, 6)
				columns := transposed(a)
				require.True(t, slices.ContainsFunc(columns.Row(j), notFinite), "%g at (%d, %d)", bad, i, j)
				s.checkGuards()
			}
		}
	})
}

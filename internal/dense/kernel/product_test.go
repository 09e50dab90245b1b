package kernel

import (
	"testing"
)

func TestProducts(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for _, rows := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 15, 17} {
			for _, cols := range widths(57) {
				for _, depth := range []int{0, 1, 2 + s.IntN(8)} {
					a, b, dst := s.mat(rows, depth), s.mat(depth, cols), s.mat(rows, cols)
					want := times(a, b)

					sum := plus(dst, want)
					MulAdd(dst, a, b)
					requireClose(t, sum, dst, 1e-14, "MulAdd", depth)
					Mul(dst, a, b)
					requireClose(t, want, dst, 1e-14, "Mul", depth)

					again := s.mat(rows, cols)
					TMul(again, s.moved(transposed(a)), s.moved(b))
					requireClose(t, dst, again, 0, "TMul, elsewhere in memory", depth)
					s.checkGuards()
				}
			}
		}
	})
}

func TestVecMul(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for rows := range 11 {
			for _, cols := range widths(137) {
				b, x, y0, y := s.mat(rows, cols), s.vec(rows), s.vec(cols), s.vec(cols)
				want := times(asRow(x), b)
				b.Rows, b.Cols = 0, 0 // the slices give the sizes

				VecMul(y, x, &b)
				requireClose(t, want, asRow(y), 1e-14, "VecMul", rows)
				VecMulAdd(y, y0, x, &b)
				requireClose(t, plus(want, asRow(y0)), asRow(y), 1e-14, "VecMulAdd", rows)
				VecMulAdd(y0, y0, x, &b)
				requireClose(t, asRow(y), asRow(y0), 0, "VecMulAdd in place", rows)
				s.checkGuards()
			}
		}
	})
}

func TestDotAndAxpy(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for n := range 100 {
			x, y, alpha := s.vec(n), s.vec(n), s.vec(1)
			requireClose(t, times(asRow(x), transposed(asRow(y))), asRow([]float64{Dot(x, y)}), 1e-14, "Dot", n)

			want := plus(asRow(y), times(asRow(alpha), asRow(x)))
			Axpy(y, alpha[0], x)
			requireClose(t, want, asRow(y), 1e-15, "Axpy")
			s.checkGuards()
		}
	})
}

func TestColumnSquares(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for rows := range 6 {
			for _, cols := range widths(41) {
				a, squares := s.mat(rows, cols), s.vec(cols)
				ColumnSquares(squares, a)
				g := gram(a)
				requireClose(t, build(1, cols, func(_, j int) float64 { return g.At(j, j) }), asRow(squares), 1e-14, rows)
				s.checkGuards()
			}
		}
	})
}

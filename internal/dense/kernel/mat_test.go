package kernel

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNewIsTightWhenNarrow(t *testing.T) {
	assert.Len(t, New(3, 3).Data, 9)
	assert.Equal(t, 24, New(3, 22).Stride)
}

func TestViewSharesEntriesAndRegrows(t *testing.T) {
	m := Shape([]float64{1, 2, 3, 4, 5, 6}, 2, 3)
	block, regrown := m.View(1, 1, 1, 2), m.View(0, 1, 0, 0).View(0, 0, 2, 2)
	block.Set(0, 1, 9)
	assert.Equal(t, []float64{4, 5, 9}, m.Row(1))
	assert.Equal(t, []float64{5, 9}, regrown.Row(1))
}

func TestEmptyViewsAtTheFarEdge(t *testing.T) {
	forSets(t, func(t *testing.T, _ *source) {
		m := Shape([]float64{1, 2, 3, 4, 5, 6}, 2, 3)
		for _, empty := range []Mat{m.View(2, 3, 0, 0), m.View(0, 3, 2, 0), m.View(2, 1, 0, 2), {}} {
			empty.Zero()
			Copy(empty, empty)
			QR(empty, 3)
			Mul(empty, New(empty.Rows, 2), New(2, empty.Cols))
		}
		assert.Equal(t, []float64{1, 2, 3, 4, 5, 6}, m.Data)
	})
}

func TestMovingEntries(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		for rows := range 10 {
			for _, cols := range widths(101) {
				src, dst, flipped := s.mat(rows, cols), s.mat(rows, cols), s.mat(cols, rows)
				Copy(dst, src)
				requireClose(t, src, dst, 0)
				Transpose(flipped, src)
				requireClose(t, transposed(src), flipped, 0)
				if rows == 2 {
					SwapRows(dst, 0, 1)
					SwapRows(dst, 1, 1)
					requireClose(t, build(2, cols, func(i, j int) float64 { return src.At(1-i, j) }), dst, 0)
				}
				dst.Zero()
				requireClose(t, New(rows, cols), dst, 0)
				s.checkGuards()
			}
		}
	})
}

func TestShortStoragePanics(t *testing.T) {
	forSets(t, func(t *testing.T, _ *source) {
		whole, short, x := New(8, 8), Shape(make([]float64, 63), 8, 8), make([]float64, 8)
		assert.Panics(t, short.Zero)
		assert.Panics(t, func() { Copy(whole, short) })
		assert.Panics(t, func() { Transpose(short, whole) })
		assert.Panics(t, func() { Mul(whole, short, New(8, 8)) })
		assert.Panics(t, func() { TMul(whole, New(8, 8), short) })
		assert.Panics(t, func() { VecMul(x, make([]float64, 8), &short) })
		assert.Panics(t, func() { QR(short, 8) })
	})
}

func TestNothingAllocates(t *testing.T) {
	forSets(t, func(t *testing.T, _ *source) {
		// The operands are local, so one that escaped would count too.
		assert.Zero(t, testing.AllocsPerRun(3, func() {
			const n = 9
			var storage [3][n * n]float64
			var x, y [n]float64
			a, b, c := Shape(storage[0][:], n, n), Shape(storage[1][:], n, n), Shape(storage[2][:], n, n)
			for i := range n {
				a.Set(i, n-1-i, 1)
			}
			c.Zero()
			Copy(b, a)
			Transpose(c, a)
			SwapRows(c, 0, 1)
			Mul(c, a, b)
			MulAdd(c, a, b)
			TMul(c, a, b)
			ColumnSquares(x[:], a)
			VecMul(y[:], x[:], &a)
			VecMulAdd(y[:], y[:], x[:], &a)
			Axpy(y[:], Dot(x[:], y[:]), x[:])
			QR(a, n)
			update(a, b)
			downdate(a, c, 0)
			SolveUpper(a, x[:])
			SolveUpperT(a, x[:])
		}))
	})
}

func TestChooseSet(t *testing.T) {
	for requested, want := range map[string]instructionSet{"": avx2, "avx2": avx2, "portable": portable} {
		set, err := chooseSet(requested, avx2)
		require.NoError(t, err)
		assert.Equal(t, want, set)
	}
	for requested, message := range map[string]string{
		"avx512": `HINDSIGHT_KERNEL="avx512" is not supported by this processor or build; choose from portable, avx2`,
		"sse":    `HINDSIGHT_KERNEL="sse" is not a kernel set; choose from portable, avx2`,
	} {
		set, err := chooseSet(requested, avx2)
		assert.Equal(t, avx2, set)
		require.ErrorAs(t, err, new(*SetError))
		assert.EqualError(t, err, message)
	}
}

// Package linalg holds the matrix factorisations that the estimators share,
// built on the kernels. Every decision on rank compares a quantity with the
// terms that it was computed from, so none depends on units.
package linalg

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Epsilon is the spacing of float64 values at 1.
const Epsilon = 0x1p-52

// View returns m as a kernel matrix over the same storage.
func View(m *mat.Dense) kernel.Mat {
	raw := m.RawMatrix()
	return kernel.Mat{Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride, Data: raw.Data}
}

// Dense returns a gonum copy of m, which must not be empty.
func Dense(m kernel.Mat) *mat.Dense {
	dense := mat.NewDense(m.Rows, m.Cols, nil)
	kernel.Copy(View(dense), m)
	return dense
}

// Clone returns a copy of m.
func Clone(m kernel.Mat) kernel.Mat {
	clone := kernel.New(m.Rows, m.Cols)
	kernel.Copy(clone, m)
	return clone
}

// Identity returns the n×n identity.
func Identity(n int) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	SetDiagonal(View(m), 1)
	return m
}

// SetDiagonal sets the diagonal of m and leaves the rest.
func SetDiagonal(m kernel.Mat, v float64) {
	for i := range min(m.Rows, m.Cols) {
		m.Data[i*m.Stride+i] = v
	}
}

// Joint sets dst to [a b; bᵀ c].
func Joint(dst, a, b, c kernel.Mat) {
	n, m := a.Rows, c.Rows
	kernel.Copy(dst.View(0, 0, n, n), a)
	kernel.Copy(dst.View(0, n, n, m), b)
	kernel.Transpose(dst.View(n, 0, m, n), b)
	kernel.Copy(dst.View(n, n, m, m), c)
}

// Fill sets every entry of x.
func Fill(x []float64, v float64) {
	for i := range x {
		x[i] = v
	}
}

// Scale sets dst to factor × x.
func Scale(dst []float64, factor float64, x []float64) {
	for i, v := range x {
		dst[i] = factor * v
	}
}

// AllFinite reports whether x is free of NaN and infinities.
func AllFinite(x []float64) bool {
	sum := 0.0
	for _, v := range x {
		sum += v - v
	}
	return sum == 0
}

// AbsDot returns Σ |x[i] y[i]|, the size of the terms of a dot product.
func AbsDot(x, y []float64) (sum float64) {
	for i, v := range x {
		sum += math.Abs(v * y[i])
	}
	return sum
}

// Sum returns a + b, or zero where they cancel to within tolerance.
func Sum(a, b, tolerance float64) float64 {
	if sum := a + b; !(math.Abs(sum) <= tolerance*(math.Abs(a)+math.Abs(b))) {
		return sum
	}
	return 0
}

// Carve returns the first n entries of *pool and removes them from it.
func Carve(pool *[]float64, n int) []float64 {
	part := (*pool)[:n:n]
	*pool = (*pool)[n:]
	return part
}

// Grown returns a slice of n entries of no particular value, in the storage of
// s if that has room.
func Grown[T any](s []T, n int) []T {
	if n > cap(s) {
		return make([]T, n, max(n, 2*cap(s)))
	}
	return s[:n]
}

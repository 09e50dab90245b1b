package linalg

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Cancellation is the share of its terms below which a result counts as
// rounding error where a rank must be decided.
const Cancellation = 1e-11

// Root is a square root U of a covariance UᵀU. Each column is a variable and
// each row an independent source of unit variance, apart from the first
// Diffuse rows, whose variance is infinite.
type Root struct {
	kernel.Mat
	Diffuse int
}

// Finite returns the rows of unit variance.
func (r Root) Finite() kernel.Mat { return r.View(r.Diffuse, 0, r.Rows-r.Diffuse, r.Cols) }

// Columns returns the root of count variables from the given one on.
func (r Root) Columns(from, count int) Root { return Root{r.View(0, from, r.Rows, count), r.Diffuse} }

// CopyTo copies r into the corner of storage.
func (r Root) CopyTo(storage kernel.Mat) Root {
	dst := Root{storage.View(0, 0, r.Rows, r.Cols), r.Diffuse}
	kernel.Copy(dst.Mat, r.Mat)
	return dst
}

// Times stores r b in the corner of storage. Diffuse entries that cancel
// become exactly zero.
func (r Root) Times(storage, b kernel.Mat) Root {
	dst := Root{storage.View(0, 0, r.Rows, b.Cols), r.Diffuse}
	r.MulTo(&dst.Mat, &b)
	return dst
}

// MulTo is Times for a dst of the right size.
func (r *Root) MulTo(dst, b *kernel.Mat) {
	dst.Mul(&r.Mat, b)
	for i := range r.Diffuse {
		for j, sum := range dst.Row(i) {
			terms := 0.0
			for k, v := range r.Row(i) {
				terms += math.Abs(v * b.At(k, j))
			}
			if math.Abs(sum) <= diffuseCancellation*terms {
				dst.Set(i, j, 0)
			}
		}
	}
}

// DropCancelled takes r = source × b, and makes exactly zero each variable
// whose finite variance has cancelled. scratch has room for the columns of both.
func (r Root) DropCancelled(source Root, b kernel.Mat, scratch []float64) {
	before, after := scratch[:source.Cols], scratch[source.Cols:][:r.Cols]
	ColumnNorms(before, source.Finite())
	ColumnNorms(after, r.Finite())
	for j, norm := range after {
		terms := 0.0
		for k, v := range before {
			terms += math.Abs(v * b.At(k, j))
		}
		if norm <= Cancellation*terms {
			r.Columns(j, 1).Finite().Zero()
		}
	}
}

// Append adds the sources of other, in the storage behind r.
func (r Root) Append(other Root) Root {
	sum := Root{r.View(0, 0, r.Rows+other.Rows, r.Cols), r.Diffuse + other.Diffuse}
	kernel.Copy(sum.View(r.Rows, 0, other.Rows, r.Cols), other.Mat)
	for i := range other.Diffuse {
		kernel.SwapRows(sum.Mat, r.Diffuse+i, r.Rows+i)
	}
	return sum
}

// Compress returns, in the same storage, a root of the same covariance with
// no more finite sources than variables.
func (r Root) Compress() Root {
	kernel.QR(r.Finite(), r.Cols)
	r.Rows = min(r.Rows, r.Diffuse+r.Cols)
	return r
}

// SD stores the standard deviations of the variables.
func (r Root) SD(dst []float64) { r.SDTo(dst) }

// SDTo is SD without a copy of r.
func (r *Root) SDTo(dst []float64) {
	r.Block(r.Diffuse, 0, r.Rows-r.Diffuse, r.Cols).ColumnSquares(dst)
	for j, square := range dst {
		dst[j] = math.Sqrt(square)
	}
	for i := range r.Diffuse {
		for j, v := range r.Row(i) {
			if v != 0 {
				dst[j] = math.Inf(1)
			}
		}
	}
}

// Covariance stores UᵀU, whose diffuse part is ±Inf.
func (r Root) Covariance(dst kernel.Mat) {
	kernel.TMul(dst, r.Finite(), r.Finite())
	if r.Diffuse == 0 {
		return
	}
	for i := range r.Cols {
		for j := range r.Cols {
			sum := 0.0
			for k := range r.Diffuse {
				sum = Sum(sum, r.At(k, i)*r.At(k, j), Cancellation)
			}
			if sum != 0 {
				dst.Set(i, j, math.Copysign(math.Inf(1), sum))
			}
		}
	}
}

// ColumnNorms stores the length of each column of m.
func ColumnNorms(dst []float64, m kernel.Mat) {
	kernel.ColumnSquares(dst, m)
	for j, square := range dst {
		dst[j] = math.Sqrt(square)
	}
}

// RootOf factors a covariance that may have +Inf on its diagonal. The result
// has one finite source for each variable, in storage with room for as many
// diffuse ones.
func RootOf(cov kernel.Mat) Root {
	n, finite := cov.Rows, Clone(cov)
	r := Root{Mat: kernel.New(2*n, n)}
	for i := range n {
		if math.IsInf(cov.At(i, i), 1) {
			finite.Set(i, i, 0)
			r.Set(r.Diffuse, i, 1)
			r.Diffuse++
		}
	}
	r.Rows = r.Diffuse + n
	ldl := NewLDL(n)
	ldl.Factor(finite, 0)
	ldl.Root(r.Finite(), 0)
	return r
}

// InRange reports whether a triangular root is free of overflow, which shows
// on its diagonal.
func (r *Root) InRange() bool {
	sum := 0.0
	for i := range r.Cols {
		sum += r.At(r.Diffuse+i, i)
	}
	return sum-sum == 0
}

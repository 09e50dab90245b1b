package witness

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// Of quantities scaled to 1, those below Negligible are rounding and those above
// significant are real. A witness does not guess at one in between.
const (
	Negligible  = 1e-13
	significant = 1e-10
)

func isSignificant(size float64) (bool, error) {
	if size > Negligible && size < significant || math.IsNaN(size) {
		return false, fmt.Errorf("%w: it cannot tell %.1g from rounding", ErrUndecided, size)
	}
	return size >= significant, nil
}

// pivotedQR is the factorisation A P = Q [R₁ R₂; 0 0], which mat.QR lacks.
type pivotedQR struct {
	packed *mat.Dense
	tau    []float64
	// order gives the column of A at each place, and rank the size of R₁.
	order []int
	rank  int
}

// pivot overwrites a, and leaves the rank to be decided.
func pivot(a *mat.Dense) *pivotedQR {
	rows, cols := a.Dims()
	f := &pivotedQR{packed: a, tau: make([]float64, min(rows, cols)), order: make([]int, cols)}
	for j := range f.order {
		f.order[j] = -1
	}
	work := make([]float64, 3*cols+1)
	lapack64.Geqp3(a.RawMatrix(), f.order, f.tau, work, len(work))
	return f
}

// factorize overwrites a, whose entries are at most 1. Unless it may be
// deficient, every column must have a pivot.
func factorize(a *mat.Dense, mayBeDeficient bool) (*pivotedQR, error) {
	f := pivot(a)
	for ; f.rank < len(f.tau); f.rank++ {
		nonzero, err := isSignificant(math.Abs(a.At(f.rank, f.rank)))
		if err != nil {
			return nil, err
		}
		if !nonzero {
			break
		}
	}
	if f.rank < len(f.order) && !mayBeDeficient {
		return nil, fmt.Errorf("%w: its equations are singular to working precision", ErrUndecided)
	}
	return f, nil
}

// rotate replaces b by Qᵀ b.
func (f *pivotedQR) rotate(b *mat.Dense) {
	reflectors := f.packed.RawMatrix()
	reflectors.Cols = len(f.tau)
	work := make([]float64, b.RawMatrix().Cols)
	lapack64.Ormqr(blas.Left, blas.Trans, reflectors, f.tau, b.RawMatrix(), work, len(work))
}

// divide replaces the first rows of b by R₁⁻¹, or its transpose, times them.
func (f *pivotedQR) divide(trans blas.Transpose, b *mat.Dense) {
	divideByTriangle(trans, f.packed, f.rank, b)
}

func divideByTriangle(trans blas.Transpose, upper *mat.Dense, size int, b *mat.Dense) {
	u, top := upper.RawMatrix(), b.RawMatrix()
	top.Rows = size
	blas64.Trsm(blas.Left, trans, 1, blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: size, Stride: u.Stride, Data: u.Data}, top)
}

// condition estimates the condition number of R₁.
func (f *pivotedQR) condition() float64 {
	if f.rank == 0 {
		return 1
	}
	return math.Abs(f.packed.At(0, 0) / f.packed.At(f.rank-1, f.rank-1))
}

// logDet returns log |det R₁|.
func (f *pivotedQR) logDet() (sum float64) {
	for i := range f.rank {
		sum += math.Log(math.Abs(f.packed.At(i, i)))
	}
	return sum
}

// nullSpace returns P [−R₁⁻¹R₂; I], for a matrix that is deficient.
func (f *pivotedQR) nullSpace() *mat.Dense {
	cols := len(f.order)
	basis := mat.NewDense(cols, cols-f.rank, nil)
	for i := range f.rank {
		copy(basis.RawRowView(i), f.packed.RawRowView(i)[f.rank:])
	}
	f.divide(blas.NoTrans, basis)
	basis.Scale(-1, basis)
	for i := f.rank; i < cols; i++ {
		basis.Set(i, i-f.rank, 1)
	}
	return f.unpivot(basis, cols)
}

// unpivot returns P times the first rows of b, the others being zero.
func (f *pivotedQR) unpivot(b *mat.Dense, rows int) *mat.Dense {
	out := mat.NewDense(len(f.order), b.RawMatrix().Cols, nil)
	for i, place := range f.order[:rows] {
		out.SetRow(place, b.RawRowView(i))
	}
	return out
}

func block(m *mat.Dense, top, left, rows, cols int) *mat.Dense {
	return m.Slice(top, top+rows, left, left+cols).(*mat.Dense)
}

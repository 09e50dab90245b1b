package linalg

import (
	"fmt"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// typedPrecision is how far, on the scale of correlations, a covariance may be
// from symmetric and semidefinite: the rounding of one printed to ten digits.
const typedPrecision = 1e-9

// LDL factors a positive semidefinite matrix as L diag(D) Lᵀ. The variables
// keep their places: L is unit lower triangular when its rows and columns are
// both taken in the sequence Order.
type LDL struct {
	L     kernel.Mat
	D     []float64
	Order []int
	rest  kernel.Mat // the Schur complement
	// unexplained is a variable with covariance left but no variance, or -1.
	unexplained int
}

// NewLDL returns a workspace for matrices of up to n rows.
func NewLDL(n int) *LDL {
	return &LDL{L: kernel.New(n, n), D: make([]float64, n), Order: make([]int, n), rest: kernel.New(n, n)}
}

// Check says why a is no covariance, in words that read on from its name.
func (f *LDL) Check(a kernel.Mat) error {
	for i := range a.Rows {
		if a.At(i, i) < 0 {
			return fmt.Errorf("is not positive semidefinite: variance %d is %g", i+1, a.At(i, i))
		}
		for j := range i {
			lower, upper := a.At(i, j), a.At(j, i)
			if lower != upper && math.Abs(lower-upper) > allowance(a, i, j) {
				return fmt.Errorf("is not symmetric: entry (%d, %d) is %g, but (%d, %d) is %g", j+1, i+1, upper, i+1, j+1, lower)
			}
		}
	}
	if f.Factor(a, 0); f.unexplained >= 0 {
		return fmt.Errorf("is not positive semidefinite: the covariances in row %d are too large for the variances", f.unexplained+1)
	}
	return nil
}

func allowance(a kernel.Mat, i, j int) float64 {
	return typedPrecision * math.Sqrt(a.At(i, i)) * math.Sqrt(a.At(j, j))
}

// Factor factors a, eliminating its first lead variables before the others.
// Each pivot is the variable with the largest share of its variance left, and
// a share at the level of rounding is zero.
func (f *LDL) Factor(a kernel.Mat, lead int) {
	n := a.Rows
	f.L, f.rest, f.D, f.Order = f.L.View(0, 0, n, n), f.rest.View(0, 0, n, n), f.D[:n], f.Order[:n]
	f.L.Zero()
	SetDiagonal(f.L, 1)
	if f.unexplained = -1; f.load(a) {
		return
	}
	for k := range n {
		end := n
		if k < lead {
			end = lead
		}
		best, share := k, 0.0
		for i := k; i < end; i++ {
			if v := f.Order[i]; f.rest.At(v, v) > share*a.At(v, v) {
				best, share = i, f.rest.At(v, v)/a.At(v, v)
			}
		}
		f.Order[k], f.Order[best] = f.Order[best], f.Order[k]
		if share > 16*float64(n)*Epsilon {
			f.eliminate(k)
		} else {
			f.discard(a, k)
		}
	}
}

// load copies the symmetric part of a, and reports whether it is diagonal and
// so already factored.
func (f *LDL) load(a kernel.Mat) (diagonal bool) {
	diagonal = true
	for i := range a.Rows {
		f.Order[i], f.D[i] = i, a.At(i, i)
		f.rest.Set(i, i, f.D[i])
		for j := range i {
			lower, upper := a.At(i, j), a.At(j, i)
			diagonal = diagonal && lower == 0 && upper == 0
			f.rest.Set(i, j, (lower+upper)/2)
			f.rest.Set(j, i, (lower+upper)/2)
		}
	}
	return diagonal
}

func (f *LDL) eliminate(k int) {
	p := f.Order[k]
	f.D[p] = f.rest.At(p, p)
	for _, i := range f.Order[k+1:] {
		multiple := f.rest.At(i, p) / f.D[p]
		f.L.Set(i, p, multiple)
		if multiple != 0 {
			kernel.Axpy(f.rest.Row(i), -multiple, f.rest.Row(p))
		}
	}
}

// discard passes over a variable with no variance left, which should then have
// no covariance left either.
func (f *LDL) discard(a kernel.Mat, k int) {
	p := f.Order[k]
	f.D[p] = 0
	for _, i := range f.Order[k:] {
		if math.Abs(f.rest.At(i, p)) > allowance(a, i, p) {
			f.unexplained = p
		}
	}
}

// Root sets dst to U with UᵀU equal to the block of L diag(D) Lᵀ that the
// variables from the given one on have to themselves. Row i of U is the share
// of variable i's own source of unit variance.
func (f *LDL) Root(dst kernel.Mat, from int) {
	for source := range dst.Rows {
		sd := math.Sqrt(f.D[from+source])
		for i := range dst.Cols {
			dst.Set(source, i, sd*f.L.At(from+i, from+source))
		}
	}
}

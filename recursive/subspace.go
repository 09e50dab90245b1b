package recursive

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

var errDecomposition = &model.NumericalError{Equation: "A", Reason: "it cannot be split into modes; its entries may be out of scale"}

// subspace is an invariant subspace of a matrix M, with M basis = basis a and
// orthonormal columns in basis.
type subspace struct {
	a, basis    kernel.Mat
	eigenvalues []complex128 // in the order of a's diagonal, once that is in Schur form
}

// hiddenFrom returns the largest invariant subspace of s on which c, which acts
// on its coordinates, is zero. Each pass keeps the null space of c, and takes
// what leaks out of that as the next c.
func (s subspace) hiddenFrom(c kernel.Mat, tolerance float64) (subspace, error) {
	for s.a.Rows > 0 {
		var svd mat.SVD
		if dense := linalg.Dense(c); !linalg.AllFinite(dense.RawMatrix().Data) || !svd.Factorize(dense, mat.SVDFullV) {
			return s, errDecomposition
		}
		rank, n := len(slices.DeleteFunc(svd.Values(nil), func(v float64) bool { return v <= tolerance })), s.a.Rows
		if rank == 0 {
			break
		}
		var v mat.Dense
		svd.VTo(&v)
		null := linalg.View(&v).View(0, rank, n, n-rank)
		moved := product(transposed(linalg.View(&v)), product(s.a, null))
		c, s = moved.View(0, 0, rank, n-rank), subspace{a: moved.View(rank, 0, n-rank, n-rank), basis: product(s.basis, null)}
	}
	return s, nil
}

// split returns a subspace for each group of eigenvalues that lie within a
// distance of one another, conjugates included.
func (s subspace) split(distance float64) ([]subspace, error) {
	if s.a.Rows == 0 {
		return nil, nil
	}
	s, ok := s.schur()
	if !ok {
		return nil, errDecomposition
	}
	var parts []subspace
	for _, group := range groups(s.eigenvalues, distance) {
		part, ok := s.leading(group)
		if !ok { // too close to be told apart
			return s.split(10 * distance)
		}
		parts = append(parts, part)
	}
	return parts, nil
}

// groups returns the indices of each chain of nearby values, in order.
func groups(values []complex128, distance float64) (all [][]int) {
	taken := make([]bool, len(values))
	for first := range values {
		if taken[first] {
			continue
		}
		group := []int{first}
		taken[first] = true
		for k := 0; k < len(group); k++ {
			member := values[group[k]]
			for i, v := range values {
				if !taken[i] && math.Hypot(real(v)-real(member), math.Abs(imag(v))-math.Abs(imag(member))) <= distance {
					group, taken[i] = append(group, i), true
				}
			}
		}
		slices.Sort(group)
		all = append(all, group)
	}
	return all
}

// schur returns s in a basis that makes a quasi-triangular.
func (s subspace) schur() (subspace, bool) {
	var impl gonum.Implementation
	n, t := s.a.Rows, linalg.Clone(s.a)
	re, im, tau, work := make([]float64, n), make([]float64, n), make([]float64, n-1), make([]float64, 64*n)
	impl.Dgehrd(n, 0, n-1, t.Data, t.Stride, tau, work, len(work))
	z := linalg.Clone(t)
	impl.Dorghr(n, 0, n-1, z.Data, z.Stride, tau, work, len(work))
	for i := range n {
		clear(t.Row(i)[:max(i-1, 0)])
	}
	// Dhseqr, and so mat.Eigen, panics where this fails to converge.
	unconverged := impl.Dlahqr(true, true, n, 0, n-1, t.Data, t.Stride, re, im, 0, n-1, z.Data, z.Stride)
	s = subspace{a: t, basis: product(s.basis, z)}
	for i := range n {
		s.eigenvalues = append(s.eigenvalues, complex(re[i], im[i]))
	}
	return s, unconverged == 0 && linalg.AllFinite(t.Data)
}

// leading returns the subspace of some eigenvalues of a Schur form, by moving
// them to its top.
func (s subspace) leading(indices []int) (subspace, bool) {
	n, count := s.a.Rows, len(indices)
	t, z, work := linalg.Clone(s.a), identity(n), make([]float64, n)
	var part subspace
	for to, from := range indices {
		part.eigenvalues = append(part.eigenvalues, s.eigenvalues[from])
		if imag(s.eigenvalues[from]) < 0 { // it has moved with its conjugate
			continue
		}
		if _, _, ok := (gonum.Implementation{}).Dtrexc(lapack.UpdateSchur, n, t.Data, t.Stride, z.Data, z.Stride, from, to, work); !ok {
			return part, false
		}
	}
	part.a, part.basis = linalg.Clone(t.View(0, 0, count, count)), product(s.basis, z.View(0, 0, n, count))
	return part, true
}

// spectralRadius returns the largest modulus of an eigenvalue, or NaN if they
// cannot be found.
func spectralRadius(a kernel.Mat) (radius float64) {
	balanced := linalg.Clone(a)
	if !linalg.AllFinite(balanced.Data) {
		return math.NaN()
	}
	gonum.Implementation{}.Dgebal(lapack.PermuteScale, a.Rows, balanced.Data, balanced.Stride, make([]float64, a.Rows))
	s, ok := subspace{a: balanced, basis: kernel.New(0, a.Rows)}.schur()
	if !ok {
		return math.NaN()
	}
	for _, v := range s.eigenvalues {
		radius = max(radius, cmplx.Abs(v))
	}
	return radius
}

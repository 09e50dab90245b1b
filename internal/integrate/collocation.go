package integrate

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
)

// collocation is a Radau IIA method of s stages, of order 2s − 1 and L-stable. The
// stages' offsets zᵢ from x make the slope of a polynomial match f at each node:
//
//	Σⱼ Dᵢⱼ M zⱼ = h f(t + cᵢh, x + zᵢ).
//
// D has one real eigenvalue, and pairs α ± iβ. With D = T Λ T⁻¹ and w = T⁻¹z, Newton's
// matrix falls apart into a real n×n block and a complex one for each pair.
type collocation struct {
	nodes       []float64
	eigenvalues []complex128 // the real one, then one of each pair
	t, inverse  *mat.Dense
	// startSlope gives the polynomial's slope at the start from w.
	startSlope []float64
	// residues is T⁻¹D1, for the stability function R(Z) = T's last row × (Λ − Z)⁻¹ residues.
	residues []float64
}

// The nodes are the zeros of the (s − 1)-th derivative of c^(s−1) (c − 1)^s.
var (
	radau5 = sync.OnceValue(func() *collocation { return newCollocation((4-math.Sqrt(6))/10, (4+math.Sqrt(6))/10, 1) })
	radau9 = sync.OnceValue(func() *collocation {
		return newCollocation(0.05710419611451768, 0.2768430136381238, 0.5835904323689168, 0.8602401356562195, 1)
	})
)

func newCollocation(nodes ...float64) *collocation {
	s, slopes := len(nodes), differentiationMatrix(nodes)
	var eigen mat.Eigen
	var vectors mat.CDense
	eigen.Factorize(slopes.Slice(0, s, 0, s), mat.EigenRight)
	eigen.VectorsTo(&vectors)

	// An eigenvector u + iv of α + iβ gives T the columns u and −v, so that Λ multiplies
	// the pair's two parts of w as a complex number. Each ends in 1, which puts w on the scale of z.
	c := &collocation{nodes: nodes, eigenvalues: []complex128{0}, t: mat.NewDense(s, s, nil), inverse: &mat.Dense{}}
	for k, value := range eigen.Values(nil) {
		if imag(value) > 0 {
			c.eigenvalues = append(c.eigenvalues, value)
		}
		for i := range s {
			switch entry, pair := vectors.At(i, k)/vectors.At(s-1, k), len(c.eigenvalues)-1; {
			case imag(value) == 0:
				c.eigenvalues[0] = value
				c.t.Set(i, 0, real(entry))
			case imag(value) > 0:
				c.t.Set(i, 2*pair-1, real(entry))
				c.t.Set(i, 2*pair, -imag(entry))
			}
		}
	}
	_ = c.inverse.Inverse(c.t) // distinct eigenvalues have independent vectors
	var start mat.VecDense
	start.MulVec(c.t.T(), slopes.RowView(s))
	var sums, residues mat.VecDense
	sums.MulVec(slopes.Slice(0, s, 0, s), mat.NewVecDense(s, slices.Repeat([]float64{1}, s)))
	residues.MulVec(c.inverse, &sums)
	c.startSlope, c.residues = start.RawVector().Data, residues.RawVector().Data
	return c
}

// differentiationMatrix returns D such that the polynomial through zero at 0 and zⱼ
// at node j has the slope Σⱼ Dᵢⱼ zⱼ at node i. One more row gives the slope at 0.
func differentiationMatrix(nodes []float64) *mat.Dense {
	s := len(nodes)
	all, products := slices.Concat(nodes, []float64{0}), make([]float64, s+1)
	for i := range all {
		products[i] = 1
		for k := range all {
			if k != i {
				products[i] *= all[i] - all[k]
			}
		}
	}
	d := mat.NewDense(s+1, s, nil)
	for j := range nodes {
		for i := range all {
			if i != j {
				d.Set(i, j, products[i]/(products[j]*(all[i]-all[j])))
				d.Set(j, j, d.At(j, j)+1/(all[j]-all[i]))
			}
		}
	}
	return d
}

package linalg

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Realign removes from the remaining diffuse sources the rounding error that
// the leading columns can see. Left in, it would grow with the dynamics until
// it passed for a real dependence. leading gives those columns as functions of
// the ones from first on.
func (a *Array) Realign(leading kernel.Mat, first int) {
	const roundingOnly = 1e-6
	count := len(a.Kinds)
	before, after := a.norms[:count], a.square[:count]
	for i := range a.Diffuse {
		source, aligned := a.Row(a.retired+i), a.pivot[:a.Cols]
		kernel.VecMul(before, source[first:][:leading.Rows], &leading)
		copy(aligned, source)
		copy(aligned, before)
		a.Substitute(aligned)
		for j := count; j < a.Cols; j++ {
			if !(math.Abs(aligned[j]-source[j]) < roundingOnly*math.Abs(source[j])) {
				aligned[j] = source[j] // so that a zero stays exact
			}
		}
		// What is left of the correction may then overshoot.
		kernel.VecMul(after, aligned[first:][:leading.Rows], &leading)
		gain := 0.0
		for j := range before {
			if was, is := math.Abs(before[j]), math.Abs(after[j]); was != is {
				gain += (was - is) / (was + is)
			}
		}
		if gain > 0 {
			copy(source[count:], aligned[count:])
		}
	}
}

// Hide makes the diffuse sources of r that a column of b sees only through
// rounding error invisible to it, by the least relative change in their entries.
// Unlike Realign it works where most entries are zero, but it is blind to errors
// that only later rows would see. r has a column for each state.
func (a *Array) Hide(r Root, b kernel.Mat) {
	const independent = 1e-5
	if r.Diffuse == 0 {
		return
	}
	// Each row of the basis holds the terms of one sum and then that sum, made
	// orthonormal to those before.
	n := r.Cols
	basis := kernel.Shape(a.basis[:n*(n+1)], n, n+1)
	for i := range r.Diffuse {
		source, count := r.Row(i), 0
		for j := 0; j < b.Cols && count < n; j++ {
			terms := basis.Row(count)
			terms[n] = 0
			for k, v := range source {
				terms[k] = v * b.At(k, j)
				terms[n] += terms[k]
			}
			size := math.Sqrt(kernel.Dot(terms[:n], terms[:n]))
			if !(math.Abs(terms[n]) < diffuseCancellation*size) {
				continue
			}
			for earlier := range count {
				kernel.Axpy(terms, -kernel.Dot(terms[:n], basis.Row(earlier)[:n]), basis.Row(earlier))
			}
			if left := math.Sqrt(kernel.Dot(terms[:n], terms[:n])); left > independent*size {
				Scale(terms, 1/left, terms)
				count++
			}
		}
		for k := range source {
			change := 0.0
			for j := range count {
				change += basis.At(j, k) * basis.At(j, n)
			}
			source[k] -= source[k] * change
		}
	}
}

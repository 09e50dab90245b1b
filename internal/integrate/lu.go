package integrate

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// lu is the factorisation P A = L D U of one n×n block in each lane. The lanes are
// factorised one by one, each with its own pivots, and substituted together over
// the entries that have been other than zero in any. A complex vector is held as
// n rows of real parts and then n of imaginary ones.
type lu struct {
	n, parts int // parts is 1 for a real block, and 2 for a complex one
	// entries holds a one, and then each entry of −L, D⁻¹ and −U: its real part, its
	// imaginary part, and minus that.
	entries                []lanes
	has                    []bool
	lower, diagonal, upper kernel.Sparse
	current                bool // those have every entry

	pivots    [kernel.LaneCount][]int
	exchanged mask
	// positive holds the lanes with no exchange, whose pivots have positive real parts.
	positive mask
}

func newLU(n int, isComplex bool) *lu {
	f := &lu{n: n, parts: 1, has: make([]bool, n*n)}
	if isComplex {
		f.parts = 2
	}
	f.entries = make([]lanes, f.slot(n, 0))
	f.entries[0] = kernel.Broadcast(1)
	for l := range f.pivots {
		f.pivots[l] = make([]int, n)
	}
	for i := range n {
		f.has[i*n+i] = true
	}
	return f
}

func (f *lu) slot(i, j int) int { return 1 + (i*f.n+j)*(2*f.parts-1) }

func magnitude(v complex128) float64 { return math.Abs(real(v)) + math.Abs(imag(v)) }

// reciprocal spares the cost of a general complex division.
func reciprocal(v complex128) complex128 {
	scale := 1 / magnitude(v)
	re, im := real(v)*scale, imag(v)*scale
	scale /= re*re + im*im
	return complex(re*scale, -im*scale)
}

// factor factorises the row-major a in a lane, by threshold pivoting on its rows
// times their weights, and destroys both. The diagonal is preferred, since an
// exchange costs sparsity and leaks rounding errors into states that are exactly zero.
func (f *lu) factor(l int, a []complex128, weights []float64) {
	const threshold = 0.01
	n, pivots := f.n, f.pivots[l]
	f.exchanged &^= 1 << l
	f.positive |= 1 << l
	for k := range n {
		best, largest := k, magnitude(a[k*n+k])*weights[k]/threshold
		for i := k + 1; i < n; i++ {
			if size := magnitude(a[i*n+k]) * weights[i]; size > largest {
				best, largest = i, size
			}
		}
		pivots[k] = best
		if best != k {
			f.exchanged |= 1 << l
			weights[k], weights[best] = weights[best], weights[k]
			for j := range n {
				a[k*n+j], a[best*n+j] = a[best*n+j], a[k*n+j]
			}
		}
		if best != k || !(real(a[k*n+k]) > 0) {
			f.positive &^= 1 << l
		}
		eliminate(a, n, k)
	}
	f.store(l, a)
}

// eliminate leaves column k of −L, entry k of D⁻¹ and row k of −U in a.
func eliminate(a []complex128, n, k int) {
	inverse, rest := reciprocal(a[k*n+k]), a[k*n+k+1:(k+1)*n]
	for len(rest) > 0 && rest[len(rest)-1] == 0 {
		rest = rest[:len(rest)-1]
	}
	for i := k + 1; i < n; i++ {
		if a[i*n+k] == 0 {
			continue
		}
		multiple, row := -a[i*n+k]*inverse, a[i*n+k+1:][:len(rest)]
		a[i*n+k] = multiple
		for j, v := range rest {
			row[j] += multiple * v
		}
	}
	a[k*n+k] = inverse
	for j := range rest {
		rest[j] *= -inverse
	}
}

func (f *lu) store(l int, a []complex128) {
	for at, v := range a {
		if !f.has[at] {
			if v == 0 {
				continue
			}
			f.has[at], f.current = true, false
		}
		entry := f.entries[f.slot(0, at):]
		entry[0][l] = real(v)
		if f.parts == 2 {
			entry[1][l], entry[2][l] = imag(v), -imag(v)
		}
	}
}

// compile writes the substitutions as sparse products.
func (f *lu) compile() {
	f.lower.Reset()
	f.diagonal.Reset()
	f.upper.Reset()
	for i := range f.n {
		f.compileRow(&f.lower, i, 0, i, true)
		f.compileRow(&f.diagonal, i, i, i+1, false)
		f.compileRow(&f.upper, f.n-1-i, f.n-i, f.n, true)
	}
	f.current = true
}

func (f *lu) compileRow(s *kernel.Sparse, i, from, to int, unit bool) {
	for part := range f.parts {
		s.Row(part*f.n + i)
		if unit {
			s.Term(0, part*f.n+i)
		}
		for j := from; j < to; j++ {
			if !f.has[i*f.n+j] {
				continue
			}
			s.Term(f.slot(i, j), part*f.n+j)
			if f.parts == 2 {
				s.Term(f.slot(i, j)+2-part, (1-part)*f.n+j)
			}
		}
	}
}

// solve stores A⁻¹ b in dst, and destroys b. Both have width columns.
func (f *lu) solve(dst, b []lanes, width int, selected mask) {
	if !f.current {
		f.compile()
	}
	for l := range (selected & f.exchanged).All() {
		for row := range f.parts * f.n {
			other := row - row%f.n + f.pivots[l][row%f.n]
			for j := range width {
				b[row*width+j][l], b[other*width+j][l] = b[other*width+j][l], b[row*width+j][l]
			}
		}
	}
	f.lower.Mul(b, f.entries, b, width, selected)
	f.diagonal.Mul(dst, f.entries, b, width, selected)
	f.upper.Mul(dst, f.entries, dst, width, selected)
}

// broadcast gives every lane of f the factors in one lane of from.
func (f *lu) broadcast(from *lu, l int) {
	for at, has := range from.has {
		if !has {
			continue
		}
		f.has[at], f.current = true, f.current && f.has[at]
		for slot := f.slot(0, at); slot < f.slot(0, at+1); slot++ {
			f.entries[slot] = kernel.Broadcast(from.entries[slot][l])
		}
	}
	f.exchanged = 0
	if from.exchanged.Has(l) {
		f.exchanged = kernel.FirstLanes(kernel.LaneCount)
		for each := range f.pivots {
			copy(f.pivots[each], from.pivots[l])
		}
	}
}

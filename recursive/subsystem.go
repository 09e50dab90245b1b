package recursive

import (
	"cmp"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

const (
	// Eigenvalues closer than neighbouring, on the scale of the matrix, are
	// tested together: apart, their eigenvectors would be inaccurate.
	neighbouring = 1e-2
	// Those closer than repeated are reported as one.
	repeated = 1e-6
)

// subsystem is some states of a pair (A, C), in units that do not depend on
// the user's: A = shift·I + rate·a, with state i multiplied by scales[i].
type subsystem struct {
	states      []int
	scales      []float64
	a, c        kernel.Mat
	shift, rate float64
}

// separate splits off the states from which no chain of nonzero entries leads
// to an output, and scales the others by how strongly they are seen.
func separate(a, c kernel.Mat) (seen, unseen *subsystem) {
	shift := mat.Trace(linalg.Dense(a)) / float64(a.Rows)
	centred := plus(a, -shift, identity(a.Rows))
	// The floor keeps the rounding of the diagonal far below any tolerance.
	rate := cmp.Or(max(growth(centred), 1e-4*math.Abs(shift)), 1)
	seen, unseen = &subsystem{shift: shift, rate: rate}, &subsystem{shift: shift, rate: rate}
	// For the unseen states, any scales that keep the entries in bounds will do.
	bounded := reach(centred, identity(a.Rows), rate)
	for state, scale := range reach(centred, c, rate) {
		part := seen
		if scale == 0 {
			part, scale = unseen, bounded[state]
		}
		part.states, part.scales = append(part.states, state), append(part.scales, scale)
	}
	seen.gather(centred, c)
	seen.balance()
	seen.gather(centred, c)
	unseen.gather(centred, c)
	return seen, unseen
}

func (s *subsystem) gather(a, c kernel.Mat) {
	n := len(s.states)
	s.a, s.c = kernel.New(n, n), kernel.New(c.Rows, n)
	for j, col := range s.states {
		for i, row := range s.states {
			s.a.Set(i, j, a.At(row, col)*s.scales[i]/s.scales[j]/s.rate)
		}
		for i := range c.Rows {
			s.c.Set(i, j, c.At(i, col)/s.scales[j])
		}
	}
	for i := range c.Rows {
		if row := s.c.Row(i); n > 0 {
			linalg.Scale(row, 1/cmp.Or(floats.Norm(row, 2), 1), row)
		}
	}
}

// balance raises the scales towards those that make a's norm least. Scales that
// fall along a chain would make its eigenvectors inaccurate. The entry through
// which a state is best seen keeps a fair share of its size.
func (s *subsystem) balance() {
	const sweeps, share = 200, 0.2
	n := len(s.states)
	raised, through := make([]float64, n), make([]int, n) // through is -1 for an output
	for j := range n {
		raised[j], through[j] = 1, -1
		for i, best := 0, 1-repeated; i < n; i++ {
			if entry := math.Abs(s.a.At(i, j)); i != j && entry > best {
				through[j], best = i, entry
			}
		}
	}
	for sweep, changed := 0, true; changed && sweep < sweeps; sweep++ {
		changed = false
		for j := range n {
			row, column, most := 0.0, 0.0, 1/share
			for i := range n {
				if out, in := s.a.At(i, j)*raised[i], s.a.At(j, i)/raised[i]; i != j {
					column, row = column+out*out, row+in*in
				}
			}
			if through[j] >= 0 {
				most *= raised[through[j]]
			}
			if best := min(math.Sqrt(math.Sqrt(column/row)), most); best > 1.001*raised[j] {
				raised[j], changed = best, true
			}
		}
	}
	floats.Mul(s.scales, raised)
}

// growth returns the spectral radius of |a|, which no change of units alters
// and no cycle of entries exceeds in its geometric mean.
func growth(a kernel.Mat) float64 {
	magnitudes := linalg.Dense(a)
	magnitudes.Apply(func(_, _ int, v float64) float64 { return math.Abs(v) }, magnitudes)
	return spectralRadius(linalg.View(magnitudes))
}

// reach returns for each state the largest product of entries along a chain
// from it through a/rate to a row of c.
func reach(a, c kernel.Mat, rate float64) []float64 {
	strengths := make([]float64, a.Cols)
	for i := range c.Rows {
		for j, v := range c.Row(i) {
			strengths[j] = max(strengths[j], math.Abs(v))
		}
	}
	for pass, changed := 0, true; changed && pass < a.Rows; pass++ {
		changed = false
		for i, strength := range strengths {
			for j, v := range a.Row(i) {
				if through := strength * math.Abs(v) / rate; j != i && through > strengths[j] {
					strengths[j], changed = through, true
				}
			}
		}
	}
	return strengths
}

// hidden returns the invariant subspaces that c cannot see, one for each eigenvalue.
func (s *subsystem) hidden(tolerance float64) ([]subspace, error) {
	neighbours, err := subspace{a: s.a, basis: identity(s.a.Rows)}.split(neighbouring)
	if err != nil {
		return nil, err
	}
	var hidden []subspace
	for _, group := range neighbours {
		if group, err = group.hiddenFrom(product(s.c, group.basis), tolerance); err != nil {
			return nil, err
		}
		modes, err := group.split(repeated)
		if err != nil {
			return nil, err
		}
		hidden = append(hidden, modes...)
	}
	return hidden, nil
}

// eigenvalue returns that of A for a subspace whose eigenvalues are all but
// equal. Rounding scatters a repeated one about its mean, which stays accurate;
// for distinct ones the least stable stands.
func (s *subsystem) eigenvalue(space subspace) complex128 {
	var mean, largest complex128
	for _, v := range space.eigenvalues {
		v = complex(s.shift+s.rate*real(v), s.rate*math.Abs(imag(v)))
		if imag(v) <= repeated*s.rate {
			v = complex(real(v), 0)
		}
		if mean += v / complex(float64(len(space.eigenvalues)), 0); cmplx.Abs(v) > cmplx.Abs(largest) {
			largest = v
		}
	}
	if (Mode{Eigenvalue: mean}).Stable() {
		return largest
	}
	return mean
}

// growing returns rows that span the modes outside the unit circle, over all
// of n states.
func (s *subsystem) growing(n int) (kernel.Mat, error) {
	modes, err := subspace{a: s.a, basis: identity(s.a.Rows)}.split(repeated)
	rows := kernel.New(n, n).View(0, 0, 0, n)
	for _, mode := range modes {
		for j := 0; cmplx.Abs(s.eigenvalue(mode)) > 1+stabilityMargin && j < mode.basis.Cols; j++ {
			rows.Rows++
			for i, state := range s.states {
				rows.Set(rows.Rows-1, state, mode.basis.At(i, j)/s.scales[i])
			}
		}
	}
	return rows, err
}

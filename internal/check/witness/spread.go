package witness

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// spread is a covariance as standard deviations and correlations, so that what
// is done with it does not depend on units.
type spread struct {
	sd []float64
	// correlation is zero wherever a variance is zero or infinite.
	correlation [][]float64
	factored    bool
	modes       []mode
	// indefinite is the size of the most negative eigenvalue of the correlations.
	indefinite float64
	// tail is the part that was last asked for.
	tail *spread
}

// mode is an eigenvector of the correlations. Its sd is the root of its
// eigenvalue, and zero if that is lost in rounding.
type mode struct {
	sd        float64
	direction []float64
}

// newSpread reads the upper triangle of a covariance.
func newSpread(size int, cov func(i, j int) float64) *spread {
	s := &spread{sd: make([]float64, size), correlation: make([][]float64, size)}
	entries := make([]float64, size*size)
	for i := range size {
		s.sd[i], s.correlation[i] = math.Sqrt(cov(i, i)), entries[i*size:][:size]
		for j := 0; j <= i && s.varies(i); j++ {
			if s.varies(j) {
				s.correlation[i][j] = cov(j, i) / s.sd[i] / s.sd[j]
				s.correlation[j][i] = s.correlation[i][j]
			}
		}
	}
	return s
}

func (s *spread) diffuse(i int) bool { return math.IsInf(s.sd[i], 1) }

func (s *spread) varies(i int) bool { return s.sd[i] > 0 && !s.diffuse(i) }

// part returns the spread of the variables from the given one on.
func (s *spread) part(from int) *spread {
	if s.tail == nil || len(s.tail.sd) != len(s.sd)-from {
		s.tail = &spread{sd: s.sd[from:]}
		for _, row := range s.correlation[from:] {
			s.tail.correlation = append(s.tail.correlation, row[from:])
		}
	}
	return s.tail
}

// eigen returns the modes of the variables that vary.
func (s *spread) eigen() []mode {
	if s.factored {
		return s.modes
	}
	s.factored = true
	var coupled []int
	for i, row := range s.correlation {
		switch {
		case floats.Count(func(c float64) bool { return c != 0 }, row) > 1:
			coupled = append(coupled, i)
		case row[i] > s.rounding():
			alone := mode{sd: math.Sqrt(row[i]), direction: make([]float64, len(row))}
			alone.direction[i] = 1
			s.modes = append(s.modes, alone)
		}
	}
	if len(coupled) > 0 {
		s.addModes(coupled)
	}
	return s.modes
}

// rounding is the largest eigenvalue that rounding alone could have made.
func (s *spread) rounding() float64 { return 16 * float64(len(s.sd)) * Epsilon }

func (s *spread) addModes(variables []int) {
	block := mat.NewSymDense(len(variables), nil)
	for a, i := range variables {
		for b, j := range variables {
			block.SetSym(a, b, s.correlation[i][j])
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(block, true) {
		s.indefinite = math.Inf(1)
		return
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	for k, value := range eigen.RawValues() {
		m := mode{direction: make([]float64, len(s.sd))}
		for a, i := range variables {
			m.direction[i] = vectors.At(a, k)
		}
		if value > s.rounding() {
			m.sd = math.Sqrt(value)
		}
		s.modes, s.indefinite = append(s.modes, m), max(s.indefinite, -value)
	}
}

// sources returns the columns of a matrix L for which L Lᵀ is the covariance.
func (s *spread) sources() (columns [][]float64) {
	for _, m := range s.eigen() {
		if m.sd == 0 {
			continue
		}
		column := make([]float64, len(s.sd))
		for i, d := range m.direction {
			if d != 0 {
				column[i] = m.sd * d * s.sd[i]
			}
		}
		columns = append(columns, column)
	}
	return columns
}

// weights returns the combination of the variables that is a mode's value: of
// unit variance, or zero if the mode has none.
func (s *spread) weights(m mode) []float64 {
	weights := make([]float64, len(s.sd))
	for i, d := range m.direction {
		if d != 0 {
			weights[i] = d / s.sd[i]
		}
	}
	if m.sd > 0 {
		floats.Scale(1/m.sd, weights)
	}
	return weights
}

// whitening returns the weights of the modes that have variance.
func (s *spread) whitening() (rows [][]float64) {
	for _, m := range s.eigen() {
		if m.sd > 0 {
			rows = append(rows, s.weights(m))
		}
	}
	return rows
}

// Mahalanobis returns xᵀ cov⁺ x, and the rank of cov.
func Mahalanobis(cov mat.Symmetric, x []float64) (square float64, rank int) {
	whitening := newSpread(len(x), cov.At).whitening()
	for _, weights := range whitening {
		square += math.Pow(floats.Dot(weights, x), 2)
	}
	return square, len(whitening)
}

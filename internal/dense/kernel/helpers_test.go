package kernel

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// forSets runs test on each instruction set that the processor has.
func forSets(t *testing.T, test func(t *testing.T, s *source)) {
	for set := range bestSet() + 1 {
		t.Run(setNames[set], func(t *testing.T) {
			on(set, func() { test(t, newSource(t)) })
		})
	}
}

func on(set instructionSet, body func()) {
	defer func(old instructionSet) { active = old }(active)
	active = set
	body()
}

// widths returns every width up to 18, and those that straddle each later multiple of four.
func widths(limit int) []int {
	var ws []int
	for w := range limit + 1 {
		if w <= 18 || w%4 < 2 {
			ws = append(ws, w)
		}
	}
	return ws
}

// guard is a NaN that no arithmetic on it returns, for it is a signalling one.
// Reading it spoils a result, and overwriting it is noticed.
const guard = 0x7ff0_dead_beef_0001

// A source makes random operands, of random alignment and stride, amid guards.
type source struct {
	*rand.Rand
	t      *testing.T
	issued []guarded
}

type guarded struct {
	storage []float64
	m       Mat
}

func newSource(t *testing.T) *source { return &source{Rand: rand.New(rand.NewPCG(1, 2)), t: t} }

func (s *source) mat(rows, cols int) Mat {
	const margin = 8
	offset, stride := margin+s.IntN(8), cols+s.IntN(3)
	storage := make([]float64, offset+rows*stride+margin)
	for i := range storage {
		storage[i] = math.Float64frombits(guard)
	}
	m := Mat{rows, cols, stride, storage[offset:]}
	for i := range rows {
		for j := range cols {
			m.Set(i, j, 2*s.Float64()-1)
		}
	}
	s.issued = append(s.issued, guarded{storage, m})
	return m
}

func (s *source) vec(n int) []float64 { return s.mat(1, n).Data[:n] }

// moved returns a copy of m at another alignment and stride.
func (s *source) moved(m Mat) Mat {
	moved := s.mat(m.Rows, m.Cols)
	copyPortable(&moved, &m)
	return moved
}

// checkGuards ends the life of all operands made so far.
func (s *source) checkGuards() {
	s.t.Helper()
	for _, g := range s.issued {
		zeroPortable(&g.m)
		intact := 0
		for _, v := range g.storage {
			if math.Float64bits(v) == guard {
				intact++
			}
		}
		if want := len(g.storage) - g.m.Rows*g.m.Cols; intact != want {
			require.Equal(s.t, want, intact, "guards around a %d×%d operand", g.m.Rows, g.m.Cols)
		}
	}
	s.issued = s.issued[:0]
}

// build returns the matrix with the given entries.
func build(rows, cols int, entry func(i, j int) float64) Mat {
	m := New(rows, cols)
	for i := range rows {
		for j := range cols {
			m.Set(i, j, entry(i, j))
		}
	}
	return m
}

func clone(m Mat) Mat { return build(m.Rows, m.Cols, m.At) }

func transposed(m Mat) Mat {
	return build(m.Cols, m.Rows, func(i, j int) float64 { return m.At(j, i) })
}

func plus(a, b Mat) Mat {
	return build(a.Rows, a.Cols, func(i, j int) float64 { return a.At(i, j) + b.At(i, j) })
}

func times(a, b Mat) Mat {
	return build(a.Rows, b.Cols, func(i, j int) (sum float64) {
		for k := range a.Cols {
			sum += a.At(i, k) * b.At(k, j)
		}
		return sum
	})
}

func gram(a Mat) Mat { return times(transposed(a), a) }

func asRow(x []float64) Mat { return Shape(x, 1, len(x)) }

// requireClose fails on any entry that is NaN or differs by more than tolerance.
func requireClose(t *testing.T, want, got Mat, tolerance float64, context ...any) {
	for i := range want.Rows {
		for j := range want.Cols {
			if !(math.Abs(want.At(i, j)-got.At(i, j)) <= tolerance) {
				t.Helper()
				require.Failf(t, "matrices differ", "entry (%d, %d) of %d×%d is %g, not %g %v",
					i, j, want.Rows, want.Cols, got.At(i, j), want.At(i, j), context)
			}
		}
	}
}

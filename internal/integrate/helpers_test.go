package integrate

import (
	"cmp"
	"math"
	"slices"

	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// batched presents a system to the integrator, lane by lane.
type batched struct {
	*system
	pattern            *Pattern
	x, rate, jacobians []float64
}

func newBatched(n, m int) *batched {
	return &batched{pattern: NewPattern(n, n+m), x: make([]float64, n), rate: make([]float64, n), jacobians: make([]float64, n*(n+m))}
}

func (b *batched) Pattern() *Pattern { return b.pattern }

func scatter(dst []lanes, l int, values []float64) (bad mask) {
	for i, v := range values {
		if dst[i][l] = v; v*0 != 0 {
			bad = 1 << l
		}
	}
	return bad
}

func gather(dst []float64, src []lanes, l int) []float64 {
	for i := range dst {
		dst[i] = src[i][l]
	}
	return dst
}

func (b *batched) Rates(rate, x []lanes, t *lanes, in mask) (bad mask) {
	for l := range in.All() {
		b.Rate(b.rate, gather(b.x, x, l), t[l])
		bad |= scatter(rate, l, b.rate)
	}
	return bad
}

func (b *batched) Linearize(rate, jacobian, x []lanes, t *lanes, in mask, _ bool) (rates, slopes mask) {
	for l := range in.All() {
		b.Jacobian(b.jacobians, gather(b.x, x, l), t[l])
		slopes |= scatter(jacobian, l, b.jacobians)
		for at, v := range b.jacobians {
			if v != 0 {
				b.pattern.Add(at/b.pattern.cols, at%b.pattern.cols)
			}
		}
	}
	return b.Rates(rate, x, t, in), slopes
}

// single is an integrator at the default tolerance, for one interval at a time.
type single struct {
	*Integrator
	batched *batched
}

func newSingle(n, m int) *single { return newSingleFor(Equation{States: n, Constants: m}) }

func newSingleFor(eq Equation) *single {
	s := &single{New(eq), newBatched(eq.States, eq.Constants)}
	s.allow(1e-9, 1e-8)
	for j := range s.Spread {
		s.Spread[j] = kernel.Broadcast(1)
	}
	return s
}

func (s *single) allow(relative, derivatives float64) {
	for i := range s.Relative {
		s.Relative[i] = relative
	}
	s.Derivatives = derivatives
}

// Integrate carries x in place. After a failure x and sens are unchanged.
func (s *single) Integrate(sys *system, x, sens []float64, t, dt float64) error {
	s.batched.system, s.Time[0], s.Length[0], s.Plans[0] = sys, t, dt, Plan{}
	scatter(s.X, 0, x)
	for j := range s.Spread {
		size, unit := 0.0, 1.0
		if j < len(sys.units) {
			unit = sys.units[j]
		}
		if j < len(x) {
			size = x[j]
		} else {
			size = sys.p[j-len(x)]
		}
		s.Spread[j][0] = cmp.Or(math.Abs(size), unit)
	}
	if s.Integrator.Integrate(s.batched, 1, sens != nil) != 0 {
		return s.Failure(0)
	}
	gather(x, s.X, 0)
	gather(sens, s.Sensitivity(), 0)
	return nil
}

// solve integrates with sensitivities.
func solve(t require.TestingT, sys *system, x0 []float64, from, dt float64) (x, sens []float64) {
	x, sens = slices.Clone(x0), make([]float64, sys.n*(sys.n+len(sys.p)))
	sys.rates, sys.jacobians = 0, 0
	require.NoError(t, newSingle(sys.n, len(sys.p)).Integrate(sys, x, sens, from, dt))
	return x, sens
}

// solveAlone integrates without them, which may take other steps.
func solveAlone(t require.TestingT, sys *system, x0 []float64, from, dt float64) []float64 {
	x := slices.Clone(x0)
	require.NoError(t, newSingle(sys.n, len(sys.p)).Integrate(sys, x, nil, from, dt))
	return x
}

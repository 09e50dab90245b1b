package integrate

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Halving a step divides its error by 2^(order+1), that of its derivatives
// likewise, and its estimate by 2^power.
func TestEachMethodHasItsOrder(t *testing.T) {
	for name, c := range map[string]struct {
		stiff, smooth         bool
		derivatives, h, order float64
	}{
		"Dormand-Prince 5":            {false, false, 1e-5, 0.02, 5},
		"Dormand-Prince 8":            {false, false, 1e-13, 0.1, 8},
		"Dormand-Prince 8, sharpened": {false, true, 1e-13, 0.1, 8},
		"Radau IIA 5":                 {true, false, 1e-5, 0.03, 5},
		"Radau IIA 9":                 {true, false, 1e-13, 0.2, 9},
	} {
		sys, x0 := pendulum(0.3, 0.1), []float64{0.5, 1}
		in := newSingleFor(Equation{States: 2, Constants: 2, Smooth: c.smooth})
		in.allow(1e-13, c.derivatives)
		m := in.method(c.stiff)
		in.Derivatives = 1e-13
		measure := func(h float64) (state, slope, estimate float64) {
			in.batched.system, in.system, in.derivatives, in.Length[0] = sys, in.batched, true, h
			scatter(in.X, 0, x0)
			in.begin(1)
			in.evaluateStart()
			in.control.fit(in.Integrator)
			ratio := m.attempt(1)
			probe, _ := m.attemptProbe(1)
			require.Less(t, ratio[0]+probe[0], math.Inf(1), name)
			want := classical(variational(sys), slices.Concat(x0, []float64{1, 0}), h, 2000)
			sens := m.differentiate(1)
			return math.Hypot(in.next[0][0]-want[0], in.next[1][0]-want[1]), math.Hypot(sens[0][0]-want[2], sens[4][0]-want[3]), ratio[0]
		}
		state, slope, estimate := measure(c.h)
		halfState, halfSlope, halfEstimate := measure(c.h / 2)
		assert.InDelta(t, c.order+1, math.Log2(state/halfState), 0.7, name)
		assert.InDelta(t, c.order+1, math.Log2(slope/halfSlope), 0.7, name)
		assert.InDelta(t, m.power(), math.Log2(estimate/halfEstimate), 0.7, name)
	}
}

// variational is a system of two states, followed by a perturbation of them.
func variational(sys *system) *system {
	return &system{n: 4, rate: func(dst, x, _ []float64, t float64) {
		j := make([]float64, 8)
		sys.Rate(dst[:2], x[:2], t)
		sys.Jacobian(j, x[:2], t)
		dst[2], dst[3] = j[0]*x[2]+j[1]*x[3], j[4]*x[2]+j[5]*x[3]
	}}
}

func TestExplicitRowsSumToTheirNodes(t *testing.T) {
	sum := func(terms []term) (total float64) {
		for _, each := range terms {
			total += each.weight
		}
		return total
	}
	for _, method := range []*tableau{dormandPrince5, dormandPrince8} {
		for i, row := range method.rows {
			assert.InDelta(t, method.nodes[i], sum(row), 1e-14)
		}
		assert.InDelta(t, 1, sum(method.weights), 1e-14)
		assert.InDelta(t, 0, sum(method.estimate), 1e-14)
	}
	assert.InDelta(t, 1, sum(dormandPrince8.coarse), 1e-15)
}

package integrate

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFailuresSayWhyAndWhere(t *testing.T) {
	const start = 100
	reciprocal := scalar(func(x, _ float64) float64 { return -1 / x }, func(x, _ float64) float64 { return 1 / (x * x) })
	wall := scalar(func(x, _ float64) float64 { return 1e-3 + 0*math.Sqrt(1-x) }, constant(0))
	for name, c := range map[string]struct {
		sys       *system
		x, dt, at float64
		component int
		reason    string
	}{
		"negative interval":   {linear(1, 1), 1, -1, 0, -1, reasonInterval},
		"NaN interval":        {linear(1, 1), 1, math.NaN(), 0, -1, reasonInterval},
		"infinite interval":   {linear(1, 1), 1, math.Inf(1), 0, -1, reasonInterval},
		"infinite state":      {linear(1, 1), math.Inf(1), 1, 0, -1, reasonState},
		"starts outside":      {tank(0), -1, 1, 0, 0, reasonRate},
		"runs dry":            {tank(0), 1, 3, 2, 0, reasonRate},
		"creeps into a wall":  {wall, 0.999, 2, 1, 0, reasonRate},
		"no derivative":       {tank(0), 0, 1, 0, 0, reasonJacobian},
		"blows up":            {quadratic(), 1, 2, 1, -1, reasonSingular},
		"infinite slope":      {reciprocal, 1, 1, 0.5, -1, reasonSingular},
		"logarithmic blow-up": {quadrature(func(t float64) float64 { return 1 / (start + 1.1 - t + 1e-15) }), 1, 2, 1.1, -1, reasonSingular},
	} {
		t.Run(name, func(t *testing.T) {
			in, x, sens := newSingle(1, 0), []float64{c.x}, []float64{7}
			var failure *Failure
			require.ErrorAs(t, in.Integrate(c.sys, x, sens, start, c.dt), &failure)
			assert.Equal(t, c.reason, failure.Reason)
			assert.Equal(t, c.component, failure.Component)
			assert.InDelta(t, start+c.at, failure.Time, 1e-3)
			assert.ErrorContains(t, failure, c.reason)
			assert.Equal(t, []float64{c.x, 7}, []float64{x[0], sens[0]})
			assert.Less(t, c.sys.rates, 10_000)
			assert.Zero(t, testing.AllocsPerRun(1, func() { _ = in.Integrate(c.sys, x, sens, start, c.dt) }))
		})
	}
}

func TestAFailureNamesTheRateAndTheStateThatBrokeIt(t *testing.T) {
	sys := &system{
		n:        2,
		rate:     func(dst, x, _ []float64, _ float64) { set(dst, -1, math.Sqrt(x[0])) },
		jacobian: func(dst, x, _ []float64, _ float64) { set(dst, 0, 0, 0.5/math.Sqrt(x[0]), 0) },
	}
	var failure *Failure
	require.ErrorAs(t, newSingle(2, 0).Integrate(sys, []float64{1, 0}, nil, 0, 2), &failure)
	assert.Equal(t, 1, failure.Component)
	assert.Negative(t, failure.State[0])
	assertClose(t, []float64{0, 2. / 3}, failure.State, 1e-8, 1)
}

func TestEndlessOscillationEnds(t *testing.T) {
	var failure *Failure
	require.ErrorAs(t, newSingle(2, 0).Integrate(linear(2, 0, 1, -1, 0), []float64{1, 0}, nil, 0, 1e12), &failure)
	assert.Equal(t, reasonEffort, failure.Reason)
}

// The explicit stages of one long step land on both sides of the pole, and can
// agree with each other all the same.
func TestAStepDoesNotJumpOverAPole(t *testing.T) {
	falling := scalar(func(x, _ float64) float64 { return -x * x }, func(x, _ float64) float64 { return -2 * x })
	var failure *Failure
	require.ErrorAs(t, newSingle(1, 0).Integrate(falling, []float64{-2}, nil, 0, 1), &failure)
	assert.InDelta(t, 0.5, failure.Time, 1e-3)
}

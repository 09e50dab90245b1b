package mhe_test

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

func TestTheToleranceHoldsOnEveryNonlinearCase(t *testing.T) {
	for _, folder := range fixture.NonlinearFolders(t, "../testdata") {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			t.Parallel()
			sys, samples := fixture.Folder(t, folder)
			samples = samples[:min(len(samples), 120)]
			for _, arrival := range []mhe.Arrival{mhe.Smooth, mhe.Filter} {
				exact := run(t, start(t, sys, mhe.Options{Horizon: 10, Arrival: arrival}), samples)
				if arrival == mhe.Filter && math.IsInf(mat.Max(exact), 1) {
					continue // it would build on the arbitrary value of an undetermined state
				}
				for _, tolerance := range []float64{0.01, 1e-4} {
					got := run(t, start(t, sys, mhe.Options{Horizon: 10, Arrival: arrival, Tolerance: tolerance}), samples)
					assert.Less(t, distance(exact, got), tolerance, arrival)
				}
			}
		})
	}
}

// plainly returns the system with its dynamics as a plain Go function, which calls before first.
func plainly(sys *model.System, before func()) *model.System {
	own, eval := *sys, sys.ODE.Eval
	own.ODE = &model.Function{Disturbed: sys.ODE.Disturbed, Eval: func(dst []float64, at *model.Point) {
		before()
		eval(dst, at)
	}}
	return &own
}

func TestAPanicInACallbackLeavesTheEstimatorAsItWas(t *testing.T) {
	calls, fatal := 0, -1
	sys := plainly(fixture.System(t, families["ode"]), func() {
		calls++
		if calls == fatal {
			panic("the user's fault")
		}
	})
	for _, arrival := range remembering {
		samples, opts := shuffled(cartData(12), 2), mhe.Options{Horizon: 4, Arrival: arrival, Late: true, Tolerance: 0.01}
		want, e := start(t, sys, opts), start(t, sys, opts)
		for row, s := range samples {
			calls, fatal = 0, -1
			expected := run(t, want, samples[row:row+1])
			for all, share := calls, 0; row > 0 && share < 5; share++ {
				calls, fatal = 0, 1+all*share/5
				require.PanicsWithValue(t, "the user's fault", func() { _, _ = e.Step(s) })
			}
			fatal = -1
			require.Equal(t, expected, run(t, e, samples[row:row+1]))
			require.Equal(t, want.Report(), e.Report())
		}
	}
}

func TestAPlainFunctionGivesTheSameEstimateInFewCalls(t *testing.T) {
	sys, sim := fixture.ReactorRun(t, 100)
	want := run(t, start(t, sys, mhe.Options{Horizon: 25}), sim.Samples)
	for tolerance, most := range map[float64]int{0: 5000, 0.01: 1300} {
		calls := 0
		e := start(t, plainly(sys, func() { calls++ }), mhe.Options{Horizon: 25, Tolerance: tolerance})
		assert.Less(t, distance(want, run(t, e, sim.Samples)), max(tolerance, 1e-6))
		assert.Less(t, calls/len(sim.Samples), most)
	}
}

func TestAJacobianThatIsWrongByAFactorIsRefused(t *testing.T) {
	for _, factor := range []float64{0.5, 2} {
		sys := fixture.System(t, walk)
		sys.A, sys.Next = nil, &model.Function{
			Eval:     func(dst []float64, at *model.Point) { dst[0] = math.Sin(at.X[0]) },
			Jacobian: func(dst model.Jacobian, at *model.Point) { dst.X.Set(0, 0, factor*math.Cos(at.X[0])) },
		}
		e, samples := start(t, sys, mhe.Options{}), fixture.Series(0.3, 0.5)
		run(t, e, samples[:1])
		_, err := e.Step(samples[1])
		require.ErrorContains(t, err, "its Jacobian is wrong")
	}
}

// With a tolerance, real-time iteration renews only the stages that have moved.
func TestKeptLinearisationsAddLessThanTheToleranceToARealTimeStep(t *testing.T) {
	folders, err := filepath.Glob("../testdata/workloads/*")
	require.NoError(t, err)
	for _, folder := range folders {
		sys, samples := fixture.Folder(t, folder)
		samples = samples[:80]
		exact := run(t, start(t, sys, mhe.Options{RealTime: true}), samples)
		got := run(t, start(t, sys, mhe.Options{RealTime: true, Tolerance: 0.01}), samples)
		assert.Less(t, distance(exact, got), 0.01, folder)
	}
}

func TestAnEstimateOnTheEdgeOfTheDomainDoesNotStopLaterSteps(t *testing.T) {
	sys := fixture.System(t, "{states: [x], outputs: [y], A: 0.9, measure: {y: sqrt(x)}, Q: 0.01, R: 0.01, prior: {mean: 0.1, cov: 0.1}}")
	for _, c := range []struct {
		opts mhe.Options
		near []float64
	}{
		{mhe.Options{RealTime: true, Tolerance: 0.01}, []float64{-0.01, -0.17, -0.06, 0, 0.12}},
		{mhe.Options{}, []float64{-0.03, 0.02}},
		{mhe.Options{}, []float64{0, 0.01, 0.11}},
		{mhe.Options{Tolerance: 0.01}, []float64{0, 0.19, 0.18}},
	} {
		c.opts.Horizon = 5
		e := start(t, sys, c.opts)
		for _, s := range fixture.Series(c.near...) {
			if _, err := e.Step(s); err == nil && !c.opts.RealTime {
				assert.LessOrEqual(t, e.Report().Stationarity, max(c.opts.Tolerance, 1e-6), c.near)
			}
		}
		var x []float64
		for _, s := range fixture.Series(slices.Repeat([]float64{0.5}, 20)...) {
			var err error
			x, err = e.Step(s)
			require.NoError(t, err, c.near)
		}
		assert.InDelta(t, 0.24, x[0], 0.01)
	}
}

func TestAConstraintThatFightsAGrossOutlierIsNoConflict(t *testing.T) {
	for _, r := range []string{"0", "0.04"} {
		sys := fixture.System(t, `{states: [a, b], outputs: [y, z], A: [[0.95, 0.1], [0, 0.9]], measure: {y: "hypot(a, 1)", z: "atan2(b, a + 3)"},
			Q: [0.001, 0.01], R: [0.01, `+r+`], constraints: [-0.12 <= v_y <= 0.12], loss: {y: {huber: 1.345}}, prior: {mean: [1, 0.5], cov: 0.05}}`)
		for _, outlier := range []float64{1e3, 1e6} {
			e := start(t, sys, mhe.Options{Horizon: 5})
			for _, y := range []float64{1.4, 1.5, 1.45, outlier, 1.5, 1.4} {
				x, err := e.Step(model.Sample{Y: []float64{y, 0.1}})
				require.NoError(t, err, "%s %g", r, outlier)
				assert.InDelta(t, y, math.Hypot(x[0], 1), 0.12+1e-6)
			}
		}
	}
}

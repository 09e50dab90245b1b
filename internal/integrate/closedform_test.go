package integrate

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/mat"
)

// assertClose checks each element relative to its own size, or to floor if that is larger.
func assertClose(t assert.TestingT, want, got []float64, tolerance, floor float64) {
	for i := range want {
		assert.InDelta(t, want[i], got[i], tolerance*max(math.Abs(want[i]), floor), "element %d of %v", i, got)
	}
}

func TestLinearSystemsMatchTheMatrixExponential(t *testing.T) {
	for name, c := range map[string]struct {
		sys *system
		x   []float64
		dt  float64
	}{
		"no time":             {linear(1, -1), []float64{2}, 0},
		"decay":               {linear(1, -1), []float64{2}, 15},
		"growth":              {linear(1, 1), []float64{1e-200}, 100},
		"oscillator":          {linear(2, 0, 1, -1, 0), []float64{1, 0}, 200},
		"oscillator at rest":  {linear(2, 0, 1, -1, 0), []float64{0, 0}, 200},
		"one stays at zero":   {linear(2, -1, 1, 0, -30), []float64{1, 0}, 3},
		"stiff":               {linear(2, -1, 1, 1e6, -2e6), []float64{1, 3}, 2},
		"stiff at rest":       {linear(2, -1, 1, 1e6, -2e6), []float64{0, 0}, 2},
		"stiff and ringing":   {linear(3, -1e3, 1e4, 1, -1e4, -1e3, 0, 0, 0, -1), []float64{1, 1, 1}, 2},
		"balanced":            {linear(2, -1e4, 1e4, 1e4, -1e4), []float64{1, 1}, 1},
		"empty cascade":       {cascade(12), make([]float64, 12), 5},
		"cascade from a dose": {cascade(12), append([]float64{1}, make([]float64, 11)...), 5},
	} {
		t.Run(name, func(t *testing.T) {
			n := c.sys.n
			a := mat.NewDense(n, n, nil)
			c.sys.Jacobian(a.RawMatrix().Data, c.x, 0)
			a.Scale(c.dt, a)
			var transition mat.Dense
			transition.Exp(a)
			var want mat.VecDense
			want.MulVec(&transition, mat.NewVecDense(n, c.x))

			x, sens := solve(t, c.sys, c.x, 0, c.dt)
			assertClose(t, want.RawVector().Data, x, 1e-8, 0)
			assertClose(t, want.RawVector().Data, solveAlone(t, c.sys, c.x, 0, c.dt), 1e-8, 0)
			assertClose(t, transition.RawMatrix().Data, sens, 1e-7, 0.01)
		})
	}
}

func TestClosedForms(t *testing.T) {
	const epoch = 1e9
	for name, c := range map[string]struct {
		sys                *system
		x, from, dt        float64
		want, slope, floor float64
	}{
		"logistic": {
			sys: scalar(func(x, _ float64) float64 { return x * (1 - x) }, func(x, _ float64) float64 { return 1 - 2*x }),
			x:   0.5, dt: math.Log(9), want: 0.9, slope: 0.36,
		},
		"close to blowing up": {
			sys: quadratic(), x: 1, dt: 0.999, want: 1000, slope: 1e6,
		},
		"stiff and forced": {
			sys: scalar(func(x, t float64) float64 { return math.Cos(t) - 1e7*(x-math.Sin(t)) }, constant(-1e7)),
			x:   3, dt: 10, want: math.Sin(10), slope: 0,
		},
		"decays to nothing": {
			sys: linear(1, -1e9), x: 1, dt: 1, want: 0, slope: 0, floor: 1e-8,
		},
		"ends at zero": {
			sys: quadrature(math.Cos), dt: math.Pi, want: 0, slope: 1, floor: 1,
		},
		"leaves zero as a root": {
			sys: quadrature(math.Sqrt), dt: 9, want: 18, slope: 1,
		},
		"leaves zero as a high power": {
			sys: quadrature(func(t float64) float64 { return math.Pow(t, 11) }), dt: 1, want: 1. / 12, slope: 1,
		},
		"leaves zero at a corner": {
			sys: quadrature(func(t float64) float64 { return max(0, t-0.7) }), dt: 1, want: 0.045, slope: 1,
		},
		"leaves zero at a jump": {
			sys: quadrature(switchOn(0.7)), dt: 1, want: 0.3, slope: 1,
		},
		"jump at the very end": {
			sys: quadrature(switchOn(1)), dt: 1, want: 0, slope: 1, floor: 1e-6,
		},
		"saturated, then free": {
			sys: saturating(), x: 3, dt: 4, want: math.Exp(-2), slope: math.Exp(-2),
		},
		"fills from empty": {
			// t = −2√x − 2 log(1 − √x), and the slope is the ratio of the last rate to the first.
			sys: tank(1), dt: 2*math.Ln2 - 1, want: 0.25, slope: 0.5,
		},
		"trial stages leave the domain": {
			sys: tank(0), x: 1, dt: 1.9, want: 0.0025, slope: 0.05,
		},
		"short step at a late time": {
			sys: linear(1, -1e8), x: 1, from: epoch, dt: 1e-8, want: 1 / math.E, slope: 1 / math.E,
		},
		"forced at a late time": {
			// Rounding the time moves the rate by up to 6e-7, and the weights' magnitudes sum to 13.
			sys:  quadrature(func(t float64) float64 { return math.Cos(10 * (t - epoch)) }),
			from: epoch, dt: 1, want: math.Sin(10) / 10, slope: 1, floor: 13 * 6e-7 / 1e-8,
		},
		"rate lost in rounding": {
			sys: scalar(func(x, _ float64) float64 { return 1 - math.Exp(x) }, func(x, _ float64) float64 { return -math.Exp(x) }),
			x:   1e-10, dt: 5, want: 1e-10 * math.Exp(-5), slope: math.Exp(-5), floor: 1e-6,
		},
	} {
		t.Run(name, func(t *testing.T) {
			x, sens := solve(t, c.sys, []float64{c.x}, c.from, c.dt)
			assertClose(t, []float64{c.want}, x, 1e-8, c.floor)
			assertClose(t, []float64{c.slope}, sens, 1e-6, 0.01)
			assert.Less(t, c.sys.rates, 20_000)
			assertClose(t, []float64{c.want}, solveAlone(t, c.sys, []float64{c.x}, c.from, c.dt), 1e-8, c.floor)
		})
	}
}

func TestACornerCostsNoAccuracyWhereverItFalls(t *testing.T) {
	for x0 := 1.001; x0 < 2; x0 += 0.001 {
		x, sens := solve(t, saturating(), []float64{x0}, 0, 1)
		want := math.Exp(x0 - 2)
		assertClose(t, []float64{want}, x, 1e-8, 0)
		assertClose(t, []float64{want}, sens, 1e-6, 0)
		assertClose(t, []float64{want}, solveAlone(t, saturating(), []float64{x0}, 0, 1), 1e-8, 0)
	}
}

package integrate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
)

// classical integrates with the classical Runge-Kutta method in equal steps, as an independent witness.
func classical(sys *system, x0 []float64, dt float64, steps int) []float64 {
	x, point, rate, sum := slices.Clone(x0), slices.Clone(x0), make([]float64, sys.n), make([]float64, sys.n)
	h := dt / float64(steps)
	for range steps {
		clear(sum)
		for i, node := range [...]float64{0, 0.5, 0.5, 1} {
			copy(point, x)
			floats.AddScaled(point, node*h, rate)
			sys.Rate(rate, point, 0)
			floats.AddScaled(sum, [...]float64{1, 2, 2, 1}[i], rate)
		}
		floats.AddScaled(x, h/6, sum)
	}
	return x
}

// assertSensitivities compares sens with central differences of order 4. Each variable moves by
// a fraction of its scale, and each error is relative to the scale of its state.
func assertSensitivities(t require.TestingT, sys *system, x0 []float64, dt float64, scales []float64) {
	const delta = 4e-3
	_, sens := solve(t, sys, x0, 0, dt)
	in, p := newSingle(sys.n, len(sys.p)), slices.Clone(sys.p)
	moved := func(j int, by float64) []float64 {
		v := slices.Concat(x0, p)
		v[j] += by
		copy(sys.p, v[sys.n:])
		require.NoError(t, in.Integrate(sys, v[:sys.n], nil, 0, dt))
		return v
	}
	for j, scale := range scales {
		up, down := moved(j, delta*scale), moved(j, -delta*scale)
		farUp, farDown := moved(j, 2*delta*scale), moved(j, -2*delta*scale)
		for i := range sys.n {
			want := (8*(up[i]-down[i]) - (farUp[i] - farDown[i])) / (12 * delta)
			assert.InDelta(t, want, sens[i*len(scales)+j]*scale, 1e-6*scales[i], "row %d, column %d", i, j)
		}
	}
	copy(sys.p, p)
}

func TestRandomRowsMatchAWitnessAndFiniteDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		dt := rng.Float64()
		for _, sys := range []*system{reactor(), pendulum(rng.Float64(), rng.NormFloat64())} {
			x0 := make([]float64, sys.n)
			for i := range x0 {
				x0[i] = max(0, 1+rng.NormFloat64())
			}
			x, _ := solve(t, sys, x0, 0, dt)
			assertClose(t, classical(sys, x0, dt, 2000), x, 1e-10, 1)
			assertSensitivities(t, sys, x0, dt, slices.Repeat([]float64{1}, sys.n+len(sys.p)))
		}
	}
}

func TestRobertsonAtFortySeconds(t *testing.T) {
	x, _ := solve(t, robertson(), []float64{1, 0, 0}, 0, 40)
	assertClose(t, classical(robertson(), []float64{1, 0, 0}, 40, 400_000), x, 1e-9, 0)
}

func TestRobertsonOverLogSpacedRows(t *testing.T) {
	sys, x, now := robertson(), []float64{1, 0, 0}, 0.0
	for exponent := -5.0; exponent <= 4; exponent += 0.25 {
		dt := math.Pow(10, exponent) - now
		now += dt
		for _, offset := range [][]float64{{1e-3, 1e-6, -1e-9}, {0, -x[1] - 1e-7, 0}, {-1e-3, -x[1], 1e-3}} {
			start := slices.Clone(x)
			floats.AddScaled(start, 1, offset)
			whole, _ := solve(t, sys, start, 0, dt)
			assert.Less(t, sys.rates, 3000)
			part, _ := solve(t, sys, start, 0, dt/7)
			part, _ = solve(t, sys, part, 0, dt*6/7)
			assertClose(t, part, whole, 1e-9, 1e-12)
		}
		assertSensitivities(t, sys, x, dt, slices.Concat([]float64{1, 1e-5, max(x[2], 1e-3)}, sys.p))
		x, _ = solve(t, sys, x, 0, dt)
		assert.InDelta(t, 1, x[0]+x[1]+x[2], 1e-13)
	}
	direct, _ := solve(t, sys, []float64{1, 0, 0}, 0, 1e4)
	assertClose(t, direct, x, 1e-9, 0)
}

func TestStiffVanDerPol(t *testing.T) {
	x0 := []float64{2, 0}
	x, _ := solve(t, vanDerPol(1e3), x0, 0, 2)
	assertClose(t, classical(vanDerPol(1e3), x0, 2, 1_000_000), x, 1e-8, 0)

	sys := vanDerPol(1e6)
	whole, _ := solve(t, sys, x0, 0, 2)
	assert.Less(t, sys.rates, 100_000, "an explicit method needs ten million")
	x = x0
	for range 20 {
		x, _ = solve(t, sys, x, 0, 0.1)
	}
	assertClose(t, whole, x, 1e-8, 0)
	assertSensitivities(t, sys, x0, 2, []float64{1, 1, 1e6})
}

// rescaled is sys with state i multiplied by units[i].
func rescaled(sys *system, units []float64) *system {
	n, cols := sys.n, sys.n+len(sys.p)
	original := func(x []float64) []float64 {
		x = slices.Clone(x)
		for i := range x {
			x[i] /= units[i]
		}
		return x
	}
	return &system{
		n: n, p: sys.p, units: units,
		rate: func(dst, x, p []float64, t float64) {
			sys.rate(dst, original(x), p, t)
			for i := range dst {
				dst[i] *= units[i]
			}
		},
		jacobian: func(dst, x, p []float64, t float64) {
			sys.jacobian(dst, original(x), p, t)
			for at := range dst {
				dst[at] *= units[at/cols]
				if j := at % cols; j < n {
					dst[at] /= units[j]
				}
			}
		},
	}
}

func TestUnitsThatArePowersOfTwoChangeNoBit(t *testing.T) {
	units := []float64{0x1p-70, 0x1p90, 0x1p20}
	for _, sys := range []*system{reactor(), robertson()} {
		want, _ := solve(t, sys, []float64{1, 0, 0}, 0, 100)
		got, _ := solve(t, rescaled(sys, units), []float64{units[0], 0, 0}, 0, 100)
		for i, unit := range units {
			assert.Equal(t, want[i]*unit, got[i])
		}
	}
}

func TestEarlierCallsLeaveNoTrace(t *testing.T) {
	in := newSingle(3, 3)
	for _, x0 := range [][]float64{{1, 0, 0}, {1, -1, 0}, {0.5, 1e-5, 0.5}, {math.NaN(), 0, 0}, {0, 0, 0}, {1, 0, 0}} {
		want, wantSens := []float64{x0[0], x0[1], x0[2]}, make([]float64, 18)
		got, gotSens := slices.Clone(x0), make([]float64, 18)
		wantErr := newSingle(3, 3).Integrate(robertson(), want, wantSens, 0, 10)
		gotErr := in.Integrate(robertson(), got, gotSens, 0, 10)
		assert.Equal(t, fmt.Sprint(want, wantSens, wantErr), fmt.Sprint(got, gotSens, gotErr))
	}
}

// Third differences over a fine sweep show any jump where the choice of steps changes.
func TestTheResultIsSmoothInTheStart(t *testing.T) {
	for _, c := range []struct {
		sys   *system
		x     []float64
		dt    float64
		sweep float64
	}{
		{pendulum(0.3, 0), []float64{0.5, 1}, 0.5, 1e-4},
		{robertson(), []float64{0.6, 6e-6, 0.4}, 25, 5e-5},
	} {
		in := newSingle(c.sys.n, len(c.sys.p))
		var last [4][]float64
		for k := range 2000 {
			x := slices.Clone(c.x)
			x[0] += float64(k) * c.sweep
			require.NoError(t, in.Integrate(c.sys, x, nil, 0, c.dt))
			last = [4][]float64{last[1], last[2], last[3], x}
			for i := 0; k >= 3 && i < len(x); i++ {
				require.InDelta(t, 0, x[i]-3*last[2][i]+3*last[1][i]-last[0][i], 2e-10*c.x[i])
			}
		}
	}
}

func TestAConstantMovesAStateAtRest(t *testing.T) {
	sys := &system{
		n: 1, p: []float64{0},
		rate:     func(dst, _, p []float64, t float64) { dst[0] = p[0] * math.Cos(50*t) },
		jacobian: func(dst, _, _ []float64, t float64) { set(dst, 0, math.Cos(50*t)) },
	}
	_, sens := solve(t, sys, []float64{0}, 0, 1)
	assertClose(t, []float64{1, math.Sin(50) / 50}, sens, 1e-8, 0)
}

func TestNoiseInTheJacobianDoesNotStallTheSensitivities(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	sys := linear(2, -1, 0, 0, -2)
	sys.jacobian = func(dst, _, _ []float64, _ float64) {
		set(dst, -1, 0, 0, -2)
		for i := range dst {
			dst[i] += 1e-9 * rng.NormFloat64()
		}
	}
	for _, x0 := range [][]float64{{1, 1}, {1, 0}, {1e-30, 1}, {0, 0}} {
		_, sens := solve(t, sys, x0, 0, 1)
		assertClose(t, []float64{math.Exp(-1), 0, 0, math.Exp(-2)}, sens, 1e-7, 0.1)
		assert.Less(t, sys.rates, 15_000)
	}
}

func TestARateThatIsOnlyRoundingNoise(t *testing.T) {
	sys := &system{
		n: 2,
		rate: func(dst, x, _ []float64, _ float64) {
			sin, cos := math.Sincos(x[0])
			set(dst, 1, sin*sin+cos*cos-1)
		},
		jacobian: func(dst, _, _ []float64, _ float64) { clear(dst) },
	}
	x, _ := solve(t, sys, []float64{0.3, 0}, 0, 10)
	assertClose(t, []float64{10.3, 0}, x, 1e-14, 1)
	assert.Less(t, sys.rates, 5000)
}

func TestTheDifferenceOfTwoEqualStates(t *testing.T) {
	sys := linear(3, -1, 0, 0, 0, -1, 0, 3, -1, 0)
	x, _ := solve(t, sys, []float64{0.1, 0.3, 0}, 0, 5)
	assertClose(t, []float64{0.1 * math.Exp(-5), 0.3 * math.Exp(-5), 0}, x, 1e-8, 1e-6)
	assert.Less(t, sys.rates, 5000)
}

func TestStiffNetworksGiveTheSameAnswerInPieces(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range 40 {
		sys, dt := network(rng, 3+rng.IntN(4)), math.Pow(10, -3*rng.Float64())
		x := make([]float64, sys.n)
		for i := range x {
			x[i] = rng.Float64()
		}
		whole, _ := solve(t, sys, x, 0, dt)
		for range 5 {
			x, _ = solve(t, sys, x, 0, dt/5)
		}
		assertClose(t, x, whole, 1e-8, 1e-8)
	}
}

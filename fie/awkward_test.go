package fie_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

// Each model is simulated from a true start, and then estimated from its own prior.
func TestAwkwardNonlinearModelsAreFollowed(t *testing.T) {
	for name, c := range map[string]struct {
		text  string
		start []float64
		rows  int
	}{
		"a tank that runs empty": {`
states: [h]
outputs: [y]
ode: {h: -0.2*sqrt(h)}
measure: {y: h}
Q: 1e-5
R: 1e-4
prior: {mean: [0.5], cov: 1}
constraints: [h >= 0]`, []float64{1}, 16},
		"a constraint that the dynamics already keep": {`
states: [c, s, rate]
outputs: [yc, ys]
dt: 0.1
ode: {c: -rate*s, s: rate*c, rate: 0}
measure: {yc: c, ys: s}
Q: [0, 0, 1e-3]
R: 0.01
prior: {mean: [1, 0, 0], cov: 1}
constraints: [c^2 + s^2 == 1]`, []float64{0.6, 0.8, 1}, 12},
		"ranges with few digits to spare": {`
states: [x, y]
outputs: [a, b, c]
next: {x: x, y: y}
measure: {a: "hypot(x - 2e7, y - 1e7)", b: "hypot(x + 1e7, y - 2e7)", c: "hypot(x - 1e7, y + 2e7)"}
Q: 1e-4
R: 1e-6
prior: {mean: [4e6, 5e6], cov: 1e4}`, []float64{4e6 + 30, 5e6 - 20}, 20},
		"sharp friction": {`
states: [p, v]
outputs: [y]
dt: 0.1
parameters: {friction: {value: 0.1, variance: 1, min: 0}}
ode: {p: v, v: sin(t) - friction*tanh(v/0.01) - 0.2*v*abs(v)}
measure: {y: p}
Q: [0, 1e-4]
R: 1e-4
prior: {cov: 1}`, []float64{0, 0}, 30},
		"a prior mean on its bounds": {`
states: [a, b]
outputs: [total]
next: {a: a - 0.1*a*b, b: b + 0.1*a*b}
measure: {total: 30*(a + b)}
Q: 1e-6
R: 0.06
prior: {mean: [0, 4], cov: 0.25}
constraints: [a >= 0, b >= 0]
loss: {total: {student: 3}}`, []float64{0, 3.7}, 5},
	} {
		t.Run(name, func(t *testing.T) {
			sys := fixture.System(t, c.text)
			truth, n := *sys, len(c.start)
			truth.Prior = model.Prior{Mean: c.start, Cov: mat.NewDense(n, n, nil)}
			truth.Constraints = slices.DeleteFunc(slices.Clone(sys.Constraints), func(c model.Constraint) bool { return c.Func != nil })
			sim := fixture.Simulate(t, &truth, c.rows, 1)

			whole := solve(t, sys, sim.Samples).At(c.rows - 1)
			e, err := mhe.New(sys, mhe.Options{Horizon: 8})
			require.NoError(t, err)
			var moving []float64
			for _, s := range sim.Samples {
				moving, err = e.Step(s)
				require.NoError(t, err)
			}
			for i, want := range sim.States.RawRowView(c.rows - 1) {
				assert.InDelta(t, want, whole.Mean[i], 4*whole.SD(i))
				assert.InDelta(t, want, moving[i], 4*whole.SD(i))
			}
		})
	}
}

func TestADiffusePriorDoesNotLetTheFirstRowsRunWild(t *testing.T) {
	const lotkaVolterra = `
states: [h, l]
outputs: [hares, lynxes]
ode: {h: a*h - b*h*l, l: d*h*l - c*l}
measure: {hares: h, lynxes: l}
Q: 0.1
R: 9
constraints: [h >= 0, l >= 0]
`
	truth := fixture.System(t, lotkaVolterra+"parameters: {a: 0.55, b: 0.028, c: 0.8, d: 0.024}\nprior: {mean: [30, 4], cov: 0}")
	sys := fixture.System(t, lotkaVolterra+`prior: {mean: [10, 10], cov: .inf}
parameters:
  a: {value: 1, variance: .inf, min: 0}
  b: {value: 0.05, variance: .inf, min: 0}
  c: {value: 1, variance: .inf, min: 0}
  d: {value: 0.05, variance: .inf, min: 0}`)
	for seed := range uint64(4) {
		found := solve(t, sys, fixture.Simulate(t, truth, 25, seed).Samples).At(0)
		assert.InDelta(t, 0.55, found.Mean[2], 4*found.SD(2))
		assert.Less(t, found.SD(2), 0.1)
	}
}

func TestTheSizeOfAnOutlierDoesNotMatterToALossThatIsStraight(t *testing.T) {
	for _, loss := range []string{"{huber: 1.345}", "l1"} {
		sys := fixture.System(t, "states: [x, v]\noutputs: [y]\nA: [[1, 1], [0, 1]]\nC: [[1, 0]]\nQ: [0.01, 1e-3]\nR: 1\nprior: {cov: 100}\nloss: {y: "+loss+"}")
		spiked := func(size float64) *mat.Dense {
			samples := fixture.Simulate(t, sys, 80, 3).Samples
			for row := 7; row < len(samples); row += 10 {
				samples[row].Y[0] = size
			}
			return solve(t, sys, samples).States
		}
		for _, size := range []float64{1e9, 1e12, 9.9e37} {
			fixture.Close(t, spiked(1e4), spiked(size), 1e-9)
		}
	}
}

func TestAnExactZeroAfterLargeValuesIsNoConflict(t *testing.T) {
	sys := fixture.System(t, `
states: [a, b, c]
outputs: [ya, yc]
A: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
C: [[1, 0, 0], [0, 0, 1]]
Q: 1e14
R: [1e14, 0]
prior: {cov: 1e16}
constraints: [a + b == c, a >= 0, b >= 0, c >= 0]`)
	var samples []model.Sample
	for row := range 60 {
		flow := float64(row%2) * 1e8 * (1 + math.Sin(float64(row))/2)
		samples = append(samples, model.Sample{Y: []float64{flow / 3, flow}})
	}
	result, err := fie.Solve(t.Context(), sys, samples, fie.Options{})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{0, 0, 0}, result.States.RawRowView(58), 1e-5)
}

package mhe_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

const (
	walk = "states: [x]\noutputs: [y]\nA: 1\nC: 1\nQ: 0.1\nR: 1\nprior: {mean: [0], cov: 100}\n"
	// cart has uneven steps, two sensors, and no prior yet.
	cart = `
states: [p, v]
outputs: [a, b]
disturbances: [push]
time: seconds
A: [[1, dt], [0, 0.9^dt]]
G: [[dt/2], [1]]
C: [[1, 0], [1, 1]]
Q: dt
`
	plain   = cart + "R: [1, 2]\nprior: {mean: [0, 0], cov: 10}\n"
	diffuse = cart + "R: [1, 2]\nprior: {mean: [0, 0], cov: .inf}\n"
	bounds  = "constraints: [-0.4 <= push <= 0.4, v >= -0.5]\n"
	swing   = `
states: [p, v]
outputs: [a, b]
disturbances: [push]
time: seconds
parameters: {k: {value: 0.3, variance: 0.01, drift: 1e-4}}
next: {p: p + dt*v, v: v - dt*k*sin(p) + push*(1 + 0.1*cos(p))}
measure: {a: p, b: p + tanh(v)}
Q: dt
R: [1, 2]
prior: {mean: [0, 0], cov: 1}
`
)

// families are models for cartData, which between them take every path.
var families = map[string]string{
	"plain":      plain,
	"bounded":    plain + bounds,
	"redundant":  plain + "constraints: [push >= 0, push >= 0, 2*push >= 0, v <= 1, v + push <= 1]\n",
	"soft":       plain + "constraints: [{require: -1 <= v_a <= 1, penalty: 0.8}, {require: v == 0, penalty: 0.3}]\n",
	"diffuse":    diffuse + bounds,
	"correlated": plain + "S: [[0.3*sqrt(dt), -0.5*sqrt(dt)]]\n" + bounds,
	"exact":      cart + "R: [0, 2]\nprior: {mean: [0, 0], cov: 10}\nconstraints: [{require: v >= 0, penalty: 2}]\n",
	"huber":      plain + bounds + "loss: {a: {huber: 0.7}}\n",
	"l1":         plain + "loss: {push: l1, b: {huber: 1}}\n",
	"student":    plain + bounds + "loss: {a: {student: 4}}\n",
	"nonlinear":  swing + bounds,
}

var convex = []string{"plain", "bounded", "redundant", "soft", "diffuse", "correlated", "exact", "huber", "l1"}

var remembering = []mhe.Arrival{mhe.Smooth, mhe.Filter, mhe.Kalman}

// cartData returns a slow wave, at uneven times and with gaps.
func cartData(rows int) []model.Sample {
	random, samples, time := rand.New(rand.NewPCG(7, 7)), make([]model.Sample, rows), 0.0
	for i := range samples {
		time += 0.3 + random.Float64()
		y := []float64{2*math.Sin(time/3) + random.NormFloat64(), 2*math.Sin(time/3) + random.NormFloat64()}
		for j := range y {
			if i > 0 && random.IntN(6) == 0 {
				y[j] = math.NaN()
			}
		}
		samples[i] = model.Sample{Time: time, Y: y}
	}
	return samples
}

func start(t testing.TB, sys *model.System, opts mhe.Options) *mhe.Estimator {
	t.Helper()
	e, err := mhe.New(sys, opts)
	require.NoError(t, err)
	return e
}

// run returns a row of estimates and standard deviations for each sample.
func run(t testing.TB, e *mhe.Estimator, samples []model.Sample) *mat.Dense {
	t.Helper()
	var data []float64
	for _, s := range samples {
		x, err := e.Step(s)
		require.NoError(t, err)
		data = slices.Concat(data, x, e.SD())
	}
	return mat.NewDense(len(samples), len(data)/len(samples), data)
}

func window(t testing.TB, e *mhe.Estimator) *mhe.Window {
	t.Helper()
	w, err := e.Window()
	require.NoError(t, err)
	return w
}

func eachFamily(t *testing.T, names []string, test func(t *testing.T, sys *model.System)) {
	for name, text := range families {
		if names == nil || slices.Contains(names, name) {
			t.Run(name, func(t *testing.T) { test(t, fixture.System(t, text)) })
		}
	}
}

package mhe_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

const walk = "states: [x]\noutputs: [y]\nA: 1\nC: 1\nQ: 0.1\nR: 1\nprior: {mean: [0], cov: 100}\n"

var (
	families, convex, cartData = fixture.Families, fixture.Convex, fixture.CartData
	plain                      = families["plain"]
	diffuse                    = strings.Replace(plain, "cov: 10", "cov: .inf", 1)
)

var remembering = []mhe.Arrival{mhe.Smooth, mhe.Filter, mhe.Kalman}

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

// distance returns how far some estimates are from the output of run, in its standard deviations.
func distance(want, got mat.Matrix) (largest float64) {
	rows, cols := want.Dims()
	for row := range rows {
		for i := range cols / 2 {
			largest = max(largest, math.Abs(got.At(row, i)-want.At(row, i))/want.At(row, cols/2+i))
		}
	}
	return largest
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

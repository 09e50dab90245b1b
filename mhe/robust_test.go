package mhe_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
)

var robustLosses = []string{"loss: {y: {huber: 1.345}}", "loss: {y: {student: 4}}"}

func TestGrossOutliersCostLittleAccuracy(t *testing.T) {
	const rows = 3000
	sim, random := fixture.Simulate(t, fixture.System(t, walk), rows, 11), rand.New(rand.NewPCG(1, 1))
	rms := func(text string) float64 {
		estimates := run(t, start(t, fixture.System(t, text), mhe.Options{Horizon: 10}), sim.Samples)
		return floats.Distance(mat.Col(nil, 0, estimates), mat.Col(nil, 0, sim.States), 2) / math.Sqrt(rows)
	}
	clean := rms(walk)
	for _, s := range sim.Samples[1:] {
		if random.IntN(10) == 0 {
			s.Y[0] += math.Copysign(20+80*random.Float64(), random.NormFloat64())
		}
	}
	assert.Greater(t, rms(walk), 10*clean)
	for _, loss := range robustLosses {
		ratio := rms(walk+loss) / clean
		t.Logf("%s: %.2f times the clean Kalman filter's error", loss, ratio)
		assert.Less(t, ratio, 1.5)
	}
}

func TestALoneSpikeIsIgnoredAndARealStepFollowed(t *testing.T) {
	for _, loss := range robustLosses {
		for _, size := range []float64{20, 1e30} {
			values := make([]float64, 60)
			values[20] = size
			estimates := mat.Col(nil, 0, run(t, start(t, fixture.System(t, walk+loss), mhe.Options{Horizon: 10}), fixture.Series(values...)))
			assert.Less(t, slices.Max(estimates), 0.6, loss)
			assert.Less(t, slices.Max(estimates[31:]), 0.02, "it must not come back when it leaves the window")
		}
		for _, size := range []float64{10, 20} {
			values := append(make([]float64, 20), slices.Repeat([]float64{size}, 40)...)
			estimates := run(t, start(t, fixture.System(t, walk+loss), mhe.Options{Horizon: 10}), fixture.Series(values...))
			assert.InDelta(t, size, estimates.At(59, 0), 0.5, "%s, step of %g", loss, size)
		}
	}
}

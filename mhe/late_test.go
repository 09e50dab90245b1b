package mhe_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

// shuffled keeps the first sample, and mixes the others in blocks of a size.
func shuffled(samples []model.Sample, block int) []model.Sample {
	mixed, random := slices.Clone(samples), rand.New(rand.NewPCG(3, 4))
	for part := range slices.Chunk(mixed[1:], block) {
		random.Shuffle(len(part), func(i, j int) { part[i], part[j] = part[j], part[i] })
	}
	return mixed
}

func requireSameEnd(t *testing.T, sys *model.System, opts mhe.Options, samples, mixed []model.Sample) {
	opts.Late = true
	inOrder, late := start(t, sys, opts), start(t, sys, opts)
	last := len(samples) - 1
	fixture.Close(t, run(t, inOrder, samples).RowView(last), run(t, late, mixed).RowView(last), 1e-10)
	fixture.Close(t, window(t, inOrder).States, window(t, late).States, 1e-10)
	assert.Equal(t, window(t, inOrder).Times, window(t, late).Times)
}

func TestLateSamplesGiveTheGaussianEstimateOfTheDataInOrder(t *testing.T) {
	for _, text := range []string{plain, diffuse, plain + "S: [[0.3*sqrt(dt), 0]]"} {
		for arrival := mhe.Smooth; arrival <= mhe.None; arrival++ {
			for _, horizon := range []int{1, 2, 7} {
				samples := cartData(41)
				requireSameEnd(t, fixture.System(t, text), mhe.Options{Horizon: horizon, Arrival: arrival}, samples, shuffled(samples, horizon+1))
			}
		}
	}
}

func TestLateSamplesGiveTheConstrainedEstimateOfAWindowThatHoldsThemAll(t *testing.T) {
	eachFamily(t, slices.DeleteFunc(slices.Clone(convex), func(name string) bool { return name == "exact" }), func(t *testing.T, sys *model.System) {
		for _, arrival := range remembering {
			samples := cartData(20)
			requireSameEnd(t, sys, mhe.Options{Horizon: 19, Arrival: arrival}, samples, shuffled(samples, 19))
		}
	})
}

func TestSamplesOfOneTimeKeepTheirOrderAndOlderOnesAreRefused(t *testing.T) {
	e := start(t, fixture.System(t, plain), mhe.Options{Horizon: 3, Late: true})
	for _, time := range []float64{0, 1, 2, 1, 1} {
		run(t, e, []model.Sample{{Time: time, Y: []float64{1, 2}}})
	}
	assert.Equal(t, []int{1, 3, 4, 2}, window(t, e).Rows)
	before := e.Report()
	_, err := e.Step(model.Sample{Time: 0.5})
	require.ErrorIs(t, err, mhe.ErrTooLate)
	assert.Equal(t, before, e.Report())
	assert.Equal(t, 5, before.Rows)
	assert.Equal(t, 2.0, before.Time)
}

package value_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

func TestOneReadingOfAScalarHasItsClosedForm(t *testing.T) {
	sys := fixture.System(t, "{states: [x], outputs: [y], A: 1, C: 1, Q: 1, R: 3, prior: {mean: [1], cov: 1}}")
	b, stages := fixture.Stages(t, sys, fixture.Series(5))
	f, sd := value.Prior(b), []float64{0}
	require.NoError(t, value.NewEliminator(b).Advance(f, f, nil, stages[0], nil))
	f.SD(sd)
	assert.InDelta(t, 2, f.Mean()[0], 1e-15)
	assert.InDelta(t, 0.75, sd[0]*sd[0], 1e-15)
	assert.InDelta(t, 2, f.Cost(), 1e-15)
	at, possible := f.At([]float64{4})
	assert.True(t, possible)
	assert.InDelta(t, 9./2+1./6, at, 1e-14)
	f.Tilt([]float64{4})
	assert.InDelta(t, -1, f.Mean()[0], 1e-14)
}

// Whatever the new coordinates are, the traced minimisers lead to the state that has them,
// and cost what the new function says.
func TestATraceObeysTheDynamicsAndTheBellmanEquation(t *testing.T) {
	samples := []model.Sample{{Y: []float64{1, 2}}, {Time: 0.7, Y: []float64{0.5, -1}}}
	b, stages := fixture.Stages(t, fixture.System(t, fixture.Families["correlated"]), samples)
	eliminator, before, after := value.NewEliminator(b), value.Prior(b), value.Prior(b)
	var trace value.Trace
	require.NoError(t, eliminator.Advance(before, before, nil, stages[0], nil))
	require.NoError(t, eliminator.Advance(after, before, stages[0], stages[1], &trace))

	coordinates, traced := []float64{0.3, -1.2}, make([]float64, len(trace.Shift))
	kernel.VecMulAdd(traced, trace.Shift, coordinates, &trace.Link.Mat)
	terms, old, e := traced[:b.Terms], traced[b.Terms:][:2], traced[b.Terms+2:]
	z, next, want := append([]float64(nil), e[0], 0, 0), make([]float64, 2), make([]float64, 2)
	before.StateAt(b.State(z), old)
	after.StateAt(want, coordinates)
	kernel.VecMulAdd(next, stages[0].Drift, z, &stages[0].Dynamics.FT)
	assert.InDeltaSlice(t, want, next, 1e-14)
	for j, c := range terms {
		assert.InDelta(t, kernel.Dot(stages[0].Terms.T.Row(j), z), c, 1e-14)
	}

	cost := before.Cost() + (kernel.Dot(old, old)+kernel.Dot(e, e))/2
	for i, sigma := range stages[1].Sensors.Sigma {
		r := (kernel.Dot(stages[1].Sensors.H.Row(i), next) - stages[1].Readings[i]) / sigma
		cost += r * r / 2
	}
	assert.InDelta(t, after.Cost()+kernel.Dot(coordinates, coordinates)/2, cost, 1e-13)
}

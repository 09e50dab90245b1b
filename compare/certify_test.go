package compare

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
)

func solutionOf(t *testing.T, sys *model.System, samples []model.Sample) *model.Solution {
	result, err := fie.Solve(t.Context(), sys, samples, fie.Options{})
	require.NoError(t, err)
	return &result.Solution
}

func failedConditions(t *testing.T, sys *model.System, samples []model.Sample, solution *model.Solution) (quantities []string) {
	checks, err := Certify(sys, samples, solution)
	require.NoError(t, err)
	require.Len(t, checks, 6)
	for _, c := range disagreements(checks) {
		quantities = append(quantities, c.Quantity)
	}
	return quantities
}

func TestCertifyRefusesTheSolutionOfANeighbouringProblem(t *testing.T) {
	for _, c := range []struct {
		name, folder string
		change       func(*model.System)
		want         string
	}{
		{"looser bound", "core/one-sided", func(s *model.System) { s.Constraints[0].Min -= 1e-4 }, "feasibility"},
		{"tighter bound", "core/one-sided", func(s *model.System) { s.Constraints[0].Min += 1e-4 }, "complementarity"},
		{"another bound", "core/one-sided", func(s *model.System) { s.Constraints[0].Max = 1 }, "multiplier signs"},
		{"other dynamics", "core/one-sided", func(s *model.System) { s.A = scaled(1.0001, s.A) }, "dynamics"},
		{"other prior", "core/one-sided", func(s *model.System) { s.Prior.Mean[0] += 0.001 }, "stationarity"},
		{"singular Q", "core/singular", func(s *model.System) { s.Q = scaled(1.0001, s.Q) }, "stationarity"},
		{"inexact sensor", "general/exact-sensor", func(s *model.System) { s.R = mat.NewDiagDense(2, []float64{1e-4, 0.5}) }, "feasibility"},
		{"finite prior", "general/nile-diffuse", func(s *model.System) { s.Prior.Cov = fixture.Row(1e7) }, "stationarity"},
		{"cross term", "general/correlated-bounded", func(s *model.System) { s.S = scaled(0.999, s.S) }, "stationarity"},
		{"higher penalty", "robust/soft", func(s *model.System) { s.Constraints[0].Penalty *= 1.001 }, "multiplier signs"},
		{"lower penalty", "robust/soft", func(s *model.System) { s.Constraints[0].Penalty *= 0.999 }, "complementarity"},
		{"Huber threshold", "robust/l1-bounded", func(s *model.System) { s.Losses["b"] = model.Huber(1.501) }, "stationarity"},
		{"no kink", "robust/l1-bounded", func(s *model.System) { s.Losses["a"] = model.Huber(math.Sqrt2) }, "stationarity"},
		{"nonlinear", "nonlinear/pendulum", func(s *model.System) { s.R = scaled(1.01, s.R) }, "stationarity"},
	} {
		t.Run(c.name, func(t *testing.T) {
			sys, samples := loadCase(t, c.folder)
			assert.Empty(t, failedConditions(t, sys, samples, solutionOf(t, sys, samples)))
			neighbour, _ := loadCase(t, c.folder)
			c.change(neighbour)
			assert.Contains(t, failedConditions(t, sys, samples, solutionOf(t, neighbour, samples)), c.want)
		})
	}
}

// Holding x at y = 1 against the prior takes a slope of 1. The kink has up to √2
// with R = 1, and only half of that with R = 4.
func TestCertifyBoundsTheSlopeAtAKink(t *testing.T) {
	sys := fixture.System(t, "{states: [x], outputs: [y], A: 1, C: 1, Q: 1, R: 1, prior: {cov: 1}, loss: {y: l1}}")
	samples := fixture.Series(1)
	solution := solutionOf(t, sys, samples)
	require.InDelta(t, 1, solution.States.At(0, 0), 1e-12)
	assert.Empty(t, failedConditions(t, sys, samples, solution))
	sys.R = fixture.Row(4)
	assert.Contains(t, failedConditions(t, sys, samples, solution), "stationarity")
}

func TestCertifyRefusesAWrongCostOrMultiplier(t *testing.T) {
	sys, samples := loadCase(t, "core/one-sided")
	solution := solutionOf(t, sys, samples)
	solution.Cost *= 1.0001
	assert.Equal(t, []string{"cost"}, failedConditions(t, sys, samples, solution))

	row := solution.Active[0].Row
	solution.Multipliers.Set(row, 0, 1.01*solution.Multipliers.At(row, 0))
	assert.Contains(t, failedConditions(t, sys, samples, solution), "stationarity")

	solution.States.Set(3, 0, math.NaN())
	checks, err := Certify(sys, samples, solution)
	require.NoError(t, err)
	assert.NotEmpty(t, disagreements(checks))
	requireEncodable(t, checks)

	_, err = Certify(sys, samples[1:], solution)
	assert.ErrorIs(t, err, model.ErrOption)
}

// Run backward, the costates would grow by 1.5²⁰⁰⁰.
func TestCertifyStaysSharpOnALongUnstableRecord(t *testing.T) {
	sys := fixture.System(t, `{states: [a, b], outputs: [y], A: [[1.5, 1], [0, -1.2]], C: [[1, 0]], Q: [1, 2], R: 1,
  prior: {cov: 1}, constraints: [b >= -0.5]}`)
	noise, values := rand.New(rand.NewPCG(1, 2)), make([]float64, 2000)
	for i := range values {
		values[i] = 3 * noise.NormFloat64()
	}
	samples := fixture.Series(values...)
	solution := solutionOf(t, sys, samples)
	require.NotEmpty(t, solution.Active)
	checks, err := Certify(sys, samples, solution)
	require.NoError(t, err)
	for _, c := range checks {
		assert.Less(t, c.Difference, 1e-9, c.Quantity)
	}

	samples[1000].Y[0] += 1e-3
	solution.Residuals.Set(1000, 0, solution.Residuals.At(1000, 0)+1e-3)
	checks, err = Certify(sys, samples, solution)
	require.NoError(t, err)
	require.Len(t, disagreements(checks), 1)
	assert.InDelta(t, 1000, disagreements(checks)[0].Row, 2)
}

package qp_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

func problemOf(t *testing.T, text string, rows int) (*stage.Builder, qp.Problem) {
	b, stages := fixture.Stages(t, fixture.System(t, text), fixture.CartData(rows))
	return b, qp.Problem{Mean: b.Mean, Root: b.Root, Stages: stages}
}

func TestASolveMeetsTheOptimalityConditions(t *testing.T) {
	for _, name := range fixture.Convex {
		t.Run(name, func(t *testing.T) {
			b, p := problemOf(t, fixture.Families[name], 25)
			solver, budget := qp.New(b), &qp.Budget{}
			result, err := solver.Solve(p, qp.Options{Budget: budget})
			require.NoError(t, err)
			assert.Equal(t, model.Optimal, result.Status)
			if name == "plain" {
				assert.Zero(t, budget.Inner, "least squares takes one sweep")
			}
			if name != "exact" { // whose sensors' multipliers are not reported
				fixture.Optimal(t, b, p, result.Prior)
			}
			assert.Less(t, result.Violation, 1e-10)
		})
	}
}

func TestCostatesAreTheSlopesOfTheCost(t *testing.T) {
	b, p := problemOf(t, fixture.Families["bounded"], 12)
	solver := qp.New(b)
	cost := func(shift float64) float64 {
		p.Stages[4].Drift[1] += shift
		defer func() { p.Stages[4].Drift[1] -= shift }()
		result, err := solver.Solve(p, qp.Options{})
		require.NoError(t, err)
		return result.Cost
	}
	slope := (cost(1e-5) - cost(-1e-5)) / 2e-5
	cost(0)
	costates := make([]float64, 12*b.States)
	solver.Costates(costates, make([]float64, 12*b.Outputs))
	require.Greater(t, math.Abs(slope), 0.01)
	assert.InDelta(t, slope, costates[5*b.States+1], 1e-7)
}

func TestForgettingTheFirstStagesKeepsTheMinimiser(t *testing.T) {
	b, p := problemOf(t, fixture.Families["bounded"], 20)
	solver := qp.New(b)
	_, err := solver.Solve(p, qp.Options{})
	require.NoError(t, err)
	want := append([]float64(nil), p.Stages[10].Z...)
	rest, err := solver.Forget(p, 8)
	require.NoError(t, err)
	_, err = solver.Solve(rest, qp.Options{})
	require.NoError(t, err)
	kernel.Axpy(want, -1, p.Stages[10].Z)
	assert.Less(t, kernel.Dot(want, want), 1e-18)
}

func TestABudgetSaysWhatSpentIt(t *testing.T) {
	budget := &qp.Budget{MaxIterations: 2}
	require.NoError(t, budget.Spend())
	require.NoError(t, budget.Repeat())
	require.ErrorIs(t, budget.Spend(), qp.ErrSpent)
	assert.Equal(t, &qp.Budget{MaxIterations: 2, Inner: 1, Iterations: 2}, budget)
}

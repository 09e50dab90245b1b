package window

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
)

// slideThrough solves each window of a family, and visits it.
func slideThrough(t *testing.T, name string, horizon int, rule Arrival, visit func(w *Window, result qp.Result, budget *qp.Budget)) {
	b, err := stage.NewBuilder(fixture.System(t, fixture.Families[name]))
	require.NoError(t, err)
	w := New(b, qp.New(b), horizon, rule)
	for number, s := range fixture.CartData(horizon + 40) {
		var result qp.Result
		budget := &qp.Budget{}
		require.NoError(t, w.Change(func() (err error) {
			require.NoError(t, w.Insert(number, s, math.Inf(-1)))
			result, err = w.Solve(qp.Options{Warm: true, Budget: budget})
			w.Output(true)
			return err
		}))
		visit(w, result, budget)
	}
}

func TestEveryWindowIsOptimalAndHasTheCostOfAColdSolve(t *testing.T) {
	for _, name := range fixture.Convex {
		for rule := Smooth; rule < None; rule++ {
			for _, horizon := range []int{1, 6, recentRows + 5} {
				slideThrough(t, name, horizon, rule, func(w *Window, result qp.Result, _ *qp.Budget) {
					require.NoError(t, w.Inspect(func() error {
						p, err := w.Problem()
						require.NoError(t, err)
						warm := make([][]float64, len(p.Stages))
						for i, st := range p.Stages {
							warm[i] = slices.Clone(st.Estimate)
						}
						cold, err := qp.New(w.builder).Solve(p, qp.Options{})
						require.NoError(t, err)
						require.InDelta(t, cold.Cost, result.Cost, 1e-8, "%s, rule %d, horizon %d", name, rule, horizon)
						for i, st := range p.Stages {
							copy(st.Estimate, warm[i])
						}
						if name != "exact" {
							fixture.Optimal(t, w.builder, p, cold.Prior)
						}
						return nil
					}))
				})
			}
		}
	}
}

func TestConvexLossesKeepTheirFactorsAndTakeFewIterations(t *testing.T) {
	for _, name := range []string{"bounded", "soft", "huber", "l1"} {
		rows, iterations := 0, 0
		slideThrough(t, name, 20, Smooth, func(w *Window, _ qp.Result, budget *qp.Budget) {
			require.True(t, w.kept && w.untraced, "%s fell back at row %d", name, rows)
			rows, iterations = rows+1, iterations+budget.Inner
		})
		assert.Less(t, iterations, 4*rows, name)
	}
}

func TestAWindowThatIsNotKeptIsOptimalForItsLinearisation(t *testing.T) {
	slideThrough(t, "nonlinear", 8, Smooth, func(w *Window, result qp.Result, _ *qp.Budget) {
		require.False(t, w.kept)
		p, err := w.Problem()
		require.NoError(t, err)
		fixture.Optimal(t, w.builder, p, result.Prior)
		for _, st := range p.Stages {
			st.SetEstimate(st.Z)
		}
	})
}

func TestTheFactorIsThatOfTheMembersCovariance(t *testing.T) {
	checked := 0
	slideThrough(t, "l1", 10, Smooth, func(w *Window, _ qp.Result, _ *qp.Budget) {
		a := w.dual.active
		for j := range a.members {
			column, _ := w.dual.covariances(w.rows, &a.members[j])
			column[j] -= a.members[j].gamma
			for i := range j + 1 {
				product := 0.0
				for k := range i + 1 {
					product += a.factor.At(k, i) * a.signs[k] * a.factor.At(k, j)
				}
				require.InDelta(t, column[i], product, 1e-10)
			}
		}
		if slices.Contains(a.signs, 1) && slices.Contains(a.signs, -1) {
			checked++
		}
	})
	assert.Greater(t, checked, 20, "too few factors were indefinite")
}

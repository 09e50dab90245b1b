package fie_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

const (
	constant = "states: [x]\noutputs: [y]\nA: 1\nC: 1\nQ: 0\nR: 1\nprior: {mean: [0], cov: .inf}\n"
	walk     = "states: [x]\noutputs: [y]\nA: 1\nC: 1\nQ: 0.1\nR: 1\nprior: {mean: [0], cov: 100}\n"
	cart     = "states: [p, v]\noutputs: [y]\ndisturbances: [a]\nA: [[1, 0.1], [0, 1]]\nG: [[0.005], [0.1]]\nC: [[1, 0]]\nQ: 1\nR: 1\nprior: {mean: [0, 0], cov: 100}\n"
)

func solve(t testing.TB, sys *model.System, samples []model.Sample) *fie.Result {
	t.Helper()
	result, err := fie.Solve(t.Context(), sys, samples, fie.Options{})
	require.NoError(t, err)
	require.Equal(t, model.Optimal, result.Status)
	return result
}

func wave(rows int) []model.Sample {
	random, values := rand.New(rand.NewPCG(1, 2)), make([]float64, rows)
	for i := range values {
		values[i] = 3*math.Sin(float64(i)/50) + random.NormFloat64()
	}
	return fixture.Series(values...)
}

func TestEstimatesOfAConstantHaveTheirClosedForms(t *testing.T) {
	for _, c := range []struct {
		addition    string
		want, slope float64 // slope is the sum of the multipliers
	}{
		{"", 4, 0},
		{"loss: {y: l1}", 2, 0},
		{"loss: {y: {huber: 5}}", 2.75, 0},
		{"constraints: [x <= 3]", 3, 5},
		{"constraints: [x <= 4]", 4, 0},
		{"constraints: [x <= 3, 2*x <= 7, x <= 3]", 3, 5},
		{"constraints: [x == 6]", 6, -10},
		{"constraints: [x <= 6, x >= 6]", 6, -10},
		{"constraints: [v_y <= 8]", 6, 10},
		{"constraints: [{require: x <= 3, penalty: 0.5}]", 3.5, 2.5},
		{"constraints: [{require: x <= 3, penalty: 2}]", 3, 5},
		{"constraints: [{require: x == 6, penalty: 1}]", 5, -5},
	} {
		t.Run(c.addition, func(t *testing.T) {
			result := solve(t, fixture.System(t, constant+c.addition), fixture.Series(0, 1, 2, 3, 14))
			fixture.Close(t, fixture.Row(slices.Repeat([]float64{c.want}, 5)...), result.States.T(), 1e-11)
			assert.InDelta(t, 0.2, result.At(2).Cov.At(0, 0), 1e-14)
			if result.Multipliers != nil {
				assert.InDelta(t, c.slope, mat.Sum(result.Multipliers), 1e-8)
			}
			assert.Less(t, max(result.Violation, result.Complementarity, result.Stationarity), 1e-9)
		})
	}
}

// Pooling adjacent violators gives the monotone least-squares fit, which is
// the answer in the limit of a large Q.
func TestARisingLevelIsTheIsotonicRegression(t *testing.T) {
	samples := wave(600)
	var sums, counts, want []float64
	for _, s := range samples {
		sums, counts = append(sums, s.Y[0]), append(counts, 1)
		for n := len(sums) - 1; n > 0 && sums[n]/counts[n] < sums[n-1]/counts[n-1]; n-- {
			sums[n-1], counts[n-1] = sums[n-1]+sums[n], counts[n-1]+counts[n]
			sums, counts = sums[:n], counts[:n]
		}
	}
	for i, sum := range sums {
		want = append(want, slices.Repeat([]float64{sum / counts[i]}, int(counts[i]))...)
	}
	sys := fixture.System(t, "{states: [x], outputs: [y], A: 1, C: 1, Q: 1e12, R: 1, prior: {mean: [0], cov: .inf}, constraints: [w_x >= 0]}")
	fixture.Close(t, fixture.Row(want...), solve(t, sys, samples).States.T(), 1e-10)
}

// On these, Newton steps alone cycle or crawl. The constraints are symmetric,
// so the mirrored data must give the same cost.
func TestProblemsThatAreNearlyLinearProgrammesConverge(t *testing.T) {
	for _, text := range []string{
		walk + "loss: {w_x: l1}",
		walk + "loss: {w_x: l1, y: {huber: 0.5}}",
		cart + "constraints: [-1.5 <= p <= 1.5]",
		cart + "constraints: [-0.05 <= a <= 0.05, -0.4 <= v <= 0.4, -1 <= p <= 1]",
		cart + "loss: {a: l1, y: l1}\nconstraints: [-2 <= p <= 2]",
		cart + "constraints: [{require: -1.5 <= p <= 1.5, penalty: 1}, {require: -0.3 <= v <= 0.3, penalty: 1000}]",
	} {
		sys, samples := fixture.System(t, text), wave(1500)
		result := solve(t, sys, samples)
		assert.Less(t, result.Iterations, 80, text)
		assert.Less(t, max(result.Violation, result.Complementarity), 1e-9, text)
		assert.Less(t, result.Stationarity, 1e-7, text)
		for _, s := range samples {
			s.Y[0] *= -1
		}
		assert.InEpsilon(t, result.Cost, solve(t, sys, samples).Cost, 1e-11, text)
	}
}

// The feedback of a backward sweep would multiply its rounding errors by three
// on each row.
func TestAnUnstableZeroBehindAnExactSensorDoesNoHarm(t *testing.T) {
	for _, text := range []string{
		"{states: [a, b], outputs: [y], A: [[0.5, 1], [0, 0]], G: [[1], [3]], C: [[1, 0]], Q: 1, R: 0, prior: {mean: [0, 0], cov: 1}}",
		"{states: [a], outputs: [y], A: 0.5, G: 3.5, C: 1, Q: 1, R: 1, S: 1, prior: {mean: [0], cov: 1}}",
	} {
		sys := fixture.System(t, text)
		for _, rows := range []int{15, 25, 1000} {
			samples := fixture.Simulate(t, sys, rows, 3).Samples
			want, err := recursive.Smooth(t.Context(), sys, samples)
			require.NoError(t, err)
			got := solve(t, sys, samples)
			fixture.Close(t, want.States, got.States, 1e-10)
			fixture.Close(t, want.Covariances, got.Covariances, 1e-10)
		}
	}
}

// The readings are zero, so no error in the estimate gives the rounding away.
func TestAnUnstableZeroBehindAPreciseSensorDoesNotSpoilTheCovariances(t *testing.T) {
	samples := slices.Repeat([]model.Sample{{Y: []float64{0}}}, 20)
	for _, matrices := range []string{
		"A: [[-0.7, -0.4, 0.8], [-0.8, -0.1, -0.1], [0.1, -0.5, 0.1]], G: [[0.4], [0.4], [-0.3]], C: [[-0.1, 0.3, 0.3]], R: 1e-20",
		"A: [[-0.3, 0.2, 0.2], [0.8, 0.4, 0.9], [0.7, 1, 0.3]], G: [[-0.7], [0.7], [0.9]], C: [[0.8, 0.1, 0.4]], R: 1e-24",
	} {
		sys := fixture.System(t, "{states: [a, b, c], outputs: [y], "+matrices+", Q: 1, prior: {mean: [0, 0, 0], cov: 1}}")
		want, err := recursive.Smooth(t.Context(), sys, samples)
		require.NoError(t, err)
		fixture.Close(t, want.Covariances, solve(t, sys, samples).Covariances, 1e-12)
	}
}

// One noise drives the state and both outputs, so after the first row the state
// is known exactly and one output is redundant. With that noise taken out, the
// dynamics multiply rounding errors by three on each row.
func TestRedundantExactSensorsKeepRoundingErrorsDown(t *testing.T) {
	sys := fixture.System(t, "{states: [x], outputs: [a, b], A: 0.5, G: 3.5, C: [[1], [-0.7]], Q: 1, R: [[1, 0.3], [0.3, 0.09]], S: [[1, 0.3]], prior: {mean: [0], cov: 1}}")
	sim := fixture.Simulate(t, sys, 300, 4)
	fixture.Close(t, sim.States, solve(t, sys, sim.Samples).States, 1e-12)
	smoothed, err := recursive.Smooth(t.Context(), sys, sim.Samples)
	require.NoError(t, err)
	fixture.Close(t, sim.States, smoothed.States, 1e-12)
	traced, err := forwarddp.Solve(t.Context(), sys, sim.Samples)
	require.NoError(t, err)
	fixture.Close(t, sim.States, traced.States, 1e-12)

	sim.Samples[200].Y[1] += 1e-5
	_, err = fie.Solve(t.Context(), sys, sim.Samples, fie.Options{})
	var conflict *model.InfeasibleError
	require.ErrorAs(t, err, &conflict)
	assert.Equal(t, 200, conflict.Row)
}

func TestAnOutlierOfAnySizePullsNoHarderThanItsLossAllows(t *testing.T) {
	sys, samples := fixture.System(t, walk+"loss: {y: {huber: 1.3}}"), wave(200)
	samples[100].Y[0] = 50
	want := solve(t, sys, samples)
	assert.InDelta(t, 1.3/want.Residuals.At(100, 0), want.Weights.At(100, 0), 1e-12)
	for _, outlier := range []float64{9999, 1e12, 1e30} {
		samples[100].Y[0] = outlier
		fixture.Close(t, want.States, solve(t, sys, samples).States, 1e-9)
	}
}

// cauchy is a user's own loss, which is Student's with one degree of freedom.
type cauchy struct{}

func (cauchy) At(r float64) (value, slope, curvature float64) {
	return math.Log1p(r * r), 2 * r / (1 + r*r), 2 * (1 - r*r) / ((1 + r*r) * (1 + r*r))
}

func TestASmoothLossEndsWhereItsSlopesBalance(t *testing.T) {
	sys, values := fixture.System(t, constant), []float64{0.1, -0.4, 0.8, 0.3, 25, math.NaN()}
	sys.Losses = map[string]model.Loss{"y": cauchy{}}
	result, sum := solve(t, sys, fixture.Series(values...)), 0.0
	for _, y := range values[:5] {
		_, slope, _ := cauchy{}.At(y - result.States.At(0, 0))
		sum += slope
	}
	assert.InDelta(t, 0, sum, 1e-7)
	assert.InDelta(t, 0.2, result.States.At(0, 0), 0.1)
	assert.Less(t, result.Weights.At(4, 0), 0.01)
	assert.True(t, math.IsNaN(result.Weights.At(5, 0)))
}

func TestAConflictIsIrreducible(t *testing.T) {
	sys := fixture.System(t, walk+"constraints: [-1 <= v_y <= 1, -1 <= w_x <= 1, x >= -100]")
	values := make([]float64, 300)
	values[200], values[201], values[202] = math.NaN(), math.NaN(), 5.5
	for i := 203; i < len(values); i++ {
		values[i] = 5.5
	}
	_, err := fie.Solve(t.Context(), sys, fixture.Series(values...), fie.Options{})
	var conflict *model.InfeasibleError
	require.ErrorAs(t, err, &conflict)
	var got []string
	for _, c := range conflict.Conflict {
		got = append(got, fmt.Sprint(c.Index, "@", c.Row))
	}
	assert.Equal(t, []string{"0@199", "1@199", "1@200", "1@201", "0@202"}, got)
	assert.Equal(t, 202, conflict.Row)

	relaxed, err := fie.Solve(t.Context(), sys, fixture.Series(values...), fie.Options{Relax: true})
	require.NoError(t, err)
	assert.Equal(t, model.Relaxed, relaxed.Status)
	excess := max(-relaxed.Residuals.At(199, 0)-1, 0) + max(relaxed.Residuals.At(202, 0)-1, 0)
	for row := 199; row < 202; row++ {
		excess += max(relaxed.Disturbances.At(row, 0)-1, 0)
	}
	assert.InDelta(t, 0.5, excess, 1e-6)
}

func TestAConstraintThatNothingCanMoveIsOnlyChecked(t *testing.T) {
	const shares = "states: [a, b]\noutputs: [y]\nA: [[0.9, 0.3], [0.1, 0.7]]\nG: [[1], [-1]]\nC: [[1, 0]]\nQ: 0.1\nR: 1\nprior: {mean: [0.3, 0.7], cov: [[1, -1], [-1, 1]]}\n"
	samples := wave(100)
	free := solve(t, fixture.System(t, shares), samples)
	fixture.Close(t, free.States, solve(t, fixture.System(t, shares+"constraints: [a + b == 1]"), samples).States, 1e-12)

	_, err := fie.Solve(t.Context(), fixture.System(t, shares+"constraints: [a + b == 1.001]"), samples, fie.Options{})
	var conflict *model.InfeasibleError
	require.ErrorAs(t, err, &conflict)
	assert.Equal(t, []model.ConstraintAt{{Row: 0, Index: 0, Text: "a + b == 1.001"}}, conflict.Conflict)
}

func TestBadCallsAreRefused(t *testing.T) {
	sys, samples := fixture.System(t, walk+"constraints: [x <= 0]"), wave(50)
	_, err := fie.Solve(t.Context(), sys, nil, fie.Options{})
	require.ErrorIs(t, err, model.ErrNoRows)
	_, err = fie.Solve(t.Context(), sys, samples, fie.Options{Start: mat.NewDense(3, 1, nil)})
	require.ErrorIs(t, err, model.ErrOption)

	ctx, cancel := context.WithCancel(t.Context())
	_, err = fie.Solve(ctx, sys, samples, fie.Options{Progress: cancel})
	require.ErrorIs(t, err, context.Canceled)
}

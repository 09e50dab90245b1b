package compare

import (
	"fmt"
	"math"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// textbook is the scalar Kalman filter of the system level, in covariance form.
type textbook struct{ x, p, q float64 }

func (f *textbook) Step(s model.Sample) ([]float64, error) {
	f.p += f.q
	gain := f.p / (f.p + 1)
	f.x, f.p = f.x+gain*(s.Y[0]-f.x), (1-gain)*f.p
	return []float64{f.x}, nil
}

func (f *textbook) SD() []float64 { return []float64{math.Sqrt(f.p)} }

func TestAgainstEstimator(t *testing.T) {
	sys := fixture.System(t, level)
	samples := fixture.Simulate(t, sys, 30, 1).Samples
	j, err := AgainstEstimator(t.Context(), sys, samples, &textbook{p: 0.9, q: 0.1}, AgainstOptions{})
	require.NoError(t, err)
	assert.True(t, j.Agree)
	assert.Equal(t, "the estimates match the filtered ones", j.Verdict)

	j, err = AgainstEstimator(t.Context(), sys, samples, &textbook{p: 0.89, q: 0.11}, AgainstOptions{})
	require.NoError(t, err)
	assert.False(t, j.Agree)
	assert.Equal(t, "filtered", j.Nearest)
	assert.Equal(t, 1, j.Candidates[0].Departure.Row)

	_, err = AgainstEstimator(t.Context(), sys, samples, &textbook{p: math.NaN()}, AgainstOptions{})
	assert.ErrorContains(t, err, "row 0")
}

func printedAs(format string, m mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Apply(func(_, _ int, v float64) float64 {
		rounded, _ := strconv.ParseFloat(fmt.Sprintf(format, v), 64)
		return rounded
	}, m)
	return &out
}

func estimatesOf(t *testing.T, sys *model.System, samples []model.Sample) map[string]Track {
	a, err := Methods(t.Context(), sys, samples, Options{Horizon: 3, WitnessRows: 1})
	require.NoError(t, err)
	tracks := map[string]Track{}
	for _, track := range a.Tracks {
		if track.Method == "forwarddp" {
			tracks[track.Kind] = track
		} else if track.Method != "recursive" {
			tracks[track.Method] = track
		}
	}
	n := len(sys.States)
	predicted := newPath(len(samples), n, n*n)
	require.NoError(t, filter(t.Context(), &problem{sys: sys, samples: samples}, predicted, nil))
	tracks["predicted"] = predicted.track("", "")
	return tracks
}

func TestAgainstNamesWhatItIsGivenAtAnyPrecision(t *testing.T) {
	sys, samples := loadCase(t, "core/polytope")
	opts := AgainstOptions{MHE: mhe.Options{Horizon: 3}}
	for name, track := range estimatesOf(t, sys, samples) {
		for _, format := range []string{"%v", "%.6f", "%.2f", "%.3g"} {
			j, err := Against(t.Context(), sys, samples, Estimates{Means: printedAs(format, track.States), SD: printedAs(format, track.SD)}, opts)
			require.NoError(t, err)
			assert.True(t, j.Agree, "%s as %s: %s", name, format, j.Verdict)
			assert.Equal(t, name, j.Nearest)
			assert.NotNil(t, j.Candidates[1].Departure)
			requireEncodable(t, j)
		}
	}
}

func TestAgainstFindsTheFirstDeparture(t *testing.T) {
	sys, samples := loadCase(t, "general/diffuse-trend")
	smoothed := estimatesOf(t, sys, samples)["smoothed"]
	rows := len(samples)
	theirs := Estimates{States: []string{"slope", "cycle"}, Means: printedAs("%.4f", smoothed.States.Slice(0, rows, 1, 3))}
	theirs.Means.Set(2, 0, math.NaN())
	j, err := Against(t.Context(), sys, samples, theirs, AgainstOptions{})
	require.NoError(t, err)
	assert.Equal(t, "the estimates match the smoothed ones, to the 6 digits given", j.Verdict)

	theirs.SD = printedAs("%.4f", smoothed.SD.Slice(0, rows, 1, 3))
	theirs.SD.Set(4, 0, 7)
	j, err = Against(t.Context(), sys, samples, theirs, AgainstOptions{})
	require.NoError(t, err)
	assert.Contains(t, j.Verdict, "standard deviations depart at row 4, where that of slope is 7")

	for _, row := range []int{20, 17} {
		theirs.Means.Set(row, 1, theirs.Means.At(row, 1)+0.0002)
	}
	theirs.Means = printedAs("%.4f", theirs.Means)
	j, err = Against(t.Context(), sys, samples, theirs, AgainstOptions{})
	require.NoError(t, err)
	assert.False(t, j.Agree)
	assert.Equal(t, "smoothed", j.Nearest)
	assert.Equal(t, &Departure{Row: 17, State: "cycle", Got: theirs.Means.At(17, 1), Want: j.Candidates[0].Departure.Want}, j.Candidates[0].Departure)
	assert.InDelta(t, smoothed.States.At(17, 2), j.Candidates[0].Departure.Want, 1e-9)
}

func TestAgainstKnowsPredictionsThatAreARowEarly(t *testing.T) {
	sys, samples := loadCase(t, "general/innovation-form")
	f, err := recursive.New(sys, recursive.Options{})
	require.NoError(t, err)
	theirs := Estimates{Means: mat.NewDense(len(samples), 2, nil)}
	for row, s := range samples {
		_, err := f.Update(s)
		require.NoError(t, err)
		next, err := f.Predict(0)
		require.NoError(t, err)
		theirs.Means.SetRow(row, next)
	}
	j, err := Against(t.Context(), sys, samples, theirs, AgainstOptions{})
	require.NoError(t, err)
	assert.Equal(t, "the estimates match the predicted next ones", j.Verdict)

	theirs.Means.Set(len(samples)-1, 0, 9)
	j, err = Against(t.Context(), sys, samples, theirs, AgainstOptions{})
	require.NoError(t, err)
	assert.False(t, j.Agree, "the last row counts too")
}

func TestAgainstRefusesWhatItCannotJudge(t *testing.T) {
	sys, samples := fixture.System(t, level), fixture.Series(1)
	for _, theirs := range []Estimates{
		{}, {Means: fixture.Row(1, 2)}, {Means: fixture.Row(1), SD: fixture.Row(1, 2)},
		{States: []string{"z"}, Means: fixture.Row(1)}, {Means: fixture.Row(math.NaN())},
	} {
		_, err := Against(t.Context(), sys, samples, theirs, AgainstOptions{})
		assert.ErrorIs(t, err, model.ErrOption)
	}
	_, err := Against(t.Context(), sys, samples, Estimates{Means: fixture.Row(1)}, AgainstOptions{Tolerance: -1})
	assert.ErrorIs(t, err, model.ErrOption)
}

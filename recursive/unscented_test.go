package recursive_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

var unscented = recursive.Options{Unscented: true}

// asFunctions hides that a system is linear. With an even number of states, it
// hides that the disturbances are additive too.
func asFunctions(sys *model.System) *model.System {
	addTo := func(dst []float64, m mat.Matrix, v []float64) {
		for i := range dst {
			dst[i] += floats.Dot(m.(*mat.Dense).RawRowView(i), v)
		}
	}
	hidden, disturbed := *sys, len(sys.Prior.Mean)%2 == 0
	hidden.Inputs, hidden.A, hidden.B, hidden.C, hidden.D = []string{"u"}, nil, nil, nil, nil
	if disturbed {
		hidden.G = nil
	}
	hidden.Next = &model.Function{Disturbed: disturbed, Eval: func(dst []float64, at *model.Point) {
		clear(dst)
		addTo(dst, sys.A, at.X)
		if addTo(dst, sys.B, at.U); disturbed {
			addTo(dst, sys.G, at.W)
		}
	}}
	hidden.Measure = &model.Function{Eval: func(dst []float64, at *model.Point) {
		clear(dst)
		addTo(dst, sys.C, at.X)
		addTo(dst, sys.D, at.U)
	}}
	return &hidden
}

func TestNonlinearFiltersEqualTheKalmanFilterOnALinearSystem(t *testing.T) {
	eachProblem(t, func(sys *model.System, samples []model.Sample) {
		want := feed(t, newFilter(t, sys, recursive.Options{}), samples...)
		wantAhead, err := want.Forecast(samples[:2])
		require.NoError(t, err)
		for tolerance, f := range map[float64]*recursive.Filter{
			0:     newFilter(t, sys, unscented),
			1e-11: newFilter(t, asFunctions(sys), unscented),
			1e-8:  newFilter(t, asFunctions(sys), recursive.Options{}),
		} {
			requireSame(t, want.Estimate(), feed(t, f, samples...).Estimate(), tolerance)
			requireClose(t, dense(1, want.LogLikelihood()), dense(1, f.LogLikelihood()), tolerance)
			ahead, err := f.Forecast(samples[:2])
			require.NoError(t, err)
			requireSame(t, wantAhead[1].Output, ahead[1].Output, tolerance)
		}
	})
}

// For x ~ N(m, p), x² has the mean m² + p, the variance 4 m² p + 2 p², and the
// covariance 2 m p with x.
func TestUnscentedMomentsOfASquareAreExact(t *testing.T) {
	const y = 1.1
	m, p := 0.7, 0.09
	f := feed(t, newFilter(t, squared(), unscented), measured(y))
	innovation, spread := y-m*m-p, 4*m*m*p+2*p*p+0.2
	in, err := f.Innovation()
	require.NoError(t, err)
	requireClose(t, dense(1, innovation, spread), dense(1, in.Value[0], in.Cov.At(0, 0)), 1e-15)

	gain := 2 * m * p / spread
	m, p = m+gain*innovation, p-gain*gain*spread
	requireSame(t, model.Gaussian{Mean: []float64{m}, Cov: mat.NewSymDense(1, []float64{p})}, f.Estimate(), 1e-15)
	_, err = f.Predict(1)
	require.NoError(t, err)
	requireSame(t, model.Gaussian{Mean: []float64{m*m + p}, Cov: mat.NewSymDense(1, []float64{4*m*m*p + 2*p*p + 0.1})}, f.Estimate(), 1e-15)
}

func TestABearingMayStraddleItsCut(t *testing.T) {
	for _, opts := range []recursive.Options{{}, unscented} {
		// Seen from the other side, the same problem lies far from the cut.
		estimate := func(side, bearing float64) model.Gaussian {
			sys := plain(eye(2), nil, eye(2), dense(1, 0.01))
			sys.Prior.Mean, sys.Angles = []float64{5 * side, 0.1 * side}, []string{"y1"}
			sys.Measure = &model.Function{Eval: func(dst []float64, at *model.Point) { dst[0] = math.Atan2(at.X[1], at.X[0]) }}
			g := feed(t, newFilter(t, sys, opts), measured(bearing)).Estimate()
			floats.Scale(side, g.Mean)
			return g
		}
		requireSame(t, estimate(1, -0.1), estimate(-1, math.Pi-0.1), 1e-9)
	}
}

func TestUnscentedFilterNeedsNoDerivative(t *testing.T) {
	sys := squared()
	sys.Measure.Jacobian = func(dst model.Jacobian, _ *model.Point) { dst.X.Set(0, 0, nan) }
	_, err := newFilter(t, sys, recursive.Options{}).Step(measured(1))
	assert.ErrorAs(t, err, new(*model.NumericalError))
	feed(t, newFilter(t, sys, unscented), measured(1), measured(1))
}

func TestUnscentedFilterTracksThePendulum(t *testing.T) {
	const dir = "../testdata/cases/nonlinear/pendulum"
	sys, samples := loadCase(t, dir)
	got, truth := feed(t, newFilter(t, sys, unscented), samples...).Estimate(), columns(t, dir+"/truth.csv")
	for i, name := range []string{"angle", "rate", "friction"} {
		assert.InDelta(t, truth[name][len(truth[name])-1], got.Mean[i], min(3*got.SD(i), 0.2))
	}
}

func TestUnscentedFilterCountsTheTurnsOfAWideAngle(t *testing.T) {
	for _, variance := range []float64{1, 9, 2 * math.Pi * math.Pi, 1e4, 1e16} {
		sys := fixture.System(t, fmt.Sprintf(`{states: [heading, east], outputs: [compass, range], Q: 1e-4, R: 0.01, angles: [compass],
			next: {heading: "mod(heading + 0.1, 2*pi)", east: east}, measure: {compass: heading, range: "hypot(east, 3)"},
			prior: {mean: [1, 4], cov: [%g, 0.25]}}`, variance))
		f, err := recursive.New(sys, recursive.Options{Unscented: true})
		require.NoError(t, err)
		_, err = f.Step(model.Sample{})
		require.NoError(t, err)
		x, err := f.Step(model.Sample{Y: []float64{3, 5}})
		require.NoError(t, err)
		gain := (variance + 1e-4) / (variance + 1e-4 + 0.01)
		assert.InDelta(t, 1.1+gain*1.9, x[0], 1e-7, variance)
		assert.InDelta(t, math.Sqrt(gain*0.01), f.SD()[0], 1e-7, variance)
	}
}

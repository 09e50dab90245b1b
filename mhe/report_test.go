package mhe_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

func covariance(t *testing.T, e *mhe.Estimator) *mat.SymDense {
	var p mat.SymDense
	require.NoError(t, e.CovarianceTo(&p))
	return &p
}

func TestTheReportAndTheCovarianceAreThoseOfTheWindow(t *testing.T) {
	eachFamily(t, nil, func(t *testing.T, sys *model.System) {
		for arrival := mhe.Smooth; arrival <= mhe.None; arrival++ {
			e := start(t, sys, mhe.Options{Horizon: 12, Arrival: arrival})
			var outer, inner int
			e.Trace(func(it model.Iteration) { outer, inner = outer+1, inner+it.Inner })
			for _, s := range cartData(30) {
				outer, inner = 0, 0
				run(t, e, []model.Sample{s})
				report, w := e.Report(), window(t, e)
				assert.InDelta(t, w.Cost, report.Cost, 1e-7)
				assert.Less(t, report.Stationarity, 1e-7)
				assert.Equal(t, mhe.Converged, report.Stop)
				assert.Equal(t, [2]int{outer, inner}, [2]int{report.OuterIterations, report.InnerIterations})
				fixture.Close(t, w.At(w.Len()-1).Cov, covariance(t, e), 1e-6)
			}
		}
	})
}

func TestTheCovarianceNeedsNoAllocationAndAMatrixOfItsSize(t *testing.T) {
	e := start(t, fixture.System(t, plain), mhe.Options{})
	p := mat.NewSymDense(2, nil)
	require.ErrorIs(t, e.CovarianceTo(p), model.ErrNoRows)
	run(t, e, cartData(3))
	assert.Zero(t, testing.AllocsPerRun(3, func() { _ = e.CovarianceTo(p) }))
	assert.InDelta(t, e.SD()[1]*e.SD()[1], p.At(1, 1), 1e-15)
	require.ErrorIs(t, e.CovarianceTo(mat.NewSymDense(3, nil)), model.ErrOption)
	require.ErrorIs(t, e.CovarianceTo(nil), model.ErrOption)
}

func TestARelaxedRealTimeStepIsNotCalledConverged(t *testing.T) {
	sys := fixture.System(t, `{states: [x, b], inputs: [u], outputs: [y], next: {x: x, b: b}, measure: {y: exp(x)}, Q: 0.1, R: 0.01,
		prior: {cov: 1}, constraints: [b >= u, b <= 1]}`)
	e := start(t, sys, mhe.Options{RealTime: true, Relax: true})
	_, err := e.Step(model.Sample{U: []float64{2}, Y: []float64{5}})
	require.NoError(t, err)
	assert.Equal(t, model.Relaxed, e.Report().Status)
	assert.Equal(t, mhe.RealTimeStep, e.Report().Stop)
}

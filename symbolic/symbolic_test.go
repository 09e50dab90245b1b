package symbolic_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
	s "github.com/hindsight/hindsight/symbolic"
)

func compile(t *testing.T, equations ...s.Expr) *model.Function {
	f, err := s.Compile(equations...)
	require.NoError(t, err)
	return f
}

const pendulum = `
states: [angle, rate]
inputs: [torque]
outputs: [offset]
disturbances: [gust]
dt: 0.1
parameters: {friction: {value: 0.5, variance: 0.04}}
ode: {angle: rate, rate: -9.81*sin(angle) - friction*rate + torque*cos(t) + gust}
measure: {offset: sin(angle)}
Q: 0.01
R: 1e-3
prior: {mean: [0.5, 0], cov: 0.01}
constraints: [angle^2 + rate^2 <= 2]`

func TestExpressionsGiveWhatTheModelFileDoes(t *testing.T) {
	file := fixture.System(t, pendulum)
	angle, rate, friction := s.X(0), s.X(1), s.X(2)
	sys := *file
	sys.Work = 0
	sys.ODE = compile(t, rate, s.Sin(angle).Scale(-9.81).Sub(friction.Mul(rate)).Add(s.U(0).Mul(s.Cos(s.Time()))).Add(s.W(0)))
	sys.Measure = compile(t, s.Sin(angle))
	sys.Constraints = []model.Constraint{{Func: compile(t, angle.Mul(angle).Add(rate.Pow(s.Number(2)))), Min: math.Inf(-1), Max: 2}}
	evaluator, err := model.NewEvaluator(&sys)
	require.NoError(t, err)
	assert.True(t, evaluator.Layout().Batched)
	require.NoError(t, model.CheckJacobians(&sys, model.Point{X: []float64{0.3, 1, 0.4}, U: []float64{2}, Dt: 0.1}))

	samples := make([]model.Sample, 30)
	for i := range samples {
		samples[i] = model.Sample{U: []float64{1}, Y: []float64{0.55 * math.Cos(0.31*float64(i))}}
	}
	want, err := fie.Solve(t.Context(), file, samples, fie.Options{})
	require.NoError(t, err)
	got, err := fie.Solve(t.Context(), &sys, samples, fie.Options{})
	require.NoError(t, err)
	require.NotEmpty(t, want.Active)
	fixture.Close(t, want.States, got.States, 1e-8)
}

func TestValues(t *testing.T) {
	x := s.X(0)
	f := compile(t, s.Expr{}, x.Div(s.Dt()), s.Sqrt(x), s.Log(s.Exp(x)), s.Call("ifelse", x.Less(s.Number(5)), s.V(0), x),
		s.Lookup([]float64{0, 2, 6}, []float64{0, 1, 9}, x))
	got := make([]float64, 6)
	f.Eval(got, &model.Point{X: []float64{4}, V: []float64{7}, Dt: 0.5})
	assert.InDeltaSlice(t, []float64{0, 8, 2, 4, 7, 5}, got, 1e-15)
	assert.False(t, f.Affine)
	assert.True(t, compile(t, x.Mul(s.U(0)).Add(s.W(0))).Affine)
}

func TestSharedPartsAreCompiledOnce(t *testing.T) {
	x := s.X(0)
	for range 200 {
		x = x.Add(x)
	}
	got := []float64{0}
	compile(t, x).Eval(got, &model.Point{X: []float64{1}})
	assert.Equal(t, math.Ldexp(1, 200), got[0])
}

func TestBadExpressionsAreRefused(t *testing.T) {
	x := s.X(0)
	for want, bad := range map[string]s.Expr{
		"there is no variable U(-1)":     s.U(-1),
		`the function "sine" is none`:    s.Call("sine", x),
		"atan2 takes 2 arguments":        s.Call("atan2", x),
		"a constant part of it is not":   s.Log(s.Number(-1)),
		"a table needs as many x as y":   s.Lookup([]float64{0, 1}, []float64{0}, x),
		"the x of a table must increase": s.Lookup([]float64{0, 0}, []float64{0, 1}, x),
	} {
		_, err := s.Compile(x, x.Add(bad))
		require.ErrorIs(t, err, model.ErrOption)
		require.ErrorContains(t, err, "equation 1: "+want)
	}
	_, err := s.Compile()
	require.ErrorIs(t, err, model.ErrOption)
}

func TestASystemRefusesVariablesThatItLacks(t *testing.T) {
	one, x := mat.NewDense(1, 1, []float64{1}), s.X(0)
	for want, c := range map[string]struct{ next, measure *model.Function }{
		"reads X[1]":                   {compile(t, s.X(1)), compile(t, x)},
		"reads U[0]":                   {compile(t, x), compile(t, s.U(0))},
		"has 2 equation":               {compile(t, x, x), compile(t, x)},
		"cannot read the disturbances": {compile(t, x), compile(t, x.Add(s.W(0)))},
		"reads at.V":                   {compile(t, x.Add(s.V(0))), compile(t, x)},
	} {
		sys := &model.System{Next: c.next, Measure: c.measure, Q: one, R: one, Prior: model.Prior{Cov: one}}
		_, err := fie.Solve(t.Context(), sys, fixture.Series(1, 2), fie.Options{})
		require.ErrorContains(t, err, want)
	}
}

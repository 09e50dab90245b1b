package model_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

func TestAFaultInASystemNamesItsFieldAndCause(t *testing.T) {
	type system = model.System
	function := &model.Function{Eval: func([]float64, *model.Point) {}}
	constrain := func(c model.Constraint) func(*system) {
		return func(s *system) { s.Constraints = []model.Constraint{c} }
	}
	lose := func(name string, loss model.Loss) func(*system) {
		return func(s *system) { s.Losses = map[string]model.Loss{name: loss} }
	}
	for _, c := range []struct {
		field, cause string
		spoil        func(*system)
	}{
		{"states", "is empty", func(s *system) { *s = system{} }},
		{"A", "is missing", func(s *system) { s.A = (*mat.Dense)(nil) }},
		{"A", "is 1×1, but must be 2×2", func(s *system) { s.A = dense(1, 1) }},
		{"A", "entry (2, 1) is NaN", func(s *system) { s.A = dense(2, 1, 1, nan, 1) }},
		{"A", "no Fill", func(s *system) { s.A = &model.Varying{Rows: 2, Cols: 2} }},
		{"B", "states × inputs", func(s *system) { s.B = dense(1, 1, 1) }},
		{"C", "is 0×0", func(s *system) { s.C = &mat.Dense{} }},
		{"disturbances", "without G", func(s *system) { s.G = nil }},
		{"Q", "variance 1 is -1", func(s *system) { s.Q = dense(1, -1) }},
		{"R", "not finite", func(s *system) { s.R = dense(1, inf) }},
		{"S", "too large", func(s *system) { s.S = dense(1, 6.001) }},
		{"prior.mean", "has 1 value,", func(s *system) { s.Prior.Mean = []float64{1} }},
		{"prior.mean", "not finite", func(s *system) { s.Prior.Mean[1] = inf }},
		{"prior.cov", "is missing", func(s *system) { s.Prior.Cov = nil }},
		{"prior.cov", "not symmetric", func(s *system) { s.Prior.Cov = dense(2, 1, 0.5, 0.4, 1) }},
		{"prior.cov", "not positive semidefinite", func(s *system) { s.Prior.Cov = dense(2, 1e-20, 2, 2, 1e20) }},
		{"prior.cov", "must be zero", func(s *system) { s.Prior.Cov = dense(2, inf, 1, 1, 1) }},
		{"dt", "positive", func(s *system) { s.Dt = -1 }},
		{"inputs", "repeats", func(s *system) { s.Inputs[0] = "speed" }},
		{"states", "empty name", func(s *system) { s.States[0] = "" }},
		{"angles", "not an output", func(s *system) { s.Angles = []string{"absent"} }},
		{"next", "place of A and B", func(s *system) { s.Next = function }},
		{"ode", "both given", func(s *system) { s.Next, s.ODE = function, function }},
		{"measure", "place of C and D", func(s *system) { s.Measure = function }},
		{"measure", "no Eval", func(s *system) { s.C, s.D, s.Measure = nil, nil, &model.Function{} }},
		{"parameters.drag", "variance", func(s *system) { s.Parameters = []model.Parameter{{Name: "drag", Variance: nan}} }},
		{"parameters.drag", "drift", func(s *system) { s.Parameters = []model.Parameter{{Name: "drag", Drift: -1}} }},
		{"constraints[0]", `names "height"`, constrain(model.AtLeast("height", 0))},
		{"constraints[0]", "lower bound above", constrain(model.Between("speed", 1, 0))},
		{"constraints[0]", "has the bounds", constrain(model.AtMost("speed", nan))},
		{"constraints[0]", "either Coefficients or Func", constrain(model.Constraint{})},
		{"loss.speed", "neither an output", lose("speed", model.L1{})},
		{"loss.gps", "Huber threshold", lose("gps", model.Huber(0))},
		{"loss.push", "degrees of freedom", lose("push", model.Student(-1))},
		{"S", "must be uncorrelated", func(s *system) { lose("gps", model.L1{})(s); s.S = dense(1, 1) }},
	} {
		sys := cart()
		require.NoError(t, sys.Validate())
		c.spoil(sys)
		var fault *model.Error
		if assert.ErrorAs(t, sys.Validate(), &fault, c.cause) {
			assert.Equal(t, c.field, fault.Field)
			assert.Contains(t, fault.Reason, c.cause)
		}
	}
}

func TestAVaryingMatrixIsCheckedAtItsRow(t *testing.T) {
	sys := cart()
	sys.S = dense(1, 1)
	sys.R = &model.Varying{Rows: 1, Cols: 1, Fill: func(dst *mat.Dense, at *model.Point) { dst.Set(0, 0, at.U[0]) }}
	e := evaluator(t, sys)
	_, err := e.Measurement(&model.Point{Row: 7, U: []float64{-1}}, true)
	assert.ErrorContains(t, err, "at row 7, R is not positive semidefinite")
	_, err = e.Dynamics(&model.Point{Row: 8, U: []float64{0.1}}, true)
	assert.ErrorContains(t, err, "at row 8, S is too large")
}

func TestAFaultInASampleNamesItsRowAndCause(t *testing.T) {
	sys := cart()
	sys.Dt = 0
	e, u := evaluator(t, sys), []float64{0}
	for cause, s := range map[string]model.Sample{
		"has 0 inputs":              {},
		"has 2 measurements":        {U: u, Y: []float64{1, 2}},
		"input thrust is missing":   {U: []float64{nan}},
		"gps is infinite":           {U: u, Y: []float64{-inf}},
		"time is not finite":        {Time: nan, U: u},
		"backward, from 0 to -0.25": {Time: -0.25, U: u},
	} {
		var fault *model.SampleError
		require.ErrorAs(t, e.Check(5, s, 0), &fault)
		assert.Equal(t, 5, fault.Row)
		assert.ErrorContains(t, fault, cause)
	}
	assert.ErrorIs(t, e.Check(5, model.Sample{U: u}, 1), model.ErrTimeOrder)
	assert.NoError(t, e.Check(5, model.Sample{U: u, Y: []float64{nan}}, 0))
}

func TestConstraintsPrintAsFormulas(t *testing.T) {
	for want, c := range map[string]model.Constraint{
		"a >= 0":       model.AtLeast("a", 0),
		"a <= 2":       model.AtMost("a", 2),
		"-1 <= a <= 1": model.Between("a", -1, 1),
		"a - 2*b == 0": {Coefficients: map[string]float64{"b": -2, "a": 1}},
		"as typed":     {Text: "as typed"},
	} {
		assert.Equal(t, want, c.String())
	}
}

func TestALongConflictIsSummedUp(t *testing.T) {
	err := &model.InfeasibleError{Row: 19}
	for row := range 20 {
		err.Conflict = append(err.Conflict, model.ConstraintAt{Row: row, Text: "w <= 1"})
	}
	assert.ErrorContains(t, err, "w <= 1 (row 5); 8 more of w <= 1 (rows 6 to 13); w <= 1 (row 14)")
}

func TestLossesHaveTheirValuesAndDerivatives(t *testing.T) {
	const step = 1e-6
	for loss, atThree := range map[model.Loss]float64{model.Huber(2): 4, model.L1{}: 4.242640687119285, model.Student(3): 2.772588722239781} {
		value, _, _ := loss.At(-3)
		assert.InDelta(t, atThree, value, 1e-15)
		for _, r := range []float64{-3, 0.5, 7} {
			_, slope, curvature := loss.At(r)
			ahead, slopeAhead, _ := loss.At(r + step)
			behind, slopeBehind, _ := loss.At(r - step)
			assert.InDelta(t, (ahead-behind)/(2*step), slope, 1e-8)
			assert.InDelta(t, (slopeAhead-slopeBehind)/(2*step), curvature, 1e-8)
		}
	}
}

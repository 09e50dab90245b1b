package modelfile_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/sealed"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/modelfile"
)

func TestAStateThatWrapsItselfIsAnAngle(t *testing.T) {
	for equation, want := range map[string][]float64{ // where the range starts, and its length
		"mod(x + dt*u, 360)":                {0, 360},
		"mod(x + sin(x) + w_x + 1, 2) - 1":  {-1, 2},
		"mod(x + u, -24) + dt*w_x":          {-24, 24},
		"pi - mod(pi - x - u, 2*pi)":        {-math.Pi, 2 * math.Pi},
		"x + u - ceil(x + u)":               {-1, 1},
		"rad2deg(atan2(u, cos(x)))":         {-180, 360},
		"mod(0.9*x + u, 10)":                nil,
		"x + mod(u, 10)":                    nil,
		"x + mod(x, 10)":                    nil,
		"x + u - floor(x)":                  nil,
		"x + dt*atan2(u, x)":                nil,
		"x + 0.1*atan2(sin(u-x), cos(u-x))": nil,
	} {
		sys := fixture.System(t, fmt.Sprintf("{states: [x], inputs: [u], outputs: [y], dt: 0.1, next: {x: %q}, C: 1, Q: 1, R: 1, prior: {cov: 1}}", equation))
		e, err := model.NewEvaluator(sys)
		require.NoError(t, err)
		var got []float64
		for _, a := range *sealed.Open(e.Layout()) {
			got = append(got, a.Low, a.Period)
		}
		assert.InDeltaSlice(t, want, got, 1e-12, equation)
	}
}

func TestWhatAnglesMayName(t *testing.T) {
	const text = "{states: [x, y], outputs: [y], parameters: {phase: {value: 1, variance: 1}}, next: {x: x, y: y}, measure: {y: y + phase}, Q: 1, R: 1, prior: {cov: 1}, %s}"
	e, err := model.NewEvaluator(fixture.System(t, fmt.Sprintf(text, "angles: [x, y, phase]")))
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{7 - 2*math.Pi, 7, 7 - 2*math.Pi}, sealed.Open(e.Layout()).Wrap([]float64{7, 7, 7}), 1e-15, "y is the output")
	_, err = modelfile.Parse("m.yaml", fmt.Appendf(nil, text, "angles: [x], constraints: [x >= 0]"))
	assert.ErrorContains(t, err, `names "x", which has a bound`)
}

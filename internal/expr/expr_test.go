package expr_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	. "github.com/hindsight/hindsight/internal/expr" //nolint:revive // only an import cycle keeps these tests outside the package
	"github.com/hindsight/hindsight/internal/expr/bind"
	"github.com/hindsight/hindsight/internal/expr/parse"
	"github.com/hindsight/hindsight/model"
)

// testScope has the states x, y and count, the input u, the free parameter k
// and the table curve.
type testScope struct {
	g     *Graph
	curve Table
}

func newScope() testScope {
	g := NewGraph()
	return testScope{g, g.Table([]float64{0, 1, 3}, []float64{1, 3, 2})}
}

func (s testScope) Value(name string) (Node, error) {
	v, ok := map[string]Variable{
		"x": {State, 0}, "y": {State, 1}, "count": {State, 2}, "u": {Input, 0}, "k": {Free, 0},
		"w": {Disturbance, 0}, "v": {Noise, 1}, "t": {Time, 0}, "dt": {Step, 0},
	}[name]
	if !ok {
		return Zero, fmt.Errorf("no name %s", name)
	}
	return s.g.Variable(v), nil
}

func (s testScope) Table(name string) (Table, error) {
	if name != "curve" && name != "map" {
		return 0, fmt.Errorf("no function %s", name)
	}
	return s.curve, nil
}

const freeValue = 1.5

// compiled is one expression of the states.
type compiled struct {
	*model.Function
	at       model.Point
	scope    testScope
	root     Node
	function *Function
}

func compile(t testing.TB, text string) *compiled {
	t.Helper()
	s := newScope()
	n, err := parse.Expression(s.g, text, s)
	require.NoError(t, err, text)
	vector := s.g.Differentiate(n)
	b := s.g.Bind(0, []float64{freeValue})
	f := bind.Function(b, vector)
	at := model.Point{Time: 7, Dt: 0.25, U: []float64{0.75}, W: []float64{0.5}, V: []float64{math.NaN(), 4}, Work: make([]float64, b.Work())}
	return &compiled{f, at, s, n, b.Function(vector)}
}

func (c *compiled) value(x ...float64) float64 {
	y := []float64{0}
	c.at.X = x
	c.Eval(y, &c.at)
	return y[0]
}

func (c *compiled) gradient(x ...float64) []float64 {
	d := model.Jacobian{X: mat.NewDense(1, len(x), nil)}
	c.at.X = x
	c.Jacobian(d, &c.at)
	return d.X.RawRowView(0)
}

func (c *compiled) interpret(x ...float64) []float64 {
	return c.scope.g.Interpret(map[Kind][]float64{State: x, Input: c.at.U, Free: {freeValue}})
}

// onTape returns the value and the gradient from one lane of the tape.
func (c *compiled) onTape(lane int, x ...float64) (value float64, gradient []float64) {
	tape, at := c.function.Linearization(), Batch{X: make([]kernel.Lanes, len(x)), U: []kernel.Lanes{kernel.Broadcast(c.at.U[0])}}
	for i, v := range x {
		at.X[i][lane] = v
	}
	r, gradient := tape.Registers(), make([]float64, len(x))
	tape.Run(r, &at, 1<<lane)
	for _, o := range tape.X {
		gradient[o.Col] = r[o.Register][lane]
	}
	return r[tape.Values[0].Register][lane], gradient
}

func TestValues(t *testing.T) {
	const x, y, count = 3.0, 2.0, 0.5
	for text, want := range map[string]float64{
		"-x^2": -9, "-x**2": -9, "(-x)^2": 9, "y^-1": 0.5, "2^-1*x": 1.5, "y^x^y": 512, "-y^-y": -0.25,
		"1/2": 0.5, "7/2*y": 7, "x - y - 1": 0, "x/y/4": 0.375, "x - -y": 5, "+x": 3, "2*-x": -6,
		"100000000000000000000*y": 2e20, "9223372036854775807 + 9223372036854775807": 0x1p64,
		"1_000 + .5 + 5. + 1E2": 1105.5, "0x10 + 010": 26, "x^0": 1, "x^17": 129140163, "y^2.5": math.Pow(2, 2.5),
		"count + min(x, y, count)": 1, "max(x, y, 4)": 4, "hypot(x, 4, 12)": 13, "map(count)": 2,
		"t + dt + u + w + v + k": 14, "k*k*x/k": 4.5,
		"x > y ? x : y": 3, "ifelse(x <= y, 1, 2)": 2, "ifelse(count, 1, 2)": 1, "1 < y < x": 1, "1 < x < y": 0,
		"(x == 3) + (x != 3) + (x >= 3)": 2, "x > 1 and y > 2": 0, "x > 1 or y > 2": 1, "not (x > 4)": 1, "x && y": 1,
		"mod(-x, y)": 1, "clamp(x, 0, 1)": 1, "clamp(-x, 0, 1)": 0, "sign(-x) + sign(x - 3)": -1, "abs(-x)": 3,
		"floor(count) + ceil(count) + round(count)": 2, "pow(y, x)": 8, "cbrt(-x^3)": -3,
		"sigmoid(x)": 1 / (1 + math.Exp(-3)), "rad2deg(atan2(x, -x))": 135, "sin(deg2rad(10*x))": 0.5,
		"ln(x)": math.Log(3), "log(x)": math.Log(3), "log2(y)": 1, "log10(50*y)": 2, "log1p(expm1(x))": 3,
		"acos(count)": math.Pi / 3, "asin(count)": math.Pi / 6, "tan(atan(x))": 3, "cos(x)": math.Cos(3),
		"sinh(asinh(x)) + cosh(acosh(x)) + tanh(atanh(count))": 6.5, "erf(count) + erfc(count)": 1,
		"curve(y)": 2.5, "curve(x)": 2, "curve(x + y)": 1, "curve(-y)": -3, "curve(1)": 3,
		"1e-200*(1e-200*(1e300*x))": 3e-100,
	} {
		assert.InDelta(t, want, compile(t, text).value(x, y, count), 1e-15*math.Abs(want), text)
	}
}

func TestNaNIsNotHidden(t *testing.T) {
	for _, text := range []string{"sqrt(x) > 0", "sqrt(x) > 0 ? 1 : 2", "max(sqrt(x), 0)", "sign(sqrt(x))", "curve(sqrt(x))", "y*sqrt(x)", "y*(1/y)"} {
		assert.True(t, math.IsNaN(compile(t, text).value(-1, 0)), text)
	}
}

func TestSlopesAtCornersAreFinite(t *testing.T) {
	for _, c := range []struct {
		text    string
		x, want float64
	}{
		{"x^2", 0, 0}, {"x^1.5", 0, 0}, {"x^2.3", 0, 0}, {"x^k", 0, 0}, {"x^3", -2, 12}, {"x^20", -1, -20},
		{"x*abs(x)", 0, 0}, {"x*sqrt(abs(x))", 0, 0}, {"hypot(x, y)", 0, 0}, {"sqrt(x^2 + y^2)", 0, 0}, {"y^x", 2, 0},
		{"sqrt(max(x, 0))", -1, 0}, {"sqrt(max(x, 0))", 0, 0}, {"sqrt(max(0, x))", 0, 0},
		{"x > 0 ? sqrt(x) : 2*x", -1, 2}, {"x > 0 ? log(x) : 2*x", 0, 2}, {"k < 0 ? 1/x : x", 0, 1},
		{"x != 0 ? sin(x)/x : 1", 0, 0}, {"sigmoid(x)", -1000, 0}, {"sigmoid(x)", 1000, 0},
		{"curve(x)", 1, -0.5}, {"curve(x)", 3, -0.5}, {"curve(x)", -1, 2},
	} {
		assert.Equal(t, c.want, compile(t, c.text).gradient(c.x, 0)[0], "%s at %g", c.text, c.x)
	}
	assert.True(t, math.IsInf(compile(t, "sqrt(x)").gradient(0)[0], 1), "a slope that is infinite stays so")
}

func randomExpression(rng *rand.Rand, depth int) string {
	if depth == 0 {
		return []string{"x", "y", "count", "x", "y", "u", "k", "2", "0.3", "1"}[rng.IntN(10)]
	}
	next := func() string { return randomExpression(rng, rng.IntN(depth)) }
	switch rng.IntN(5) {
	case 0, 1:
		return fmt.Sprintf("(%s %c %s)", next(), "+-**/^"[rng.IntN(6)], next())
	case 2:
		return fmt.Sprintf([]string{"(-%s)", "%s^2", "%s^-3", "%s^1.5", "curve(%s)", "(x < y ? %s : k*y)"}[rng.IntN(6)], next())
	}
	name := Functions()[rng.IntN(len(Functions()))]
	args := make([]string, Arity(name))
	for i := range args {
		args[i] = next()
	}
	return name + "(" + strings.Join(args, ", ") + ")"
}

func TestTheProgramAndTheTapeMatchFiniteDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	const cases = 4000
	checked, onTape := make([]int, OpCount), 0
	for range cases {
		text := randomExpression(rng, 5)
		s := newScope()
		if _, err := parse.Expression(s.g, text, s); err != nil {
			require.ErrorContains(t, err, "not a number", text)
			continue
		}
		c := compile(t, text)
		x := []float64{2*rng.Float64() - 0.5, 2*rng.Float64() - 0.5, 2 * rng.Float64()}
		value, parts := c.value(x...), c.interpret(x...)
		if slices.ContainsFunc(parts, func(v float64) bool { return !(math.Abs(v) < 1e4) }) {
			continue // outside a domain, or at its edge
		}
		require.InDelta(t, parts[c.root], value, 1e-9*(1+math.Abs(value)), text)
		batched, batchedGradient := c.onTape(rng.IntN(kernel.LaneCount), x...)
		finite := linalg.AllFinite(append(batchedGradient, batched))
		if finite {
			onTape++
			require.InDelta(t, value, batched, 1e-9*(1+math.Abs(value)), text)
		}
		for j, got := range c.gradient(x...) {
			difference := func(h float64) float64 {
				ahead, behind := [3]float64(x), [3]float64(x)
				ahead[j], behind[j] = x[j]+h, x[j]-h
				return (c.value(ahead[:]...) - c.value(behind[:]...)) / (2 * h)
			}
			// Two steps agree only where the function is smooth.
			if want := difference(1e-5); math.Abs(want-difference(math.Pi*1e-5)) < 1e-7*(1+math.Abs(want)) {
				require.InDelta(t, want, got, 1e-6*(1+math.Abs(want)), "∂/∂x[%d] of %s at %v", j, text, x)
				if finite {
					require.InDelta(t, want, batchedGradient[j], 1e-6*(1+math.Abs(want)), "on the tape, ∂/∂x[%d] of %s at %v", j, text, x)
					c.scope.g.CountOps(checked, c.root)
				}
			}
		}
	}
	assert.Greater(t, onTape, cases/2)
	for o, count := range checked {
		if !OnlyInDerivatives(o) {
			assert.Greater(t, count, 10, "operation %d", o)
		}
	}
}

func TestSmooth(t *testing.T) {
	for text, want := range map[string]bool{
		"sin(x*t) + sqrt(y)": true, "abs(u)*x": true, "u > 0 ? x^2 : y": true,
		"abs(x)": false, "t > 1 ? x : 0": false, "curve(y)": false, "max(x, u)": false,
	} {
		assert.Equal(t, want, compile(t, text).function.Smooth, text)
	}
}

func TestJacobianPlacesEachKind(t *testing.T) {
	c := compile(t, "y*w + v^2")
	all := mat.NewDense(1, 5, nil)
	part := func(from, to int) *mat.Dense { return all.Slice(0, 1, from, to).(*mat.Dense) }
	d := model.Jacobian{X: part(0, 2), W: part(2, 3), V: part(3, 5)}
	c.at.X = []float64{0, 3}
	y := []float64{0}
	assert.Zero(t, testing.AllocsPerRun(10, func() {
		c.Eval(y, &c.at)
		c.Jacobian(d, &c.at)
	}))
	assert.Equal(t, []float64{0, 0.5, 3, 0, 8}, all.RawRowView(0))
	c.at.Work = nil
	assert.Equal(t, 17.5, c.value(0, 3))
}

func TestAffine(t *testing.T) {
	for text, want := range map[string]bool{
		"2*x - y/k + 1": true, "sin(u)*x + t^2": true, "u > 0 ? x : w": true, "x^1": true, "0*x*y": true,
		"x*y": false, "1/x": false, "x > 0 ? x : 0": false, "floor(x)": false, "abs(x)": false, "x*w": false, "curve(x)": false,
	} {
		assert.Equal(t, want, compile(t, text).Affine, text)
	}
}

func TestSubexpressionsAreShared(t *testing.T) {
	s := newScope()
	n, err := parse.Expression(s.g, "exp(x*y) + u/exp(y*x) + exp(2*3)", s)
	require.NoError(t, err)
	assert.Equal(t, 5, s.g.Instructions(n), "three products, an exponential and a quotient")
}

func TestRefusals(t *testing.T) {
	for text, want := range map[string]string{
		"": "incomplete", "x +": "incomplete", "(x": "not closed", "x)": `unexpected ")"`, "x * / y": `unexpected "/"`,
		"2 x": `missing between "2" and "x"`, "2x": "2x", "2(x)": "operator is missing", "(x)(y)": "missing between",
		"x // 2": `"//"`, "x /* 2 */": `"/*"`, "x % 2": "mod(a, b)", "x = 1": "==", "x[1]": "group with", "x.y": `"."`,
		"'x'": "quotation", "true": `"true"`, "x in y": `"in"`, "x; y": `";"`, "0,5": "decimal mark", "x $": "missing",
		"sin(x, y)": "takes 1 argument, not 2", "max(x)": "2 arguments or more", "atan2()": "2 arguments, not 0",
		"z": "no name z", "len(x)": "no function len", "1e999": "too large", "1e": "not a number",
		"x + sqrt(-1)": "not a number", "0/0": "not a number", "not x > 1": "with parentheses",
		strings.Repeat("(", 101) + "x" + strings.Repeat(")", 101): "limit of 100",
		strings.Repeat("x+", 5000) + "x":                          "limit of 10000",
	} {
		s := newScope()
		_, err := parse.Expression(s.g, text, s)
		assert.ErrorContains(t, err, want, "%.20s", text)
	}
}

func TestNestedChainsTakeLinearTime(t *testing.T) {
	assert.Equal(t, 1.0, compile(t, strings.Repeat("(0 < ", 90)+"x"+strings.Repeat(" < 2)", 90)).value(1))
}

func TestGraphRefusesEndlessWork(t *testing.T) {
	s := newScope()
	s.g.Exhaust()
	_, err := parse.Expression(s.g, "x*y", s)
	assert.ErrorIs(t, err, ErrTooLarge)
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"-x^2 + sin(y)/k", "x > 0 ? curve(x) : .5e1", "0 <= max(x, y) <= .inf", "not (u < 1 < t) or w", "1_0**0x2"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s := newScope()
		if relation, err := parse.Sides(s.g, text, s); err == nil {
			require.GreaterOrEqual(t, len(relation.Sides), 2)
		}
		if _, err := parse.Expression(s.g, text, s); err != nil {
			require.NotEmpty(t, err.Error())
			return
		}
		c := compile(t, text)
		first := c.value(0.3, -1, 2)
		c.gradient(1, 2, 3)
		require.Equal(t, math.Float64bits(first), math.Float64bits(c.value(0.3, -1, 2)), "registers carry nothing over")
	})
}

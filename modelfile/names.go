package modelfile

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/expr/parse"
)

// What the expressions in each part of a file may depend on.
const (
	anywhere      = ^expr.Kind(0)
	inData        = expr.Free | expr.Input | expr.Time // at every row, before estimating
	stepLength    = expr.Step | expr.FixedStep
	noises        = expr.Disturbance | expr.Drift | expr.Noise
	inParameters  = expr.Fixed | expr.Parameter
	inMeasurement = inData | expr.State | expr.Parameter
	inDynamics    = inMeasurement | stepLength | expr.Disturbance
)

// roles says what each kind of variable is, and why a part of the file that
// refuses it does so.
var roles = map[expr.Kind]struct{ noun, advice string }{
	expr.State:       {"a state", "only next, ode, measure, define and constraints may use states"},
	expr.Parameter:   {"an estimated parameter", "only the dynamics, the measurement and constraints may use one; to find it from the data, give it fit: true in place of its variance"},
	expr.Input:       {"an input", "this must be the same at every row"},
	expr.Disturbance: {"a disturbance", "only next, ode, define and constraints may use disturbances"},
	expr.Drift:       {"a parameter's drift", "only constraints may use it"},
	expr.Noise:       {"an output's noise", "only constraints may use it"},
	expr.Time:        {"the time", "this must be the same at every row"},
	expr.Step:        {"the time to the next row", stepAdvice},
	expr.FixedStep:   {"the time to the next row", stepAdvice},
	expr.Free:        {"a parameter to fit", "this must be a plain constant"},
}

const stepAdvice = "only the dynamics, and constraints that name a disturbance, may use it"

// names holds what the names in a file's expressions mean.
type names struct {
	graph     *expr.Graph
	symbols   map[string]symbol
	variables map[expr.Variable]string
	tables    map[string]*table
	// reasons says why a name that occurs in the file is of no use, or of none yet.
	reasons map[string]string
}

type symbol struct {
	node expr.Node
	noun string
}

func newNames(g *expr.Graph) *names {
	return &names{
		graph:     g,
		symbols:   map[string]symbol{"pi": {node: g.Number(math.Pi)}},
		variables: map[expr.Variable]string{},
		tables:    map[string]*table{},
		reasons:   map[string]string{},
	}
}

func checkName(name string) error {
	reason := parse.CheckName(name)
	switch {
	case name == "t":
		reason = errors.New("it is the time")
	case name == "dt":
		reason = errors.New("it is the time to the next row")
	case name == "pi":
		reason = errors.New("it is the constant π")
	case len(name) > maxNameLength:
		reason = fmt.Errorf("it is over the limit of %d bytes", maxNameLength)
	case reason == nil:
		return nil
	}
	return fmt.Errorf("%s cannot be a name: %w", excerpt(name), reason)
}

// declare gives a meaning to a name, which v introduces.
func (n *names) declare(v *value, name, noun string, node expr.Node) error {
	if err := checkName(name); err != nil {
		return v.wrap(err)
	}
	if other, taken := n.symbols[name]; taken {
		return v.wrap(fmt.Errorf("%q cannot be both %s and %s", name, other.noun, noun))
	}
	n.symbols[name] = symbol{node, noun}
	return nil
}

func (n *names) declareVariable(v *value, name string, variable expr.Variable) error {
	n.variables[variable] = name
	return n.declare(v, name, roles[variable.Kind].noun, n.graph.Variable(variable))
}

func (n *names) declareClock(step expr.Kind) {
	t, dt := expr.Variable{Kind: expr.Time}, expr.Variable{Kind: step}
	n.variables[t], n.symbols["t"] = "t", symbol{node: n.graph.Variable(t)}
	n.variables[dt], n.symbols["dt"] = "dt", symbol{node: n.graph.Variable(dt)}
}

func (n *names) explain(name, reason string) { n.reasons[name] = reason }

// scope is the names as seen from a part of the file.
type scope struct {
	*names
	allowed expr.Kind
}

// Value implements parse.Scope.
func (s scope) Value(name string) (expr.Node, error) {
	found, ok := s.symbols[name]
	if !ok {
		return s.undeclared(name)
	}
	refused := s.graph.Variables(found.node, ^s.allowed)
	if len(refused) == 0 {
		return found.node, nil
	}
	culprit, role := s.variables[refused[0]], roles[refused[0].Kind]
	if refused[0].Kind == expr.Step && s.allowed&expr.FixedStep != 0 {
		role.advice = "with a time column it varies, but this must be the same at every row"
	}
	if culprit != name {
		culprit = name + " depends on " + culprit + ", which"
	}
	return expr.Zero, fmt.Errorf("%s is %s; %s", culprit, role.noun, role.advice)
}

func (s scope) undeclared(name string) (expr.Node, error) {
	if reason, ok := s.reasons[name]; ok {
		return expr.Zero, errors.New(reason)
	}
	if strings.EqualFold(name, "inf") || name == "Infinity" {
		return s.graph.Number(math.Inf(1)), nil
	}
	if strings.EqualFold(name, "nan") {
		return expr.Zero, errNaN
	}
	if s.tables[name] != nil || slices.Contains(expr.Functions(), name) {
		return expr.Zero, fmt.Errorf("%s is a function: write %[1]s(…)", name)
	}
	usable := slices.DeleteFunc(slices.Sorted(maps.Keys(s.symbols)), func(name string) bool {
		return s.graph.Uses(s.symbols[name].node)&^s.allowed != 0
	})
	return expr.Zero, unknown("name", name, usable)
}

var errNaN = errors.New("NaN is not a finite number")

// extended reads an expression that may be infinite.
func (n *names) extended(v *value, allowed expr.Kind) (expr.Node, error) {
	if v.form != scalar {
		return expr.Zero, v.mustBe("a number or an expression")
	}
	if strings.EqualFold(v.text, ".nan") {
		return expr.Zero, v.wrap(errNaN)
	}
	node, err := parse.Expression(n.graph, v.text, scope{n, allowed})
	if err != nil {
		return expr.Zero, v.expressionError(err)
	}
	return node, nil
}

// expressionError reports a fault in the expression v.
func (v *value) expressionError(err error) error {
	if _, elsewhere := errors.AsType[*Error](err); elsewhere { // in a table that it calls
		return err
	}
	return v.wrap(fmt.Errorf("in %s: %w", excerpt(v.text), err))
}

// expression reads an expression that depends on the allowed kinds alone.
func (n *names) expression(v *value, allowed expr.Kind) (expr.Node, error) {
	node, err := n.extended(v, allowed)
	if number, _ := n.graph.Constant(node); math.IsInf(number, 0) {
		return expr.Zero, v.errorf("is not finite: %s is %g", excerpt(v.text), number)
	}
	return node, err
}

// constant reads a finite number, or an expression of plain constants.
func (n *names) constant(v *value) (float64, error) {
	node, err := n.expression(v, 0)
	number, _ := n.graph.Constant(node)
	return number, err
}

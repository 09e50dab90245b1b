package modelfile

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/expr/parse"
	"github.com/hindsight/hindsight/model"
)

// constraint keeps a weighted sum, or else a function, between fixed bounds.
type constraint struct {
	text               string
	weights            map[string]expr.Node
	function           *equations
	uses               []string // the disturbances and noises that it names
	low, high, penalty expr.Node
}

func (c constraint) bind(b *expr.Binding) model.Constraint {
	bound := model.Constraint{Text: c.text, Min: b.Value(c.low), Max: b.Value(c.high), Penalty: b.Value(c.penalty)}
	if c.function != nil {
		bound.Func, bound.Uses = c.function.bind(b), slices.Clone(c.uses)
		return bound
	}
	bound.Coefficients = make(map[string]float64, len(c.weights))
	for name, weight := range c.weights {
		bound.Coefficients[name] = b.Value(weight)
	}
	return bound
}

var errNoUnknown = errors.New("it bounds no state, estimated parameter, disturbance or v_<output>")

func (r *reader) readConstraints() error {
	for _, item := range r.root.get("constraints").elements() {
		if err := r.readConstraint(item); err != nil {
			return err
		}
	}
	for _, b := range r.bounds {
		if err := r.addConstraint(b.source, constraint{text: b.text, low: b.low, high: b.high}, b.quantity); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) readConstraint(v *value) (err error) {
	var c constraint
	if v.form == mapping {
		if c.penalty, err = r.readPenalty(v); err != nil {
			return err
		}
		v = v.get("require")
	}
	if v.form != scalar {
		return v.errorf("must hold relations such as speed >= 0, but an item is %v", v.form)
	}
	relation, err := parse.Sides(r.graph, v.text, scope{r.names, anywhere})
	if err != nil {
		return v.expressionError(err)
	}
	c.text = v.text
	var kinds expr.Kind
	for _, side := range relation.Sides {
		kinds |= r.graph.Uses(side)
		for _, variable := range r.graph.Variables(side, noises) {
			c.uses = append(c.uses, r.names.variables[variable])
		}
	}
	slices.Sort(c.uses)
	c.uses = slices.Compact(c.uses)
	if kinds&stepLength != 0 && kinds&(expr.Disturbance|expr.Drift) == 0 {
		return v.expressionError(errors.New("it depends on dt, the time to the next row; " + stepAdvice))
	}
	return r.addRelation(v, c, relation)
}

// readPenalty returns zero for a hard constraint.
func (r *reader) readPenalty(v *value) (expr.Node, error) {
	if err := v.checkRecord("{require: speed <= 40, penalty: 10}", []string{"require"}, "penalty"); err != nil || v.get("penalty") == nil {
		return expr.Zero, err
	}
	penalty, err := r.names.constant(v.get("penalty"))
	if err == nil && penalty <= 0 {
		err = v.get("penalty").errorf("must be positive, not %g; leave it out for a hard constraint", penalty)
	}
	return r.graph.Number(penalty), err
}

// addRelation adds one constraint for a chain with fixed ends, and otherwise
// one for each link.
func (r *reader) addRelation(v *value, c constraint, relation parse.Relation) error {
	g, sides := r.graph, relation.Sides
	if len(sides) == 3 && g.IsFixed(sides[0]) && g.IsFixed(sides[2]) {
		c.low, c.high = sides[0], sides[2]
		return r.addConstraint(v, c, sides[1])
	}
	for i := range len(sides) - 1 {
		below, above := sides[i], sides[i+1]
		quantity, bound := below, above
		switch {
		case g.IsFixed(below):
			quantity, bound = above, below
		case !g.IsFixed(above):
			quantity, bound = g.Sub(below, above), expr.Zero
		}
		switch c.low, c.high = bound, bound; {
		case relation.Equal:
		case g.IsFixed(below):
			c.high = g.Number(math.Inf(1))
		default:
			c.low = g.Number(math.Inf(-1))
		}
		if err := r.addConstraint(v, c, quantity); err != nil {
			return err
		}
	}
	return nil
}

// addConstraint adds c.low <= quantity <= c.high.
func (r *reader) addConstraint(v *value, c constraint, quantity expr.Node) error {
	g := r.graph
	gradient := g.Gradient(quantity, expr.Unknown)
	switch {
	case g.Err() != nil:
		return v.wrap(g.Err())
	case len(gradient) == 0:
		return v.expressionError(errNoUnknown)
	case len(r.constraints) == maxConstraints:
		return v.errorf("is over the limit of %d", maxConstraints)
	}
	if g.Uses(quantity)&^(expr.Unknown|expr.Fixed) == 0 && g.IsAffine(quantity, expr.Unknown) {
		offset := g.AtZero(quantity, expr.Unknown)
		c.low, c.high = g.Sub(c.low, offset), g.Sub(c.high, offset)
		c.weights = map[string]expr.Node{}
		for _, name := range c.uses { // every link of a chain holds at the same rows
			c.weights[name] = expr.Zero
		}
		for _, d := range gradient {
			c.weights[r.names.variables[d.Variable]] = d.Node
		}
	} else {
		c.function = &equations{vector: g.Differentiate(quantity)}
	}
	r.file.lines[fmt.Sprintf("constraints[%d]", len(r.constraints))] = v.keyLine
	r.constraints = append(r.constraints, c)
	return nil
}

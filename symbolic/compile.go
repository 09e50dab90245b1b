package symbolic

import (
	"errors"
	"fmt"

	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/expr/bind"
	"github.com/hindsight/hindsight/model"
)

// Compile returns a function with one value for each equation, for a system's Next, ODE or
// Measure, or a constraint's Func. It sets Eval, Jacobian, Affine and Disturbed. With either
// of the first two replaced, the function is evaluated one row at a time, like any other.
//
// An error wraps [model.ErrOption]. Whether the variables exist is checked with the system.
func Compile(equations ...Expr) (*model.Function, error) {
	if len(equations) == 0 {
		return nil, fmt.Errorf("%w: there are no equations to compile", model.ErrOption)
	}
	c := compiler{graph: expr.NewGraph(), nodes: map[*term]expr.Node{}}
	nodes, disturbed := make([]expr.Node, len(equations)), false
	for i, equation := range equations {
		node, err := c.node(equation)
		if err == nil && c.graph.HoldsNaN(node) {
			err = errors.New("a constant part of it is not a number")
		}
		if err != nil {
			return nil, fmt.Errorf("%w: equation %d: %w", model.ErrOption, i, err)
		}
		nodes[i], disturbed = node, disturbed || c.graph.Uses(node)&expr.Disturbance != 0
	}
	vector := c.graph.Differentiate(nodes...)
	if err := c.graph.Err(); err != nil {
		return nil, fmt.Errorf("%w: %w", model.ErrOption, err)
	}
	f := bind.Function(c.graph.Bind(0, nil), vector)
	f.Disturbed = disturbed
	return f, nil
}

// compiler puts expressions into a graph, each of their shared parts once.
type compiler struct {
	graph *expr.Graph
	nodes map[*term]expr.Node
}

func (c *compiler) node(e Expr) (expr.Node, error) {
	if node, known := c.nodes[e.term]; known || e.term == nil {
		return node, nil
	}
	operands := make([]expr.Node, len(e.term.operands))
	for i, operand := range e.term.operands {
		node, err := c.node(operand)
		if err != nil {
			return expr.Zero, err
		}
		operands[i] = node
	}
	node, err := e.term.build(c.graph, operands)
	c.nodes[e.term] = node
	return node, err
}

// Package symbolic writes a system's equations as expressions in Go. Like those of a model
// file they get exact, sparse derivatives, and are evaluated for many rows at once on the
// vector kernels. A plain Go function has neither.
//
// Build each equation from the variables [X], [U], [W], [V], [Time] and [Dt], with any loops
// and helper functions, and give them all to [Compile].
package symbolic

import (
	"slices"

	"github.com/hindsight/hindsight/internal/expr"
)

// Expr is an expression. It never changes, so it may be used in many places and by many
// goroutines. The zero value is the number 0.
type Expr struct{ term *term }

// term is an operation on other expressions.
type term struct {
	operands []Expr
	build    func(g *expr.Graph, operands []expr.Node) (expr.Node, error)
}

func operation(build func(g *expr.Graph, operands []expr.Node) expr.Node, operands ...Expr) Expr {
	return Expr{&term{slices.Clone(operands), func(g *expr.Graph, nodes []expr.Node) (expr.Node, error) { return build(g, nodes), nil }}}
}

func binary(build func(g *expr.Graph, a, b expr.Node) expr.Node, a, b Expr) Expr {
	return operation(func(g *expr.Graph, n []expr.Node) expr.Node { return build(g, n[0], n[1]) }, a, b)
}

// invalid is an expression that [Compile] refuses.
func invalid(err error) Expr {
	return Expr{&term{build: func(*expr.Graph, []expr.Node) (expr.Node, error) { return expr.Zero, err }}}
}

// Number returns a constant.
func Number(v float64) Expr {
	return operation(func(g *expr.Graph, _ []expr.Node) expr.Node { return g.Number(v) })
}

// Add returns a + b.
func (a Expr) Add(b Expr) Expr { return binary((*expr.Graph).Add, a, b) }

// Sub returns a − b.
func (a Expr) Sub(b Expr) Expr { return binary((*expr.Graph).Sub, a, b) }

// Mul returns a × b.
func (a Expr) Mul(b Expr) Expr { return binary((*expr.Graph).Mul, a, b) }

// Div returns a / b.
func (a Expr) Div(b Expr) Expr { return binary((*expr.Graph).Div, a, b) }

// Pow returns a to the power b.
func (a Expr) Pow(b Expr) Expr { return binary((*expr.Graph).Pow, a, b) }

// Scale returns k × a.
func (a Expr) Scale(k float64) Expr { return Number(k).Mul(a) }

// Less returns 1 where a < b, and 0 elsewhere.
func (a Expr) Less(b Expr) Expr { return binary((*expr.Graph).Less, a, b) }

package symbolic

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/expr"
)

// Sqrt returns the square root of a.
func Sqrt(a Expr) Expr { return Call("sqrt", a) }

// Exp returns e to the power a.
func Exp(a Expr) Expr { return Call("exp", a) }

// Log returns the natural logarithm of a.
func Log(a Expr) Expr { return Call("log", a) }

// Sin returns the sine of a, in radians.
func Sin(a Expr) Expr { return Call("sin", a) }

// Cos returns the cosine of a, in radians.
func Cos(a Expr) Expr { return Call("cos", a) }

// Call applies any function that a model file may call, by its name: "tanh", "atan2",
// "abs", "min", "ifelse" and the rest.
func Call(name string, arguments ...Expr) Expr {
	f, known := expr.Named(name)
	if !known {
		return invalid(fmt.Errorf("the function %q is none of %s", name, strings.Join(expr.Functions(), ", ")))
	}
	if err := f.Check(name, len(arguments)); err != nil {
		return invalid(err)
	}
	return operation(func(g *expr.Graph, nodes []expr.Node) expr.Node { return g.Call(f, nodes...) }, arguments...)
}

// Lookup returns the value at a of the straight lines through two or more points (x, y),
// whose x must increase. The first and the last line run on without end.
func Lookup(x, y []float64, a Expr) Expr {
	if len(x) < 2 || len(x) != len(y) || !linalg.AllFinite(x) || !linalg.AllFinite(y) {
		return invalid(errors.New("a table needs as many x as y, two or more, and all finite"))
	}
	for i := 1; i < len(x); i++ {
		if x[i] <= x[i-1] {
			return invalid(fmt.Errorf("the x of a table must increase, but %g follows %g", x[i], x[i-1]))
		}
	}
	x, y = slices.Clone(x), slices.Clone(y)
	return operation(func(g *expr.Graph, nodes []expr.Node) expr.Node { return g.Call(g.Table(x, y).Lookup(), nodes[0]) }, a)
}

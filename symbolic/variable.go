package symbolic

import (
	"fmt"
	"math"

	"github.com/hindsight/hindsight/internal/expr"
)

// X returns state i, counted from 0. The estimated parameters follow the states.
func X(i int) Expr { return variable("X", expr.State, i) }

// U returns input i.
func U(i int) Expr { return variable("U", expr.Input, i) }

// W returns disturbance i. Dynamics that read one take the place of G, and a constraint
// must list it in its Uses.
func W(i int) Expr { return variable("W", expr.Disturbance, i) }

// V returns the noise of output i, which only a constraint may read.
func V(i int) Expr { return variable("V", expr.Noise, i) }

// Time returns the time of the row, which for an ODE runs on through the step.
func Time() Expr { return variable("Time", expr.Time, 0) }

// Dt returns the time to the next row, which a measurement cannot read.
func Dt() Expr { return variable("Dt", expr.Step, 0) }

func variable(name string, kind expr.Kind, i int) Expr {
	if i < 0 || i > math.MaxInt16 {
		return invalid(fmt.Errorf("there is no variable %s(%d)", name, i))
	}
	return operation(func(g *expr.Graph, _ []expr.Node) expr.Node { return g.Variable(expr.Variable{Kind: kind, Index: i}) })
}

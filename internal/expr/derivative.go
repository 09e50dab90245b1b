package expr

import (
	"math"
	"slices"
)

// Partial is a derivative with respect to one variable.
type Partial struct {
	Variable
	Node Node
}

// Gradient returns the derivatives of n with respect to the variables of the
// given kinds, without those whose form makes them zero. It works backward
// from n, so one pass gives them all.
func (g *Graph) Gradient(n Node, kinds Kind) []Partial {
	var gradient []Partial
	adjoint := map[Node]Node{n: One}
	for _, id := range slices.Backward(g.walk(n, kinds)) {
		each := g.nodes[id]
		if adjoint[id] == Zero {
			continue
		}
		if each.op == opVariable {
			gradient = append(gradient, Partial{each.variable(), adjoint[id]})
		}
		for i, arg := range each.args {
			if g.Uses(arg)&kinds != 0 {
				adjoint[arg] = g.Add(adjoint[arg], g.pullBack(adjoint[id], id, i))
			}
		}
	}
	return gradient
}

// pullBack returns adjoint × ∂n/∂(operand i of n).
func (g *Graph) pullBack(adjoint, n Node, i int) Node {
	if each := g.nodes[n]; each.op == opDiv && g.IsFixed(each.args[1]) && i == 0 {
		return g.Div(adjoint, each.args[1]) // one rounding, where a reciprocal takes two
	}
	return g.apply(opChain, adjoint, g.slope(n, i))
}

// slope returns ∂n/∂(operand i of n). Where min or max has a tie it follows
// the first operand, which is the constant if there is one: sqrt(max(x, 0))
// then has a finite slope at zero.
func (g *Graph) slope(n Node, i int) Node {
	each := g.nodes[n]
	a, b := each.args[0], each.args[1]
	switch each.op {
	case opAdd:
		return One
	case opMul, opChain:
		return each.args[1-i]
	case opDiv:
		if i == 0 {
			return g.Div(One, b)
		}
		return g.Neg(g.Div(n, b))
	case opPow:
		if i == 0 {
			return g.apply(opChain, b, g.apply(opPow, a, g.Sub(b, One)))
		}
		return g.apply(opChain, n, g.apply(opLog, a))
	case opHypot:
		return g.apply(opChain, each.args[i], g.Div(One, n))
	case opAtan2:
		radiusSquared := g.Add(g.square(a), g.square(b))
		if i == 0 {
			return g.Div(b, radiusSquared)
		}
		return g.Neg(g.Div(a, radiusSquared))
	case opMin:
		return g.branch(g.apply(opAtMost, a, b), i == 0)
	case opMax:
		return g.branch(g.apply(opAtMost, b, a), i == 0)
	case opSelect:
		if i == 0 {
			return Zero
		}
		return g.branch(a, i == 1)
	case opLookup:
		each.op = opSlope
		return g.add(each)
	default:
		return g.unarySlope(each.op, a, n)
	}
}

// branch is 1 where the branch for that outcome of the condition is taken.
func (g *Graph) branch(condition Node, outcome bool) Node {
	if outcome {
		return condition
	}
	return g.Not(condition)
}

// unarySlope returns dy/dx for y = o(x).
func (g *Graph) unarySlope(o op, x, y Node) Node {
	over := func(k float64, divisor Node) Node { return g.Div(g.Number(k), divisor) }
	root := func(n Node) Node { return g.apply(opSqrt, n) }
	// This form of 1 − x² stays accurate near ±1.
	complement := func() Node { return g.Mul(g.Sub(One, x), g.Add(One, x)) }
	bell := func() Node { return g.apply(opExp, g.Neg(g.square(x))) }
	switch o {
	case opSqrt:
		return over(0.5, y)
	case opCbrt:
		return over(1.0/3, g.square(y))
	case opExp, opExpm1:
		return g.apply(opExp, x)
	case opLog:
		return over(1, x)
	case opLog1p:
		return over(1, g.Add(One, x))
	case opLog2:
		return over(math.Log2E, x)
	case opLog10:
		return over(math.Log10E, x)
	case opSin:
		return g.apply(opCos, x)
	case opCos:
		return g.Neg(g.apply(opSin, x))
	case opTan:
		return g.Add(One, g.square(y))
	case opAsin:
		return over(1, root(complement()))
	case opAcos:
		return over(-1, root(complement()))
	case opAtan:
		return over(1, g.Add(One, g.square(x)))
	case opSinh:
		return g.apply(opCosh, x)
	case opCosh:
		return g.apply(opSinh, x)
	case opTanh:
		return g.Sub(One, g.square(y))
	case opAsinh:
		return over(1, g.apply(opHypot, x, One))
	case opAcosh:
		return over(1, root(g.Neg(complement())))
	case opAtanh:
		return over(1, complement())
	case opErf:
		return g.scale(2/math.SqrtPi, bell())
	case opErfc:
		return g.scale(-2/math.SqrtPi, bell())
	case opAbs:
		return g.apply(opSign, x)
	default: // steps and comparisons
		return Zero
	}
}

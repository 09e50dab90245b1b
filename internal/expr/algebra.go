package expr

import "math"

// Add returns a + b.
func (g *Graph) Add(a, b Node) Node { return g.apply(opAdd, a, b) }

// Sub returns a − b.
func (g *Graph) Sub(a, b Node) Node { return g.Add(a, g.Neg(b)) }

// Mul returns a × b.
func (g *Graph) Mul(a, b Node) Node { return g.apply(opMul, a, b) }

// Div returns a / b.
func (g *Graph) Div(a, b Node) Node { return g.apply(opDiv, a, b) }

// Pow returns a to the power b.
func (g *Graph) Pow(a, b Node) Node { return g.apply(opPow, a, b) }

// Neg returns −a.
func (g *Graph) Neg(a Node) Node { return g.scale(-1, a) }

// Less returns 1 where a < b, and 0 elsewhere.
func (g *Graph) Less(a, b Node) Node { return g.apply(opLess, a, b) }

// AtMost returns 1 where a ≤ b, and 0 elsewhere.
func (g *Graph) AtMost(a, b Node) Node { return g.apply(opAtMost, a, b) }

// Equal returns 1 where a = b, and 0 elsewhere.
func (g *Graph) Equal(a, b Node) Node { return g.apply(opEqual, a, b) }

// Not returns 1 where a condition is zero, and 0 elsewhere.
func (g *Graph) Not(condition Node) Node { return g.Equal(condition, Zero) }

func (g *Graph) scale(k float64, a Node) Node { return g.Mul(g.Number(k), a) }
func (g *Graph) square(a Node) Node           { return g.Mul(a, a) }

func (g *Graph) apply(o op, args ...Node) Node {
	n := node{op: o}
	copy(n.args[:], args)
	return g.add(n)
}

// add returns the simplest form of an operation.
func (g *Graph) add(n node) Node {
	a, b, c := n.args[0], n.args[1], n.args[2]
	n.uses = g.Uses(a) | g.Uses(b) | g.Uses(c)
	if n.uses == 0 {
		x, _ := g.Constant(a)
		y, _ := g.Constant(b)
		z, _ := g.Constant(c)
		return g.Number(n.op.apply(x, y, z, g.tables, n.data))
	}
	switch n.op {
	case opAdd, opMul, opChain, opMin, opMax:
		if g.precedes(b, a) {
			n.args[0], n.args[1] = b, a
		}
	}
	if simpler, ok := g.simplify(n.op, n.args[0], n.args[1], c); ok {
		return simpler
	}
	return g.intern(n)
}

// precedes orders the operands of a commutative operation: a number, then what
// is fixed, then the rest by age.
func (g *Graph) precedes(a, b Node) bool {
	if isNumber := g.Uses(a) == 0; isNumber != (g.Uses(b) == 0) {
		return isNumber
	}
	if g.IsFixed(a) != g.IsFixed(b) {
		return g.IsFixed(a)
	}
	return a < b
}

func (g *Graph) simplify(o op, a, b, c Node) (Node, bool) {
	switch {
	case o == opAdd && a == Zero, o == opMul && a == One:
		return b, true
	case o == opAdd && a == b:
		return g.scale(2, a), true
	case o == opMul && a == Zero, o == opDiv && a == Zero:
		return Zero, true
	case o == opChain && g.Uses(a) == 0:
		return g.Mul(a, b), true
	case o == opDiv:
		// The reciprocal of a power of two is exact.
		divisor, _ := g.Constant(b)
		if fraction, _ := math.Frexp(divisor); math.Abs(fraction) == 0.5 && !math.IsInf(1/divisor, 0) {
			return g.scale(1/divisor, a), true
		}
	case o == opPow:
		if exponent, ok := g.Constant(b); ok {
			return g.simplePower(a, exponent)
		}
	case o == opSelect && (a == One || b == c):
		return b, true
	case o == opSelect && a == Zero:
		return c, true
	}
	return Zero, false
}

// simplePower writes a small power with products and a square root.
func (g *Graph) simplePower(base Node, exponent float64) (Node, bool) {
	const largest = 16
	switch {
	case math.Abs(exponent) > largest || math.Mod(exponent, 0.5) != 0:
		return Zero, false
	case exponent < 0:
		power, _ := g.simplePower(base, -exponent)
		return g.Div(One, power), true
	}
	power := One
	if exponent != math.Trunc(exponent) {
		power = g.apply(opSqrt, base)
	}
	for n := int(exponent); n > 0; n /= 2 {
		if n%2 == 1 {
			power = g.Mul(power, base)
		}
		if n > 1 {
			base = g.square(base)
		}
	}
	return power, true
}

// IsAffine reports whether the form of n makes it affine in the given kinds.
func (g *Graph) IsAffine(n Node, kinds Kind) bool {
	for _, id := range g.walk(n, kinds) {
		each := g.nodes[id]
		first, second := g.Uses(each.args[0])&kinds != 0, g.Uses(each.args[1])&kinds != 0
		switch {
		case each.op == opVariable, each.op == opAdd:
		case each.op == opMul && first != second:
		case each.op == opDiv && !second:
		case each.op == opSelect && !first:
		default:
			return false
		}
	}
	return true
}

// AtZero returns n with all variables of the given kinds set to zero.
func (g *Graph) AtZero(n Node, kinds Kind) Node {
	if g.Uses(n)&kinds == 0 {
		return n
	}
	replaced := map[Node]Node{}
	for _, id := range g.walk(n, kinds) {
		each := g.nodes[id]
		if each.op == opVariable {
			replaced[id] = Zero
			continue
		}
		for i, arg := range each.args {
			if now, ok := replaced[arg]; ok {
				each.args[i] = now
			}
		}
		replaced[id] = g.add(each)
	}
	return replaced[n]
}

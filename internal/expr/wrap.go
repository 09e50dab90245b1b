package expr

import (
	"maps"
	"math"
	"slices"
)

// Wrap says that an equation keeps its value from Low up to Low + Period, apart from any
// disturbance that is added to it.
type Wrap struct {
	Row         int
	Low, Period float64
}

// wrapOf recognises the equation of a state that wraps itself. That is c + k atan2(…), or
// c + P (q − floor q) where P q is the state plus other terms, as mod gives. ceil or
// round may stand for floor.
func (g *Graph) wrapOf(state int, equation Node) (Wrap, bool) {
	disturbs := func(term Node, _ float64) bool { return g.Uses(term)&Unknown == Disturbance }
	sum := g.expand(equation)
	maps.DeleteFunc(sum, disturbs)
	own := g.known[node{op: opVariable, uses: State, data: uint64(state)}]
	for _, term := range slices.Sorted(maps.Keys(sum)) {
		n, k := g.nodes[term], sum[term]
		if n.uses&State == 0 {
			continue
		}
		// The equation is k × (a value from low to high), plus rest.
		var low, high float64
		var inner linearForm
		switch n.op {
		case opAtan2:
			low, high = -math.Pi, math.Pi
		case opFloor, opCeil, opRound:
			low = map[op]float64{opFloor: -1, opRound: -0.5, opCeil: 0}[n.op]
			high, inner = low+1, g.expand(n.args[0])
			maps.DeleteFunc(inner, disturbs)
			if !cancel(1, k*inner[own]) {
				continue
			}
		default:
			continue
		}
		if sum.isConstantWith(k, inner, term) {
			return Wrap{Row: state, Low: sum[One] + k*inner[One] + min(k*low, k*high), Period: math.Abs(k) * (high - low)}, true
		}
	}
	return Wrap{}, false
}

// linearForm gives the coefficient of each term of a sum. One stands for the constant.
type linearForm map[Node]float64

// expand multiplies out the sums, and the products and quotients with numbers.
func (g *Graph) expand(root Node) linearForm {
	// split gives a node as k₁ a + k₂ b, with zeros for a term that cannot be split.
	split := func(id Node) (parts [2]Node, factors [2]float64) {
		n := g.nodes[id]
		first, firstIsNumber := g.Constant(n.args[0])
		second, secondIsNumber := g.Constant(n.args[1])
		switch value, isNumber := g.Constant(id); {
		case isNumber && id != One:
			return [2]Node{One}, [2]float64{value}
		case n.op == opAdd:
			return [2]Node(n.args[:2]), [2]float64{1, 1}
		case n.op == opMul && firstIsNumber:
			return [2]Node{n.args[1]}, [2]float64{first}
		case n.op == opDiv && secondIsNumber:
			return [2]Node{n.args[0]}, [2]float64{1 / second}
		}
		return parts, factors
	}
	found, seen := []Node{root}, map[Node]bool{Zero: true}
	for i := 0; i < len(found); i++ {
		parts, _ := split(found[i])
		for _, part := range parts {
			if !seen[part] {
				seen[part], found = true, append(found, part)
			}
		}
	}
	slices.Sort(found)
	form := linearForm{root: 1}
	for _, id := range slices.Backward(found) { // a node comes after its operands
		if parts, factors := split(id); parts[0] != Zero {
			form[parts[0]] += factors[0] * form[id]
			form[parts[1]] += factors[1] * form[id]
			delete(form, id)
		}
	}
	delete(form, Zero)
	return form
}

// isConstantWith reports whether f + k × other has no term but the constant and except.
func (f linearForm) isConstantWith(k float64, other linearForm, except Node) bool {
	for _, form := range [...]linearForm{f, other} {
		for term := range form {
			if term != One && term != except && !cancel(f[term], k*other[term]) {
				return false
			}
		}
	}
	return true
}

// cancel reports whether a + b is zero but for rounding.
func cancel(a, b float64) bool { return math.Abs(a+b) <= 1e-14*math.Abs(a) }

package expr

import (
	"fmt"
	"maps"
	"math"
	"slices"
)

// Builtin is a function that an expression may call.
type Builtin struct {
	arity    int
	variadic bool // it takes arity arguments or more
	build    func(g *Graph, args []Node) Node
}

func primitive(o op, arity int) Builtin {
	return Builtin{arity: arity, build: func(g *Graph, args []Node) Node { return g.apply(o, args...) }}
}

// folded extends an operation on two arguments to any number.
func folded(o op) Builtin {
	return Builtin{arity: 2, variadic: true, build: func(g *Graph, args []Node) Node {
		result := args[0]
		for _, arg := range args[1:] {
			result = g.apply(o, result, arg)
		}
		return result
	}}
}

func scaled(k float64) Builtin {
	return Builtin{arity: 1, build: func(g *Graph, args []Node) Node { return g.scale(k, args[0]) }}
}

var functions = map[string]Builtin{
	"sqrt": primitive(opSqrt, 1), "cbrt": primitive(opCbrt, 1), "pow": primitive(opPow, 2),
	"exp": primitive(opExp, 1), "expm1": primitive(opExpm1, 1),
	"log": primitive(opLog, 1), "ln": primitive(opLog, 1), "log1p": primitive(opLog1p, 1),
	"log2": primitive(opLog2, 1), "log10": primitive(opLog10, 1),
	"sin": primitive(opSin, 1), "cos": primitive(opCos, 1), "tan": primitive(opTan, 1),
	"asin": primitive(opAsin, 1), "acos": primitive(opAcos, 1), "atan": primitive(opAtan, 1),
	"atan2": primitive(opAtan2, 2),
	"sinh":  primitive(opSinh, 1), "cosh": primitive(opCosh, 1), "tanh": primitive(opTanh, 1),
	"asinh": primitive(opAsinh, 1), "acosh": primitive(opAcosh, 1), "atanh": primitive(opAtanh, 1),
	"erf": primitive(opErf, 1), "erfc": primitive(opErfc, 1),
	"abs": primitive(opAbs, 1), "sign": primitive(opSign, 1),
	"floor": primitive(opFloor, 1), "ceil": primitive(opCeil, 1), "round": primitive(opRound, 1),
	"min": folded(opMin), "max": folded(opMax), "hypot": folded(opHypot),
	"deg2rad": scaled(math.Pi / 180), "rad2deg": scaled(180 / math.Pi),
	"mod": {arity: 2, build: func(g *Graph, args []Node) Node {
		return g.Sub(args[0], g.Mul(args[1], g.apply(opFloor, g.Div(args[0], args[1]))))
	}},
	"clamp": {arity: 3, build: func(g *Graph, args []Node) Node {
		return g.apply(opMin, g.apply(opMax, args[0], args[1]), args[2])
	}},
	"sigmoid": {arity: 1, build: func(g *Graph, args []Node) Node {
		return g.Div(One, g.Add(One, g.apply(opExp, g.Neg(args[0]))))
	}},
	"ifelse": {arity: 3, build: func(g *Graph, args []Node) Node {
		return g.Choose(args[0], args[1], args[2])
	}},
}

// Functions returns the names of the built-in functions, in order.
func Functions() []string { return slices.Sorted(maps.Keys(functions)) }

// Named returns the built-in function with a name, if there is one.
func Named(name string) (Builtin, bool) {
	f, ok := functions[name]
	return f, ok
}

// Call applies a function to as many arguments as [Builtin.Check] allows.
func (g *Graph) Call(f Builtin, args ...Node) Node { return f.build(g, args) }

// Lookup returns the function that interpolates in the table.
func (t Table) Lookup() Builtin {
	return Builtin{arity: 1, build: func(g *Graph, args []Node) Node {
		return g.add(node{op: opLookup, args: [3]Node{args[0]}, data: uint64(t)})
	}}
}

// Check returns an error unless the function takes so many arguments.
func (f Builtin) Check(name string, count int) error {
	switch {
	case count == f.arity, count > f.arity && f.variadic:
		return nil
	case f.variadic:
		return fmt.Errorf("%s takes %d arguments or more, not %d", name, f.arity, count)
	case f.arity == 1:
		return fmt.Errorf("%s takes 1 argument, not %d", name, count)
	}
	return fmt.Errorf("%s takes %d arguments, not %d", name, f.arity, count)
}

// Holds returns 1 where n is not zero, and 0 where it is.
func (g *Graph) Holds(n Node) Node {
	switch g.nodes[n].op {
	case opLess, opAtMost, opEqual:
		return n
	}
	return g.Not(g.Not(n))
}

// Choose returns yes where the condition is not zero, and no where it is.
func (g *Graph) Choose(condition, yes, no Node) Node {
	return g.apply(opSelect, g.Holds(condition), yes, no)
}

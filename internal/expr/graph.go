// Package expr holds a model's expressions, differentiates them exactly and
// compiles them to straight-line code. That runs at one point, or as a [Tape] at a
// batch of points, and never allocates.
//
// Expressions are nodes of one [Graph], in which equal subexpressions are the
// same node. Once it is built, a graph is only read: [Graph.Bind] gives values
// to the quantities that a fit changes, and the resulting [Binding] compiles.
package expr

import (
	"errors"
	"math"
	"slices"
)

// Kind is a set of kinds of variable.
type Kind uint16

// The kinds of variable, with where each finds its value.
const (
	State       Kind = 1 << iota // Point.X
	Parameter                    // Point.X, after the states
	Input                        // Point.U
	Disturbance                  // Point.W
	Drift                        // Point.W, after the disturbances
	Noise                        // Point.V
	Time                         // Point.Time
	Step                         // Point.Dt
	FixedStep                    // the step given to Bind
	Free                         // the values given to Bind

	// Unknown holds the kinds that an estimator solves for.
	Unknown = State | Parameter | Disturbance | Drift | Noise
	// Fixed holds the kinds that are constant once bound.
	Fixed = FixedStep | Free
)

// Variable is one entry of the vector that holds its kind.
type Variable struct {
	Kind  Kind
	Index int
}

// Node is an expression in a Graph.
type Node int32

// Every graph starts with these constants.
const (
	Zero Node = iota
	One
)

// node is an operation on earlier nodes. Operands that it lacks are Zero.
type node struct {
	op   op
	uses Kind
	args [3]Node
	// data holds the bits of a constant, or the index of a variable or table.
	data uint64
}

// Graph holds expressions. A node always comes after its operands.
type Graph struct {
	nodes  []node
	known  map[node]Node
	tables []table
	visits int
}

// These limits keep the work on a graph to a few seconds, although a short
// file can ask for a number of derivatives that is quadratic in its length.
const (
	maxNodes  = 1_000_000
	maxVisits = 5_000_000
)

// ErrTooLarge reports a graph that has outgrown its limits.
var ErrTooLarge = errors.New("the expressions and their derivatives are over the limit of a million operations")

// NewGraph returns a graph that holds only Zero and One.
func NewGraph() *Graph {
	g := &Graph{known: map[node]Node{}}
	g.Number(0)
	g.Number(1)
	return g
}

// Err returns ErrTooLarge once the graph is over its limits. From then on the
// results of its methods have no meaning.
func (g *Graph) Err() error {
	if len(g.nodes) > maxNodes || g.visits > maxVisits {
		return ErrTooLarge
	}
	return nil
}

func (g *Graph) intern(n node) Node {
	id, ok := g.known[n]
	if !ok {
		id = Node(len(g.nodes))
		g.nodes = append(g.nodes, n)
		g.known[n] = id
	}
	return id
}

// Number returns a constant. Zero has no sign.
func (g *Graph) Number(v float64) Node {
	if v == 0 {
		v = 0
	}
	return g.intern(node{op: opNumber, data: math.Float64bits(v)})
}

// Variable returns the node that reads v.
func (g *Graph) Variable(v Variable) Node {
	return g.intern(node{op: opVariable, uses: v.Kind, data: uint64(v.Index)})
}

func (n *node) variable() Variable { return Variable{n.uses, int(n.data)} }

// Constant returns the value of a node that reads no variable.
func (g *Graph) Constant(n Node) (value float64, ok bool) {
	if g.nodes[n].op != opNumber {
		return 0, false
	}
	return math.Float64frombits(g.nodes[n].data), true
}

// Uses returns the kinds of variable that n reads.
func (g *Graph) Uses(n Node) Kind { return g.nodes[n].uses }

// IsFixed reports whether n is constant once bound.
func (g *Graph) IsFixed(n Node) bool { return g.Uses(n)&^Fixed == 0 }

// Variables returns the variables of the given kinds that n reads.
func (g *Graph) Variables(n Node, kinds Kind) []Variable {
	var variables []Variable
	for _, id := range g.walk(n, kinds) {
		if each := &g.nodes[id]; each.op == opVariable {
			variables = append(variables, each.variable())
		}
	}
	return variables
}

// HoldsNaN reports whether a constant part of n is not a number.
func (g *Graph) HoldsNaN(n Node) bool {
	isNaN := func(n Node) bool {
		v, _ := g.Constant(n)
		return math.IsNaN(v)
	}
	return isNaN(n) || slices.ContainsFunc(g.walk(n, ^Kind(0)), func(id Node) bool {
		return slices.ContainsFunc(g.nodes[id].args[:], isNaN)
	})
}

// walk lists the parts of root that read the given kinds, operands first.
func (g *Graph) walk(root Node, kinds Kind) []Node {
	if g.Uses(root)&kinds == 0 || g.Err() != nil {
		return nil
	}
	found, seen := []Node{root}, map[Node]bool{}
	for i := 0; i < len(found); i++ {
		for _, arg := range g.nodes[found[i]].args {
			if g.Uses(arg)&kinds != 0 && !seen[arg] {
				seen[arg] = true
				found = append(found, arg)
			}
		}
	}
	g.visits += len(found)
	slices.Sort(found)
	return found
}

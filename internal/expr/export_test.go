package expr

import "math"

const OpCount = int(opCount)

func Arity(name string) int { return functions[name].arity }

func OnlyInDerivatives(o int) bool {
	return op(o) == opChain || op(o) == opNumber || op(o) == opAtMost || op(o) == opSlope
}

// Interpret computes every node of the graph in turn, without the compiler.
func (g *Graph) Interpret(variables map[Kind][]float64) []float64 {
	values := make([]float64, len(g.nodes))
	for i, n := range g.nodes {
		switch n.op {
		case opNumber:
			values[i] = math.Float64frombits(n.data)
		case opVariable:
			values[i] = variables[n.uses][n.data]
		default:
			values[i] = n.op.apply(values[n.args[0]], values[n.args[1]], values[n.args[2]], g.tables, n.data)
		}
	}
	return values
}

// CountOps adds to counts the operations that lead from the states to root.
func (g *Graph) CountOps(counts []int, root Node) {
	for _, id := range g.walk(root, State) {
		counts[g.nodes[id].op]++
	}
}

func (g *Graph) Instructions(n Node) int {
	p, _ := g.Bind(0, nil).compile([]Entry{{Node: n}})
	return len(p.code)
}

func (g *Graph) Exhaust() { g.visits = maxVisits }

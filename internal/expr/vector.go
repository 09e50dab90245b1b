package expr

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/mat"
)

// Matrix is a compiled matrix. Entries that were not listed are zero.
type Matrix struct {
	program *program
	entries results
}

// Matrix compiles the entries of a matrix.
func (b *Binding) Matrix(entries []Entry) *Matrix {
	p, placed := b.compile(entries)
	return &Matrix{p, placed[0]}
}

// Varies reports whether some entry depends on the point.
func (m *Matrix) Varies() bool { return len(m.entries.computed) > 0 }

// Fill writes the listed entries into dst.
func (m *Matrix) Fill(dst *mat.Dense, at *Point) { m.entries.fill(dst, m.program.run(at)) }

// Vector is a list of expressions with their derivatives.
type Vector struct {
	values, x, w, v []Entry
	affine, smooth  bool
	wraps           []Wrap
}

// Differentiate prepares expressions for [Binding.Function].
func (g *Graph) Differentiate(nodes ...Node) *Vector {
	f := &Vector{affine: true, smooth: true}
	for i, n := range nodes {
		f.values = append(f.values, Entry{Row: i, Node: n})
		f.affine, f.smooth = f.affine && g.IsAffine(n, Unknown), f.smooth && g.isSmooth(n)
		if wrap, ok := g.wrapOf(i, n); ok {
			f.wraps = append(f.wraps, wrap)
		}
		for _, d := range g.Gradient(n, Unknown) {
			entries := &f.x
			switch d.Kind {
			case Disturbance, Drift:
				entries = &f.w
			case Noise:
				entries = &f.v
			}
			*entries = append(*entries, Entry{i, d.Index, d.Node})
		}
	}
	return f
}

// isSmooth reports whether n is free of corners and jumps in the states and in time.
func (g *Graph) isSmooth(n Node) bool {
	const moving = State | Time
	return !slices.ContainsFunc(g.walk(n, moving), func(id Node) bool {
		each := g.nodes[id]
		return each.op >= opAbs && (each.op != opSelect || g.Uses(each.args[0])&moving != 0)
	})
}

// Function is a compiled [Vector]. Any number of goroutines may share it.
type Function struct {
	// Affine is in the unknowns. Smooth says that it has no corner or jump in the
	// states or in time.
	Affine, Smooth bool
	// Wraps lists the states that it wraps, if its values are the next states.
	Wraps []Wrap
	// Len counts its values.
	Len int
	// Values gives the values at a batch of points, and Linearization their
	// derivatives too. Each is made when first asked for.
	Values, Linearization func() *Tape

	value, linearization *program
	y, x, w, v           results
}

// Function compiles a vector.
func (b *Binding) Function(vector *Vector) *Function {
	value, alone := b.compile(vector.values)
	linearization, placed := b.compile(vector.values, vector.x, vector.w, vector.v)
	return &Function{
		Affine: vector.affine, Smooth: vector.smooth, Wraps: vector.wraps, Len: len(vector.values),
		Values:        sync.OnceValue(func() *Tape { return newTape(value, alone) }),
		Linearization: sync.OnceValue(func() *Tape { return newTape(linearization, placed) }),
		value:         value, linearization: linearization, y: alone[0], x: placed[1], w: placed[2], v: placed[3],
	}
}

// Eval stores the values at a point.
func (f *Function) Eval(dst []float64, at *Point) { f.y.scatter(dst, 1, f.value.run(at)) }

// Jacobian writes the derivatives that are not zero by their form, with respect
// to each vector whose matrix is not nil.
func (f *Function) Jacobian(x, w, v *mat.Dense, at *Point) {
	r := f.linearization.run(at)
	f.x.fill(x, r)
	f.w.fill(w, r)
	f.v.fill(v, r)
}

// Extent holds the lengths that the vectors of a point must have.
type Extent struct{ X, U, W, V, Work int }

// Extent returns what the function reads.
func (f *Function) Extent() Extent {
	length := func(loads []load) (n int) {
		for _, l := range loads {
			n = max(n, int(l.index)+1)
		}
		return n
	}
	p := f.linearization
	return Extent{length(p.x), length(p.u), length(p.w), length(p.v), int(p.size)}
}

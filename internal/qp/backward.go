package qp

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

var errUnfit = errors.New("the backward sweep does not suit the problem")

// backward treats e as a control. It carries the cost to go, ½|R x − r|², from
// the last stage to the first by orthogonal triangularisation of
//
//	⎡ I  0        0       ⎤     ⎡ Rₑ  Rₓ  rₑ ⎤
//	⎢ R F    r − R·drift  ⎥  →  ⎢ 0   R   r  ⎥
//	⎣ weighted other rows ⎦     ⎣ 0   0   ·  ⎦
//
// and then runs the feedback Rₑ e = rₑ − Rₓ x forward from the best first state.
type backward struct {
	*workspace
	gains       []float64 // each stage's [Rₑ Rₓ rₑ]
	array       kernel.Mat
	toGo        kernel.Mat // [R r]
	first       kernel.Mat // the triangle for the prior's coordinates, in reverse order of kind: (ξ, η)
	coordinates kernel.Mat // the prior's root in that order
	transposed  kernel.Mat
	vector      []float64
	roots       [2]kernel.Mat
	// stiffness, unless empty, takes the lengths of the columns of each stage's R.
	stiffness kernel.Mat
}

func newBackward(w *workspace) *backward {
	n, width := w.States, w.Width()
	return &backward{
		workspace:   w,
		array:       kernel.New(width+w.Outputs+w.Terms, width+1),
		toGo:        kernel.New(n, n+1),
		first:       kernel.New(3*n, 2*n+1),
		coordinates: kernel.New(2*n, n),
		transposed:  kernel.New(width, w.Noises),
		vector:      make([]float64, max(2*n, width)),
		roots:       [2]kernel.Mat{kernel.New(width, width), kernel.New(n+width, n)},
	}
}

func (b *backward) reserve(stages int) {
	b.gains = linalg.Grown(b.gains, stages*b.Noises*(b.Width()+1))
}

func (b *backward) gain(t int) kernel.Mat {
	k, cols := b.Noises, b.Width()+1
	return kernel.Shape(b.gains[t*k*cols:][:k*cols], k, cols)
}

func (b *backward) factor(budget *Budget, _ bool) error {
	b.reserve(len(b.Stages))
	n, k := b.States, b.Noises
	for t := len(b.Stages) - 1; t >= 0; t-- {
		if err := budget.cancelled(t); err != nil {
			return err
		}
		if b.Stages[t].Sensors.Exact {
			return errUnfit
		}
		a := b.fill(t)
		kernel.QR(a, k+n)
		kernel.Copy(b.gain(t), a.View(0, 0, k, a.Cols))
		kernel.Copy(b.toGo, a.View(k, k, n, n+1))
		if b.stiffness.Rows > 0 {
			linalg.ColumnNorms(b.stiffness.Row(t), b.toGo.View(0, 0, n, n))
		}
	}
	return b.factorPrior()
}

func (b *backward) fill(t int) kernel.Mat {
	st, terms := b.Stages[t], b.termsAt(t)
	n, k, width, a := b.States, b.Noises, b.Width(), b.array
	clear(a.Data[:(width+len(st.Readings))*a.Stride])
	for i, j := range b.ownTerm {
		a.Set(i, i, 1)
		if j >= 0 {
			root := math.Sqrt(terms[j].weight)
			a.Set(i, i, root)
			a.Set(i, width, root*terms[j].low)
		}
	}
	if b.dynamics(t) != nil {
		kernel.Mul(a.View(k, 0, n, width), b.toGo.View(0, 0, n, n), st.Dynamics.F)
		for i := range n {
			row := b.toGo.Row(i)
			a.Set(k+i, width, row[n]-kernel.Dot(row[i:n], st.Drift[i:]))
		}
	}
	a.Rows = width
	for i, reading := range st.Readings {
		if precision := b.precision(st.Sensors, i); precision != 0 {
			row := a.Row(a.Rows)
			kernel.Axpy(row[k:width], precision, st.Sensors.H.Row(i))
			row[width] = precision * reading
			a.Rows++
		}
	}
	for j := range terms {
		if terms[j].weight != 0 && b.Kinds[j].Noise < 0 {
			row, root := a.Row(a.Rows), math.Sqrt(terms[j].weight)
			linalg.Scale(row, root, st.Terms.T.Row(j))
			row[width] = root * terms[j].target()
			a.Rows++
		}
	}
	return a
}

// factorPrior adds ½|ξ|² to the cost to go, as a function of the coordinates.
func (b *backward) factorPrior() error {
	// A diffuse direction that the data hardly determine needs a decision on rank.
	const leastPivot = 1e-7
	n, count := b.States, b.Root.Rows
	b.first, b.coordinates = b.first.View(0, 0, n+count, count+1), b.coordinates.View(0, 0, count, n)
	kernel.Copy(b.coordinates.View(0, 0, n, n), b.Root.Finite())
	kernel.Copy(b.coordinates.View(n, 0, count-n, n), b.Root.View(0, 0, count-n, n))
	b.first.Zero()
	linalg.SetDiagonal(b.first.View(0, 0, n, n), 1)
	for i := range n {
		row, dst := b.toGo.Row(i), b.first.Row(n+i)
		for j := range count {
			dst[j] = kernel.Dot(row[:n], b.coordinates.Row(j))
		}
		dst[count] = row[n] - kernel.Dot(row[:n], b.Mean)
	}
	norms := b.vector[:count]
	linalg.ColumnNorms(norms, b.first.View(0, 0, n+count, count))
	kernel.QR(b.first, count)
	for j, norm := range norms {
		if pivot := math.Abs(b.first.At(j, j)); norm-norm != 0 || j >= n && pivot <= leastPivot*norm {
			return errUnfit
		}
	}
	return nil
}

func (b *backward) triangle() kernel.Mat { return b.first.View(0, 0, b.Root.Rows, b.Root.Rows) }

func (b *backward) minimiser(dst *vector) {
	count := b.Root.Rows
	for j := range count {
		b.vector[j] = b.first.At(j, count)
	}
	for t := range b.Stages {
		gain, z := b.gain(t), dst.at(t)
		for i := range b.Noises {
			z[i] = gain.At(i, gain.Cols-1)
		}
	}
	b.rollOut(dst, true)
}

// adjoin carries a gradient backward, and leaves each stage's costate in the
// place of its x. Through the feedback, that is stable even if the dynamics are not.
func (b *backward) adjoin(v *vector, feedback bool) {
	width := b.Width()
	for t := len(b.Stages) - 1; t >= 0; t-- {
		g := v.at(t)
		if dynamics := b.dynamics(t); dynamics != nil {
			kernel.VecMulAdd(g, g, b.State(v.at(t+1)), &dynamics.F)
		}
		// Solving Rₑᵀ rₑ = −gₑ leaves the costate in the rest of g.
		for i := 0; feedback && i < b.Noises; i++ {
			row := b.gains[(t*b.Noises+i)*(width+1):][:width]
			g[i] /= -row[i]
			kernel.Axpy(g[i+1:], g[i], row[i+1:])
		}
	}
}

func (b *backward) descend(v *vector) {
	b.adjoin(v, true)
	n, count := b.States, b.Root.Rows
	for j := range count {
		b.vector[j] = -kernel.Dot(b.coordinates.Row(j), b.State(v.at(0))) - v.coordinates[(j+count-n)%count]
	}
	kernel.SolveUpperT(b.triangle(), b.vector[:count])
	b.rollOut(v, false)
}

// rollOut takes the right-hand sides of the coordinates from b.vector and of each
// e from its own place. A step, unlike a solution, has no constant terms.
func (b *backward) rollOut(v *vector, constants bool) {
	n, width, count := b.States, b.Width(), b.Root.Rows
	kernel.SolveUpper(b.triangle(), b.vector[:count])
	copy(v.coordinates, b.vector[n:count])
	copy(v.coordinates[count-n:], b.vector[:n])
	x := b.State(v.at(0))
	kernel.VecMul(x, v.coordinates, &b.Root.Mat)
	if constants {
		kernel.Axpy(x, 1, b.Mean)
	}
	for t, st := range b.Stages {
		gain, z := b.gain(t), v.at(t)
		for i := b.Noises - 1; i >= 0; i-- {
			row := gain.Row(i)
			z[i] = (z[i] - kernel.Dot(row[i+1:width], z[i+1:])) / row[i]
		}
		switch {
		case b.dynamics(t) == nil:
		case constants:
			kernel.VecMulAdd(b.State(v.at(t+1)), st.Drift, z, &st.Dynamics.FT)
		default:
			kernel.VecMul(b.State(v.at(t+1)), z, &st.Dynamics.FT)
		}
	}
}

// spread runs the same feedback on independent unit coordinates.
func (b *backward) spread(visit func(int, linalg.Root)) {
	n, k, width, count := b.States, b.Noises, b.Width(), b.Root.Rows
	states := b.roots[1].View(0, 0, count, n)
	for i := range count {
		unit := b.vector[:count]
		clear(unit)
		unit[i] = 1
		kernel.SolveUpper(b.triangle(), unit)
		kernel.VecMul(states.Row(i), unit, &b.coordinates)
	}
	root := b.roots[0].View(0, 0, width, width)
	for t, st := range b.Stages {
		kernel.QR(states, n)
		feedback := b.feedback(b.gain(t))
		kernel.Mul(root.View(0, 0, n, k), states.View(0, 0, n, n), feedback.View(k, 0, n, k))
		kernel.Copy(root.View(0, k, n, n), states.View(0, 0, n, n))
		kernel.Copy(root.View(n, 0, k, k), feedback.View(0, 0, k, k))
		visit(t, linalg.Root{Mat: root})
		if b.dynamics(t) != nil {
			states = b.roots[1].View(0, 0, width, n)
			kernel.Mul(states, root, st.Dynamics.FT)
		}
	}
}

// feedback returns the transpose of Rₑ⁻¹ [I −Rₓ], which gives e from its own
// coordinates and from x.
func (b *backward) feedback(gain kernel.Mat) kernel.Mat {
	k, width := b.Noises, b.Width()
	solved := b.array.View(0, 0, k, width)
	for i := k - 1; i >= 0; i-- {
		row, rest := gain.Row(i), b.vector[:width]
		later := solved.View(i+1, 0, k-i-1, width)
		kernel.VecMul(rest, row[i+1:k], &later)
		kernel.Axpy(rest[k:], 1, row[k:width])
		rest[i]--
		linalg.Scale(solved.Row(i), -1/row[i], rest)
	}
	kernel.Transpose(b.transposed, solved)
	return b.transposed
}

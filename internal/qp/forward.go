package qp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// forward is the null-space method: it keeps an orthonormal basis of the
// unknowns that the rows so far leave open, and z as a function of it.
//
// It takes the problems that the backward sweep cannot. An exact sensor has no
// weight to give its row. And where no disturbance can steer an unstable mode,
// as with an exact sensor behind an unstable zero, the backward sweep's feedback
// multiplies rounding errors from row to row, whereas a change of basis never does.
type forward struct {
	*workspace
	steps  []basisChange
	array  *linalg.Array
	state  linalg.Root // x in the present basis
	metric kernel.Mat
	mean   []float64
	values []float64
	noise  []float64
	rows   kernel.Mat // a column for each row of the present stage, over z

	rounding stage.Rounding
	scratch  []float64
	spreader *linalg.Spread
	root     kernel.Mat

	// proximal, unless empty, holds a standard deviation for each diffuse coordinate, to
	// serve in Newton steps. proximalInUse is what the last factorisation used of it.
	proximal, proximalInUse []float64
}

// basisChange gives a stage's z and its old coordinates as shift + link applied
// to the new ones.
type basisChange struct {
	shift []float64
	link  linalg.Link
	free  []float64 // the coordinates that later stages cannot see
	// determined marks the sensors, and then the entries of x⁺ and z, that exact
	// sensors leave with no variance.
	determined []bool
}

func newForward(w *workspace) *forward {
	n, width, rows := w.States, w.Width(), w.Outputs+w.Terms
	return &forward{
		workspace: w,
		array:     linalg.NewArray(n+width+rows, rows+3*n+width, n),
		metric:    kernel.New(n, n),
		state:     linalg.Root{Mat: kernel.New(2*n, n)},
		mean:      make([]float64, n),
		values:    make([]float64, rows+3*n+width),
		noise:     make([]float64, rows),
		rows:      kernel.New(width, rows),
		rounding:  w.NewRounding(),
		scratch:   make([]float64, 2*(width+n)+rows),
		spreader:  linalg.NewSpread(n, w.Noises+rows),
		root:      kernel.New(4*n+w.Noises+rows, width),
	}
}

// reserve makes room for the largest basis change: each diffuse direction
// that is determined, and each exact row that is redundant, leaves one more
// free coordinate.
func (f *forward) reserve(stages int) {
	rows, cols := f.States+f.Width()+f.Outputs, f.States+f.Width()+f.States
	for len(f.steps) < stages {
		f.steps = append(f.steps, basisChange{shift: make([]float64, cols), link: linalg.Link{Mat: kernel.New(rows, cols)}, free: make([]float64, rows), determined: make([]bool, f.Outputs+cols)})
	}
}

func (f *forward) factor(budget *Budget, again bool) error {
	// Ranks do not depend on the weights, and great weights leave variances that
	// are real but look like rounding error. So the first decisions stand.
	f.array.Decided = again
	f.steps = append(f.steps, make([]basisChange, max(0, len(f.Stages)-len(f.steps)))...)
	f.state = f.Root.CopyTo(f.state.Mat)
	f.proximalInUse = nil
	if again {
		f.proximalInUse = f.proximal
	}
	for i, sd := range f.proximalInUse {
		linalg.Scale(f.state.Row(i), sd, f.state.Row(i))
		f.state.Diffuse--
	}
	linalg.Independent(&f.metric, f.state.Diffuse)
	copy(f.mean, f.Mean)
	f.rounding.Root.Zero()
	exact := false
	for _, st := range f.Stages {
		exact = exact || st.Sensors.Exact
	}
	for t := range f.Stages {
		if err := budget.cancelled(t); err != nil {
			return err
		}
		if err := f.eliminate(t, exact); err != nil {
			return err
		}
	}
	return nil
}

// weakenProximal weakens the proximal term, and reports whether there is one.
func (f *forward) weakenProximal() bool {
	linalg.Scale(f.proximal, 10, f.proximal)
	return len(f.proximal) > 0
}

// eliminate reduces the array whose columns are the stage's rows, the next
// state, z, and the old coordinates.
func (f *forward) eliminate(t int, exact bool) error {
	step, st, terms := &f.steps[t], f.Stages[t], f.termsAt(t)
	a, n, k, width, old := f.array, f.States, f.Noises, f.Width(), f.state.Rows
	rows := f.gatherRows(t)
	p := rows.Cols
	a.Reset(old+k+p, p+n+width+old, f.state.Diffuse)
	linalg.CopyMetric(&a.Metric, &f.metric)
	values := f.values[:a.Cols]
	clear(values[p:])

	z, mean := linalg.Root{Mat: a.View(0, p+n, old+k, width), Diffuse: a.Diffuse}, values[p+n:][:width]
	f.state.CopyTo(z.View(0, k, old, n))
	copy(mean[k:], f.mean)
	for i, j := range f.ownTerm {
		z.Set(old+i, i, 1)
		if j >= 0 {
			z.Set(old+i, i, 1/math.Sqrt(terms[j].weight))
			mean[i] = terms[j].low
		}
	}
	linalg.SetDiagonal(a.View(0, p+n+width, old, old), 1)
	image := func(column int, by kernel.Mat) {
		if product := z.Times(a.View(0, column, 0, 0), by); exact && !a.Decided {
			product.DropCancelled(z, by, f.scratch)
		}
	}
	a.Hide(z.Columns(k, n), rows.View(k, 0, n, p))
	image(0, rows)
	kernel.VecMulAdd(values[:p], values[:p], mean, &rows)
	for i, sd := range f.noise[:p] {
		a.Set(old+k+i, i, sd)
	}
	if f.dynamics(t) != nil {
		image(p, st.Dynamics.FT)
		kernel.VecMulAdd(values[p:p+n], st.Drift, mean, &st.Dynamics.FT)
	}

	a.Reduce(f.noise[:p], n)
	a.Substitute(values)
	a.Realign(rows, p+n)
	if exact {
		f.noteRanks(step, len(st.Readings))
	}
	if exact && !a.Decided {
		update := stage.Update{Array: a, Values: values, Leading: rows.View(k, 0, n, p), State: p + n + k, Before: f.mean}
		if err := f.builder.Settle(f.rounding, st, update); err != nil {
			return err
		}
		if f.dynamics(t) != nil {
			kernel.VecMulAdd(values[p:p+n], st.Drift, mean, &st.Dynamics.FT)
			f.builder.MoveRounding(f.rounding, st, mean[k:])
		}
	}
	f.state = a.Kept().CopyTo(f.state.Mat)
	linalg.CopyMetric(&f.metric, &a.Metric)
	copy(f.mean, values[p:])
	step.keep(a.Trailing(), values[p+n:])
	if !f.state.InRange() {
		return stage.Overflow(st)
	}
	return nil
}

// noteRanks records what has no variance left or, if that is decided, removes
// the rounding error from it.
func (f *forward) noteRanks(step *basisChange, sensors int) {
	a, count := f.array, f.States+f.Width()
	first := a.Pivots().Rows
	rest := a.View(first, len(a.Kinds), a.Rows-first, count)
	if a.Decided {
		for j, determined := range step.determined[sensors:] {
			if determined {
				rest.View(0, j, rest.Rows, 1).Zero()
			}
		}
		return
	}
	step.determined = step.determined[:0]
	for _, kind := range a.Kinds[:sensors] {
		step.determined = append(step.determined, kind == linalg.NoPivot)
	}
	kernel.ColumnSquares(f.scratch[:count], rest)
	for _, square := range f.scratch[:count] {
		step.determined = append(step.determined, square == 0)
	}
}

// gatherRows lists the stage's sensors and then its weighted terms, with their
// standard deviations in f.noise and minus their targets in f.values. A sensor
// that a loss replaces, or that is known to be redundant, keeps its place, as a row that says nothing.
func (f *forward) gatherRows(t int) kernel.Mat {
	st, terms := f.Stages[t], f.termsAt(t)
	rows, s := f.rows, st.Sensors
	rows.Zero()
	rows.Cols = 0
	add := func(coefficients []float64, sd, target float64) {
		for i, v := range coefficients {
			rows.Set(rows.Rows-len(coefficients)+i, rows.Cols, v)
		}
		f.noise[rows.Cols], f.values[rows.Cols] = sd, -target
		rows.Cols++
	}
	for i, sigma := range s.Sigma {
		if sigma == 0 && !(f.array.Decided && f.steps[t].determined[i]) || f.precision(s, i) != 0 {
			add(s.H.Row(i), sigma, st.Readings[i])
		} else {
			add(nil, 1, 0)
		}
	}
	for j := range terms {
		if terms[j].weight != 0 && f.Kinds[j].Noise < 0 {
			add(st.Terms.T.Row(j), 1/math.Sqrt(terms[j].weight), terms[j].target())
		}
	}
	return rows
}

func (c *basisChange) keep(link linalg.Link, shift []float64) {
	if link.Cols > c.link.Stride || link.Rows*c.link.Stride > len(c.link.Data) {
		c.link.Mat, c.free = kernel.New(link.Rows, link.Cols), make([]float64, link.Rows)
	}
	c.link, c.shift = link.CopyTo(c.link.Mat), append(c.shift[:0], shift...)
}

func (f *forward) minimiser(dst *vector) {
	for t := range f.Stages {
		clear(f.steps[t].free)
	}
	f.traceBack(dst, true)
}

// descend carries the gradient into each new basis. There the cost is ½|·|²,
// so a free coordinate moves by minus its share. A diffuse one stays.
func (f *forward) descend(v *vector) {
	width := f.Width()
	gradient := f.scratch
	copy(gradient[width:], v.coordinates) // which is zero along a diffuse source
	for t := range f.Stages {
		step := &f.steps[t]
		copy(gradient, v.at(t))
		for i := range step.link.Rows {
			step.free[i] = -kernel.Dot(step.link.Row(i), gradient[:step.link.Cols])
		}
		clear(step.free[step.link.Rows-step.link.Lost:])
		linalg.Scale(gradient[width:], -1, step.free[:step.link.Shared])
	}
	f.traceBack(v, false)
	for i, sd := range f.proximalInUse {
		v.coordinates[i] *= sd
	}
}

// traceBack starts after the last stage, where there is no next state and so
// nothing is diffuse that is not lost.
func (f *forward) traceBack(v *vector, constants bool) {
	width := f.Width()
	for t := len(f.Stages) - 1; t >= 0; t-- {
		step := &f.steps[t]
		out := f.scratch[:step.link.Cols]
		kernel.VecMul(out, step.free[:step.link.Rows], &step.link.Mat)
		if constants {
			kernel.Axpy(out, 1, step.shift)
		}
		copy(v.at(t), out)
		if t > 0 {
			copy(f.steps[t-1].free, out[width:])
		} else {
			copy(v.coordinates, out[width:])
		}
	}
}

func (f *forward) spread(visit func(int, linalg.Root)) {
	width := f.Width()
	f.spreader.Start(f.state)
	for t := len(f.Stages) - 1; t >= 0; t-- {
		link := f.steps[t].link
		toZ := link.Columns(0, width)
		root := toZ.Apply(f.root, f.spreader.Root())
		// What later exact sensors determine is left with rounding error only.
		before, after := f.scratch[:width], f.scratch[width:][:width]
		linalg.ColumnNorms(before, toZ.View(0, 0, toZ.Rows-toZ.Lost, width))
		linalg.ColumnNorms(after, root.Finite())
		for j := range width {
			if after[j] <= 16*linalg.Epsilon*before[j] {
				root.Columns(j, 1).Finite().Zero()
			}
		}
		visit(t, root)
		f.spreader.Back(link.Columns(width, link.Cols-width))
	}
}

package mhe

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// mostActive bounds the dense factor. Beyond it the general solver, whose work
// is linear in the window, is the faster.
const mostActive = 2048

// held is a constraint that is held at a bound.
type held struct {
	row  *row
	term int
	// side is +1 at the upper bound, −1 at the lower, and 0 for an equality.
	side int
	// sd is the term's standard deviation given the data up to its row, and
	// slack its rounding error.
	sd, slack float64
}

func (h *held) multiplier() *float64 { return &h.row.Multipliers[h.term] }

// gap returns how far the term was from its bound in the last sweep.
func (h *held) gap() float64 {
	if h.side < 0 {
		return h.row.values[h.term] - h.row.Low[h.term]
	}
	return h.row.values[h.term] - h.row.High[h.term]
}

// activeSet is a set of independent constraints with the Cholesky factor of
// their covariance H, which is the Hessian of the dual problem.
type activeSet struct {
	size    stage.Size
	members []held
	factor  kernel.Mat // upper triangular
	// heads has a row for each member: how it depends on the newest row's ξ.
	// anchors is the same for the ξ of the tail's first row, and zero unless the
	// member's row is old. It has no columns if no row can be.
	heads, anchors kernel.Mat
	// entering is the pull that the old rows put on that ξ.
	entering []float64
	// stale says that members and factor must be made anew from the multipliers.
	stale bool

	carried, fixed             kernel.Mat
	column, y, z, gaps, pulled []float64
}

func newActiveSet(size stage.Size, horizon int) *activeSet {
	a := &activeSet{size: size, entering: make([]float64, size.States)}
	if horizon >= tailLength {
		a.anchors.Cols = size.States
	}
	return a
}

func (a *activeSet) capacity() int { return len(a.column) }

// reserve makes room for as many constraints as can be independent in a window.
func (a *activeSet) reserve(rows int) {
	s := a.size
	a.grow(min(rows*s.Terms, s.States+rows*s.Noises, mostActive))
}

func (a *activeSet) grow(count int) {
	if count <= a.capacity() {
		return
	}
	s, old := a.size, *a
	count = max(count, min(2*a.capacity(), mostActive))
	*a = activeSet{
		size: s, members: make([]held, 0, count), factor: kernel.New(count, count),
		heads: kernel.New(count, s.States), anchors: kernel.New(count, old.anchors.Cols), entering: old.entering, pulled: make([]float64, s.Width()+s.Outputs),
		carried: kernel.New(count, s.Width()+s.Outputs), fixed: kernel.New(s.Outputs, count),
		column: make([]float64, count), y: make([]float64, count), z: make([]float64, count), gaps: make([]float64, count),
	}
	a.set(&old)
}

func (a *activeSet) set(from *activeSet) {
	a.grow(from.capacity())
	count := len(from.members)
	a.members, a.stale = append(a.members[:0], from.members...), from.stale
	a.resize(count)
	copy(a.entering, from.entering)
	for i := range count {
		copy(a.factor.Data[i*a.factor.Stride:][i:count], from.factor.Data[i*from.factor.Stride:][i:count])
	}
	copy(a.heads.Data, from.heads.Data[:count*from.heads.Stride])
	copy(a.anchors.Data, from.anchors.Data[:count*from.anchors.Stride])
}

func (a *activeSet) resize(count int) {
	a.members = a.members[:count]
	a.factor.Rows, a.factor.Cols, a.heads.Rows, a.anchors.Rows = count, count, count, count
}

// add appends a member, given y = factor⁻ᵀ × its covariance with the others,
// and its variance given them.
func (a *activeSet) add(h held, y []float64, variance float64, head, anchor []float64) {
	at := len(a.members)
	a.resize(at + 1)
	a.members[at] = h
	for i, v := range y {
		a.factor.Data[i*a.factor.Stride+at] = v
	}
	a.factor.Set(at, at, math.Sqrt(variance))
	copy(a.heads.Row(at), head)
	copy(a.anchors.Row(at), anchor)
}

// remove takes out member i. What its row of the factor gave to the later
// members is folded back into their triangle.
func (a *activeSet) remove(i int) {
	count, data, stride := len(a.members), a.factor.Data, a.factor.Stride
	later := count - i - 1
	kernel.Update(a.factor.View(i+1, i+1, later, later), a.factor.View(i, i+1, 1, later))
	for r := range i {
		copy(data[r*stride+i:], data[r*stride:][i+1:count])
	}
	for r := i; r < count-1; r++ {
		copy(data[r*stride+r:], data[(r+1)*stride:][r+1:count])
	}
	for _, m := range [...]*kernel.Mat{&a.heads, &a.anchors} {
		copy(m.Data[i*m.Stride:], m.Data[(i+1)*m.Stride:count*m.Stride])
	}
	a.members = slices.Delete(a.members, i, i+1)
	a.resize(count - 1)
}

func (a *activeSet) has(r *row, term int) bool {
	return slices.ContainsFunc(a.members, func(h held) bool { return h.row == r && h.term == term })
}

// forget takes out the members of a row.
func (a *activeSet) forget(r *row) {
	for i := len(a.members) - 1; i >= 0 && !a.stale; i-- {
		if a.members[i].row == r {
			a.remove(i)
		}
	}
}

// advance takes in the link to the newest row. Its
// readings fix some sources, and H loses the members' covariance through those.
func (a *activeSet) advance(rows []*row, surprise []float64) {
	// A variance that shrinks by more leaves too few digits in the factor.
	const leastShare = 1e-8
	count, n := len(a.members), a.size.States
	if tail := split(rows); tail > 0 && a.size.Terms > 0 {
		a.age(rows[tail-1], tail == 1)
	}
	if count == 0 {
		return
	}
	r := rows[len(rows)-2]
	open, all := r.back.Rows, r.forth.Cols
	carried, fixed := a.carried.View(0, 0, count, all), a.fixed.View(0, 0, all-open, count)
	kernel.Mul(carried, a.heads, r.forth.View(a.size.Terms, 0, n, all))
	kernel.Copy(a.heads, carried.View(0, 0, count, n))
	kernel.Transpose(fixed, carried.View(0, open, count, all-open))
	// The last estimate had those sources elsewhere, and the gaps open by as much.
	moves := a.pulled[:all]
	kernel.VecMul(moves, r.offset, &r.forward)
	for i, value := range surprise {
		moves[open+i] = -value - moves[open+i]
	}
	kernel.VecMul(a.gaps[:count], moves[open:], &fixed)
	a.stale = !kernel.Downdate(a.factor, fixed, leastShare)
}

// age moves the anchors past r, which has just become old.
func (a *activeSet) age(r *row, first bool) {
	n := a.size.States
	if first {
		copy(a.entering, r.pull)
	}
	kernel.VecMul(a.pulled[:n], a.entering, &r.forward)
	copy(a.entering, a.pulled)
	r.addMultipliers(a.entering)
	carried := a.carried.View(0, 0, len(a.members), n)
	kernel.Mul(carried, a.anchors, r.forward.View(0, 0, n, n))
	kernel.Copy(a.anchors, carried)
	for i := range a.members {
		if h := &a.members[i]; h.row == r {
			copy(a.anchors.Row(i), r.loading(h.term))
		}
	}
}

// solve stores H⁻¹ x in a.z, and returns it with y = factor⁻ᵀ x.
func (a *activeSet) solve(x []float64) (y, z []float64) {
	y, z = a.y[:len(x)], a.z[:len(x)]
	copy(y, x)
	kernel.SolveUpperT(a.factor, y)
	copy(z, y)
	kernel.SolveUpper(a.factor, z)
	return y, z
}

// describe returns a term as a member on the given side.
func (c *chain) describe(r *row, term, side int) held {
	if r.Low[term] == r.High[term] {
		side = 0
	}
	loading := r.forth.Data[term*r.forth.Stride:][:r.forth.Cols]
	h := held{row: r, term: term, side: side, sd: math.Sqrt(kernel.Dot(loading, loading))}
	function := r.Terms.T.Row(term)
	size, spread := linalg.AbsDot(c.State(function), r.filtered.Mean()), linalg.AbsDot(c.State(function), r.sd)
	for _, v := range function[:c.Noises] {
		spread += math.Abs(v)
	}
	if h.slack = linalg.Epsilon * (size + spread); h.sd <= linalg.Cancellation*spread {
		h.slack = linalg.Cancellation * (size + spread) // nothing can move it
	}
	return h
}

package window

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
)

// leastShare bounds the loss of digits: an update may leave a squared pivot no less than
// this share of what it was.
const leastShare = 1e-8

// activeSet is a set of independent members with a factor of the Hessian of their dual
// problem,
//
//	H − Γ = factorᵀ diag(signs) factor,
//
// where H is their covariance. That matrix is quasidefinite, so the factor exists for any
// order of the members (Vanderbei, Symmetric quasidefinite matrices, 1995).
type activeSet struct {
	size    stage.Size
	members []member
	factor  kernel.Mat // upper triangular
	signs   []float64
	// onNewest has a row for each member: how it depends on the newest row's ξ.
	// onRecent is the same for the ξ of the first recent row, and zero unless the
	// member's row is old. It has no columns if no row can be.
	onNewest, onRecent kernel.Mat
	// recentShift is how far the old rows move that ξ.
	recentShift []float64
	// stale says that members and factor must be made anew from the multipliers.
	stale bool

	carried, fixed              kernel.Mat
	column, y, z, gaps, scratch []float64
}

func newActiveSet(size stage.Size, horizon int) *activeSet {
	a := &activeSet{size: size, recentShift: make([]float64, size.States), scratch: make([]float64, size.Width()+size.Outputs)}
	if horizon >= recentRows {
		a.onRecent.Cols = size.States
	}
	return a
}

func (a *activeSet) capacity() int { return len(a.column) }

func (a *activeSet) grow(count int) {
	if count <= a.capacity() {
		return
	}
	s, old := a.size, *a
	*a = activeSet{
		size: s, members: make([]member, 0, count), factor: kernel.New(count, count), signs: make([]float64, count),
		onNewest: kernel.New(count, s.States), onRecent: kernel.New(count, old.onRecent.Cols), recentShift: old.recentShift, scratch: old.scratch,
		carried: kernel.New(count, s.Width()+s.Outputs), fixed: kernel.New(s.Outputs, count),
		column: make([]float64, count), y: make([]float64, count), z: make([]float64, count), gaps: make([]float64, count),
	}
	a.set(&old)
}

// set makes a a copy of from, for whose members it must have room.
func (a *activeSet) set(from *activeSet) {
	count := len(from.members)
	a.resize(count)
	a.stale = from.stale
	copy(a.members, from.members)
	copy(a.signs, from.signs)
	copy(a.recentShift, from.recentShift)
	for i := range count {
		copy(a.factor.Data[i*a.factor.Stride:][i:count], from.factor.Data[i*from.factor.Stride:][i:count])
	}
	copy(a.onNewest.Data, from.onNewest.Data[:count*from.onNewest.Stride])
	copy(a.onRecent.Data, from.onRecent.Data[:count*from.onRecent.Stride])
}

func (a *activeSet) resize(count int) {
	a.members, a.signs = a.members[:count], a.signs[:count]
	a.factor.Rows, a.factor.Cols, a.onNewest.Rows, a.onRecent.Rows = count, count, count, count
}

// solve returns z = (H − Γ)⁻¹ x, with y = factor × z and xᵀz.
func (a *activeSet) solve(x []float64) (y, z []float64, product float64) {
	y, z = a.y[:len(x)], a.z[:len(x)]
	copy(y, x)
	kernel.SolveUpperT(a.factor, y)
	for i, sign := range a.signs {
		product += sign * y[i] * y[i]
		y[i] *= sign
	}
	copy(z, y)
	kernel.SolveUpper(a.factor, z)
	return y, z, product
}

// add appends a member, given the y of its covariances with the others, and its pivot.
func (a *activeSet) add(m member, y []float64, pivot float64, onNewest, onRecent []float64) {
	at := len(a.members)
	a.resize(at + 1)
	a.members[at], a.signs[at] = m, m.sign()
	for i, v := range y {
		a.factor.Data[i*a.factor.Stride+at] = v
	}
	a.factor.Set(at, at, math.Sqrt(math.Abs(pivot)))
	copy(a.onNewest.Row(at), onNewest)
	copy(a.onRecent.Row(at), onRecent)
}

// remove takes out member i. What its row of the factor gave to the later members is
// folded back into their triangle.
func (a *activeSet) remove(i int) {
	count, data, stride := len(a.members), a.factor.Data, a.factor.Stride
	later := count - i - 1
	if !kernel.Modify(a.factor.View(i+1, i+1, later, later), a.signs[i+1:], a.signs[i], a.factor.View(i, i+1, 1, later), leastShare) {
		a.stale = true
	}
	for r := range i {
		copy(data[r*stride+i:], data[r*stride:][i+1:count])
	}
	for r := i; r < count-1; r++ {
		copy(data[r*stride+r:], data[(r+1)*stride:][r+1:count])
	}
	for _, m := range [...]*kernel.Mat{&a.onNewest, &a.onRecent} {
		copy(m.Data[i*m.Stride:], m.Data[(i+1)*m.Stride:count*m.Stride])
	}
	a.members, a.signs = slices.Delete(a.members, i, i+1), slices.Delete(a.signs, i, i+1)
	a.resize(count - 1)
}

func (a *activeSet) has(r *row, term int) bool {
	for i := range a.members {
		if m := &a.members[i]; m.row == r && m.term == term {
			return true
		}
	}
	return false
}

// removeRow takes out the members of a row.
func (a *activeSet) removeRow(r *row) {
	for i := len(a.members) - 1; i >= 0 && !a.stale; i-- {
		if a.members[i].row == r {
			a.remove(i)
		}
	}
}

// advance takes in the link to the newest row. H loses the members' covariance with that
// row's innovation, and gaps receives how far the innovation moves them.
func (a *activeSet) advance(rows []*row) {
	count, n := len(a.members), a.size.States
	if recent := firstRecent(rows); recent > 0 && a.size.Terms > 0 {
		a.age(rows[recent-1], recent == 1)
	}
	if count == 0 {
		return
	}
	r := rows[len(rows)-2]
	open, all := r.back.Rows, r.forth.Cols
	carried, fixed := a.carried.View(0, 0, count, all), a.fixed.View(0, 0, all-open, count)
	kernel.Mul(carried, a.onNewest, r.forth.View(a.size.Terms, 0, n, all))
	kernel.Copy(a.onNewest, carried.View(0, 0, count, n))
	kernel.Transpose(fixed, carried.View(0, open, count, all-open))
	moves := a.scratch[:all]
	kernel.VecMul(moves, r.offset, &r.forward)
	for i, innovation := range rows[len(rows)-1].innovation {
		moves[open+i] = -innovation - moves[open+i]
	}
	kernel.VecMul(a.gaps[:count], moves[open:], &fixed)
	a.stale = !kernel.Modify(a.factor, a.signs, -1, fixed, leastShare)
}

// age moves onRecent and recentShift past r, which has just become old.
func (a *activeSet) age(r *row, first bool) {
	n := a.size.States
	if first {
		copy(a.recentShift, r.priorShift)
	}
	kernel.VecMul(a.scratch[:n], a.recentShift, &r.forward)
	copy(a.recentShift, a.scratch)
	r.addMultipliers(a.recentShift)
	carried := a.carried.View(0, 0, len(a.members), n)
	kernel.Mul(carried, a.onRecent, r.forward.View(0, 0, n, n))
	kernel.Copy(a.onRecent, carried)
	for i := range a.members {
		if m := &a.members[i]; m.row == r {
			copy(a.onRecent.Row(i), r.loading(m.term))
		}
	}
}

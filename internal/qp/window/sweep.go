package window

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Multipliers act as linear costs μ·c, so their effect on every row is one pass of
// products forward through the links and one back: a sweep.

// recentRows is the number of latest rows in which nearly all changes of the active set
// fall. A longer window is swept whole only to begin and to confirm: in between, its old
// rows act on the recent ones through a single vector.
const recentRows = 40

// firstRecent returns where the recent rows start.
func firstRecent(rows []*row) int { return max(0, len(rows)-recentRows) }

// loading returns how a term depends on its row's successor.
func (r *row) loading(term int) []float64 {
	return r.forth.Data[term*r.forth.Stride:][:len(r.successor)]
}

// addMultipliers adds the effect of r's own multipliers on the leading columns of forth.
func (r *row) addMultipliers(dst []float64) {
	for j := firstNonzero(r.dual, 0); j < len(r.dual); j = firstNonzero(r.dual, j+1) {
		kernel.Axpy(dst, -r.dual[j], r.forth.Data[j*r.forth.Stride:][:len(dst)])
	}
}

// firstNonzero returns the first index from a given one at which a value is not zero. Most
// are, so it looks at four at a time.
func firstNonzero(values []float64, from int) int {
	bits := math.Float64bits
	for ; from+4 <= len(values); from += 4 {
		if v := (*[4]float64)(values[from:]); bits(v[0])|bits(v[1])|bits(v[2])|bits(v[3]) != 0 {
			break
		}
	}
	for from < len(values) && values[from] == 0 {
		from++
	}
	return from
}

// sweep finds c and ξ for the present multipliers, from the first row on or from the
// first recent one.
func (d *dualSolver) sweep(rows []*row, from int) {
	d.sweepForward(rows, from)
	d.sweepBackward(rows, from)
}

func (d *dualSolver) sweepForward(rows []*row, from int) {
	last, recent := len(rows)-1, firstRecent(rows)
	if from == 0 {
		copy(rows[0].coordinates, rows[0].priorShift)
	} else {
		copy(rows[from].coordinates, d.active.recentShift)
	}
	for t := from; t < last; t++ {
		r := rows[t]
		kernel.VecMul(r.successor, r.coordinates, &r.forward)
		r.addMultipliers(r.successor)
		if t+1 == recent {
			copy(d.active.recentShift, r.successor)
		}
	}
	rows[last].addMultipliers(rows[last].coordinates)
}

func (d *dualSolver) sweepBackward(rows []*row, from int) {
	m, swept, last := d.Terms, d.Terms+d.States, len(rows)-1
	newest := rows[last]
	kernel.VecMulAdd(newest.values[:m], newest.shift[:m], newest.coordinates, &newest.back)
	for t := last - 1; t >= from; t-- {
		r := rows[t]
		kernel.VecMulAdd(r.values[:swept], r.shift[:swept], r.successor, &r.back)
	}
}

// covariances returns those of a term with each member, and its own variance. It leaves
// the term's dependence on the newest row's ξ in that row's coordinates, and on the first
// recent row's in d.onRecent. Every c stays as it was.
//
// It finds how every ξ and φ follows a unit multiplier on the term. Another term's
// loading times its row's successor is then the covariance of the two.
func (d *dualSolver) covariances(rows []*row, of *member) (column []float64, variance float64) {
	a, last, recent := d.active, len(rows)-1, firstRecent(rows)
	at := last
	for rows[at] != of.row {
		at--
	}
	clear(d.onRecent)
	copy(of.row.successor, of.row.loading(of.term))
	for t := at + 1; t < last; t++ {
		r := rows[t]
		if t == recent {
			copy(d.onRecent, r.coordinates)
		}
		kernel.VecMul(r.successor, r.coordinates, &r.forward)
	}
	from := recent
	if of.row.old {
		from = 0
	}
	for t := last - 1; t >= from; t-- {
		r := rows[t]
		successor := r.successor
		if t < at {
			clear(successor[d.States:])
			successor = successor[:d.States]
		}
		kernel.VecMul(r.coordinates, successor, &r.backward)
	}
	column = a.column[:len(a.members)]
	for i := range column {
		if m := &a.members[i]; m.row.old && from > 0 {
			column[i] = kernel.Dot(a.onRecent.Row(i), rows[recent].coordinates)
		} else {
			column[i] = kernel.Dot(m.row.loading(m.term), m.row.successor)
		}
	}
	return column, kernel.Dot(of.row.loading(of.term), of.row.successor)
}

package mhe

import "github.com/hindsight/hindsight/internal/dense/kernel"

// tailLength is the number of latest rows in which nearly all changes of the
// active set fall. A longer window is swept whole only to begin and to confirm:
// in between, its old rows act on the tail through a single vector.
const tailLength = 40

// split returns where the tail starts.
func split(rows []*row) int { return max(0, len(rows)-tailLength) }

// loading returns how a term depends on the sources that follow its row.
func (r *row) loading(term int) []float64 {
	return r.forth.Data[term*r.forth.Stride:][:len(r.sources)]
}

// addMultipliers adds the pull of r's own multipliers.
func (r *row) addMultipliers(dst []float64) {
	for j, multiplier := range r.Multipliers {
		if multiplier != 0 {
			kernel.Axpy(dst, -multiplier, r.loading(j)[:len(dst)])
		}
	}
}

// sweep finds c and ξ for the present multipliers, from the first row on or
// from the tail's.
func (c *chain) sweep(rows []*row, from int) {
	m, swept, last, tail := c.Terms, c.Terms+c.States, len(rows)-1, split(rows)
	if from == 0 {
		copy(rows[0].coordinates, rows[0].pull)
	} else {
		copy(rows[from].coordinates, c.active.entering)
	}
	for t := from; t < last; t++ {
		r := rows[t]
		kernel.VecMul(r.sources, r.coordinates, &r.forward)
		if r.addMultipliers(r.sources); t+1 == tail {
			copy(c.active.entering, r.sources)
		}
	}
	newest := rows[last]
	newest.addMultipliers(newest.coordinates)
	kernel.VecMulAdd(newest.values[:m], newest.shift[:m], newest.coordinates, &newest.back)
	for t := last - 1; t >= from; t-- {
		r := rows[t]
		kernel.VecMulAdd(r.values[:swept], r.shift[:swept], r.sources, &r.back)
	}
}

// covariances returns those of a term with each member, and its own variance.
// It leaves the term's head in the newest row's coordinates, and its anchor in c.anchor.
//
// It finds how every ξ and φ follows a unit pull on the term. Another term's
// loading times its sources is then the covariance of the two.
func (c *chain) covariances(rows []*row, h *held) (column []float64, variance float64) {
	a, last, tail := c.active, len(rows)-1, split(rows)
	at := last
	for rows[at] != h.row {
		at--
	}
	clear(c.anchor)
	copy(h.row.sources, h.row.loading(h.term))
	for t := at + 1; t < last; t++ {
		r := rows[t]
		if t == tail {
			copy(c.anchor, r.coordinates)
		}
		kernel.VecMul(r.sources, r.coordinates, &r.forward)
	}
	from := tail
	if h.row.old {
		from = 0
	}
	for t := last - 1; t >= from; t-- {
		r := rows[t]
		sources := r.sources
		if t < at {
			clear(sources[c.States:])
			sources = sources[:c.States]
		}
		kernel.VecMul(r.coordinates, sources, &r.backward)
	}
	column = a.column[:len(a.members)]
	for i := range column {
		if member := &a.members[i]; member.row.old && from > 0 {
			column[i] = kernel.Dot(a.anchors.Row(i), rows[tail].coordinates)
		} else {
			column[i] = kernel.Dot(member.row.loading(member.term), member.row.sources)
		}
	}
	return column, kernel.Dot(h.row.loading(h.term), h.row.sources)
}

// traceBack writes each row's z.
func (c *chain) traceBack(rows []*row) {
	c.sweep(rows, 0)
	for t, r := range rows {
		r.estimate(c.State(r.Z))
		if clear(r.Z[:c.Noises]); t+1 < len(rows) {
			first := c.Terms + c.States
			toNoise := r.back.View(0, first, r.back.Rows, c.Noises)
			kernel.VecMulAdd(r.Z[:c.Noises], r.shift[first:], r.sources, &toNoise)
		}
	}
}

// estimate stores the state of the last sweep.
func (r *row) estimate(dst []float64) {
	root := r.filtered.Root()
	kernel.VecMulAdd(dst, r.filtered.Mean(), r.coordinates, &root.Mat)
}

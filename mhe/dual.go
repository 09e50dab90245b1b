package mhe

import (
	"errors"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/qp"
)

// This file is the dual active-set method of Goldfarb and Idnani, started from
// the last window's multipliers. With c the terms without constraints and H
// their covariance, the terms are c − Hλ. Each iteration brings one violated
// term to its bound while the active ones stay at theirs, and lets go of any
// whose multiplier reaches zero, or a soft constraint's penalty, on the way.

var errGaveUp = errors.New("the dual active-set method gave up")

const (
	// A term counts as dependent on the active ones if they leave it less than
	// this share of its variance.
	dependent = 1e-11
	// A bound more standard deviations away than this is for the general solver.
	farthest = 1e6
	// A term's standard deviation here leaves out the later rows. A great pull
	// shows that those shrink it, and an error counts for that much more.
	coarsest = 1e-6
)

// solve leaves the multipliers in the rows, and every c and ξ from a sweep
// with them. That sweep is what proves the answer: the factor only guides it.
func (c *chain) solve(rows []*row, budget *qp.Budget) error {
	a := c.active
	if c.violation = 0; c.Terms == 0 {
		clear(rows[len(rows)-1].coordinates)
		return nil
	}
	tail := split(rows)
	for t, r := range rows {
		r.old = t < tail
	}
	from, refinements := 0, 0
	if c.foreseen && !a.stale {
		c.tighten()
		from = tail
	}
	c.foreseen = false
	for range 100 + 10*c.Width() {
		if a.stale {
			if err := c.refactor(rows); err != nil {
				return err
			}
			from = 0
		}
		c.sweep(rows, from)
		var worst held
		rounding, pull := c.rounding(rows[from:])
		allowed := rounding * float64(int(1)<<(3*refinements))
		if from == 0 && allowed*pull > coarsest {
			return errGaveUp
		}
		loose := from == 0 && a.measureGaps(allowed)
		if !loose {
			if worst = c.mostViolated(rows[from:], rounding); worst.row == nil && from == 0 {
				return nil
			} else if worst.row == nil {
				from = 0
				continue
			}
		}
		if err := budget.Spend(); err != nil {
			c.sweep(rows, 0)
			c.mostViolated(rows, rounding)
			return err
		}
		switch from = tail; {
		case !loose:
			if refinements = 0; !c.enforce(rows, worst) {
				return errGaveUp
			}
		case c.tighten():
			refinements = 0
		case refinements == 4:
			return errGaveUp
		default:
			refinements++
			a.stale = refinements == 3
		}
	}
	return errGaveUp
}

// rounding returns the error of a sweep, in standard deviations of a term,
// and the largest multiplier in those.
func (c *chain) rounding(rows []*row) (rounding, pull float64) {
	for i := range c.active.members {
		h := &c.active.members[i]
		if size := math.Abs(*h.multiplier()) * h.sd; size > pull {
			pull = size
		}
	}
	largest := max(pull, 1)
	for _, r := range [...]*row{rows[0], rows[len(rows)-1]} {
		for _, v := range r.coordinates {
			if size := math.Abs(v); size > largest {
				largest = size
			}
		}
	}
	return 2e-14 * largest, pull
}

// measureGaps reports whether some member is off its bound.
func (a *activeSet) measureGaps(rounding float64) (loose bool) {
	for i := range a.members {
		h := &a.members[i]
		a.gaps[i] = h.gap()
		loose = loose || !(math.Abs(a.gaps[i]) <= 2*h.slack+rounding*h.sd)
	}
	return loose
}

// mostViolated returns the term that is the most standard deviations beyond
// its bound or, for a soft constraint at its penalty, within it; its row is nil
// if there is none. It records the largest violation of a hard one.
func (c *chain) mostViolated(rows []*row, rounding float64) (worst held) {
	most := 0.0
	consider := func(r *row, j, side int, excess float64) {
		if h := c.describe(r, j, side); excess > 16*h.slack+8*rounding*h.sd && excess/h.sd > most && !c.active.has(r, j) {
			worst, most = h, excess/h.sd
		}
	}
	c.violation = 0
	for _, r := range rows {
		values := r.values[:c.Terms]
		low, high, multipliers := r.Low[:len(values)], r.High[:len(values)], r.Multipliers[:len(values)]
		for j, value := range values {
			if value >= low[j] && value <= high[j] {
				continue
			}
			side, excess := 1, value-high[j]
			if value < low[j] {
				side, excess = -1, low[j]-value
			}
			if excess > c.violation && c.builder.Kinds[j].Hard() {
				c.violation = excess
			}
			if multipliers[j] == 0 {
				consider(r, j, side, excess)
			}
		}
		for j := 0; c.soft && j < len(values); j++ {
			if limit := c.builder.Kinds[j].Limit; multipliers[j] == limit && values[j] < high[j] {
				consider(r, j, 1, high[j]-values[j])
			} else if multipliers[j] == -limit && values[j] > low[j] {
				consider(r, j, -1, values[j]-low[j])
			}
		}
	}
	return worst
}

// room returns how far a member's multiplier can move at the given rate, and
// where it then is.
func (c *chain) room(h *held, rate float64) (length, end float64) {
	end = math.Copysign(c.builder.Kinds[h.term].Limit, rate)
	if float64(h.side)*rate < 0 {
		end = 0
	}
	return (end - *h.multiplier()) / rate, end
}

// step moves the members' multipliers by length × rates, or less if one reaches
// the end of its range: that one is let go, and its place returned, or else -1.
func (c *chain) step(rates []float64, length float64) (taken float64, released int) {
	a, end := c.active, 0.0
	released = -1
	for i, rate := range rates {
		if rate != 0 {
			if room, at := c.room(&a.members[i], rate); room < length {
				length, released, end = max(room, 0), i, at
			}
		}
	}
	if math.IsInf(length, 1) {
		return length, -1
	}
	for i, rate := range rates {
		*a.members[i].multiplier() += length * rate
	}
	if a.anchors.Cols > 0 {
		pulled := a.pulled[:c.States]
		kernel.VecMul(pulled, rates, &a.anchors)
		kernel.Axpy(a.entering, -length, pulled)
	}
	if released >= 0 {
		*a.members[released].multiplier() = end
		a.remove(released)
	}
	return length, released
}

// tighten brings the members back to their bounds, and reports whether it had
// to let any go.
func (c *chain) tighten() (changed bool) {
	gaps := c.active.gaps[:len(c.active.members)]
	for len(gaps) > 0 {
		_, rates := c.active.solve(gaps)
		taken, released := c.step(rates, 1)
		if released < 0 {
			return changed
		}
		gaps, changed = slices.Delete(gaps, released, released+1), true
		for i := range gaps {
			gaps[i] *= 1 - taken
		}
	}
	return changed
}

// enforce brings a term to its bound, or its multiplier to the end of its
// range. It reports whether that could be done.
func (c *chain) enforce(rows []*row, h held) bool {
	a, gap := c.active, h.gap()
	column, variance := c.covariances(rows, &h)
	direction := math.Copysign(1, gap)
	for {
		y, rates := a.solve(column)
		left := variance - kernel.Dot(y, y)
		whole := math.Inf(1)
		if left > dependent*variance && gap*gap < farthest*farthest*left {
			whole = math.Abs(gap) / left
		} else {
			left = 0
		}
		for i := range rates {
			rates[i] *= -direction
		}
		own, end := c.room(&h, direction)
		taken, released := c.step(rates, min(whole, own))
		if !(taken*math.Sqrt(variance) < farthest*farthest) {
			return false
		}
		*h.multiplier() += direction * taken
		kernel.Axpy(a.entering, -direction*taken, c.anchor)
		switch {
		case released >= 0:
			gap -= direction * taken * left
			column = slices.Delete(column, released, released+1)
		case own < whole:
			*h.multiplier() = end
			return true
		case len(a.members) == a.capacity():
			return false
		default:
			a.add(h, y, left, rows[len(rows)-1].coordinates, c.anchor)
			return true
		}
	}
}

// refactor makes the active set anew from the multipliers. Those of dependent
// constraints go to zero.
func (c *chain) refactor(rows []*row) error {
	a, count := c.active, 0
	for _, r := range rows {
		for _, multiplier := range r.Multipliers {
			if multiplier != 0 {
				count++
			}
		}
	}
	if count > mostActive {
		return errGaveUp
	}
	a.resize(0)
	for _, r := range rows {
		for j, multiplier := range r.Multipliers {
			if multiplier == 0 || math.Abs(multiplier) == c.builder.Kinds[j].Limit {
				continue
			}
			h := c.describe(r, j, int(math.Copysign(1, multiplier)))
			column, variance := c.covariances(rows, &h)
			y, _ := a.solve(column)
			left := variance - kernel.Dot(y, y)
			usable := !math.IsInf(h.gap(), 0) && math.Abs(multiplier) < c.builder.Kinds[j].Limit && len(a.members) < a.capacity()
			if usable && left > dependent*variance {
				a.add(h, y, left, rows[len(rows)-1].coordinates, c.anchor)
			} else {
				r.Multipliers[j] = 0
			}
		}
	}
	a.stale = false
	return nil
}

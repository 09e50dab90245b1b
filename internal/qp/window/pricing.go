package window

import "math"

// This file chooses the members: one at a time by its violation, or all at once from the
// multipliers of an earlier solve.

// mostViolated returns the term outside the active set that is the most standard deviations
// from agreeing with its multiplier; its row is nil if there is none.
func (d *dualSolver) mostViolated(rows []*row) member {
	choice, constraints, soft, losses := pricing{dualSolver: d}, d.builder.Constraints(), d.soft, d.Terms > d.builder.Constraints()
	d.violation = 0
	for _, r := range rows {
		values := r.values[:constraints]
		for j := firstOutside(values, r.Low, r.High, 0); j < constraints; j = firstOutside(values, r.Low, r.High, j+1) {
			choice.considerOutside(r, j)
		}
		if soft {
			choice.considerPenalised(r)
		}
		if losses {
			choice.considerLosses(r)
		}
	}
	d.residual = max(d.residual, choice.distance)
	return choice.worst
}

// firstOutside returns the first index from a given one at which a value is not within its bounds.
// On its own, the loop keeps all in registers.
//
//go:noinline
func firstOutside(values, low, high []float64, from int) int {
	low, high = low[:len(values)], high[:len(values)]
	for j := uint(from); j < uint(len(values)); j++ {
		if v := values[j]; !(v >= low[j] && v <= high[j]) {
			return int(j)
		}
	}
	return len(values)
}

// pricing is the search for that term.
type pricing struct {
	*dualSolver
	worst    member
	distance float64
}

func (p *pricing) consider(r *row, term int, s side) {
	m := p.member(r, term, s)
	excess := math.Abs(m.gap())
	if excess > 16*m.rounding+8*p.rounding*m.sd && excess/m.sd > p.distance && !p.active.has(r, term) {
		p.worst, p.distance = m, excess/m.sd
	}
}

// considerOutside takes in a constraint that does not hold.
func (p *pricing) considerOutside(r *row, j int) {
	s, excess := upperBound, r.values[j]-r.High[j]
	if r.values[j] < r.Low[j] {
		s, excess = lowerBound, r.Low[j]-r.values[j]
	}
	if excess > p.violation && p.builder.Kinds[j].Hard() {
		p.violation = excess
	}
	if r.dual[j] == 0 {
		p.consider(r, j, s)
	}
}

// considerPenalised looks for a soft constraint that holds although it pays its whole penalty.
func (p *pricing) considerPenalised(r *row) {
	for j, value := range r.values[:p.builder.Constraints()] {
		switch limit := p.builder.Kinds[j].Limit; {
		case r.dual[j] == limit && value < r.High[j]:
			p.consider(r, j, upperBound)
		case r.dual[j] == -limit && value > r.Low[j]:
			p.consider(r, j, lowerBound)
		}
	}
}

// considerLosses looks at those whose multiplier is new, or at the end of a piece.
func (p *pricing) considerLosses(r *row) {
	for j := p.builder.Constraints(); j < p.Terms; j++ {
		kind := &p.builder.Kinds[j]
		if kind.Smooth || r.dual[j] != 0 && math.Abs(r.dual[j]) != kind.Limit || !r.Applies(j) {
			continue
		}
		if s, varies := lossSide(r, j, kind); varies {
			p.consider(r, j, s)
		}
	}
}

// refactor makes the active set anew from the multipliers. That of a term which does not
// fit its piece, or depends on others, goes to zero.
func (d *dualSolver) refactor(rows []*row, kept bool) error {
	a := d.active
	if d.Terms > d.builder.Constraints() {
		d.sweep(rows, 0)
	}
	candidates := a.members[:0]
	for t, r := range rows {
		for j := range r.dual {
			m, varies := d.candidate(r, j, t == len(rows)-1)
			if !varies {
				continue
			}
			if len(candidates) == mostKept || len(candidates) == mostAnew && !kept {
				return errGaveUp
			}
			if len(candidates) == a.capacity() {
				r.dual[j] = 0
				continue
			}
			candidates = append(candidates, m)
		}
	}
	a.resize(0)
	for _, m := range candidates {
		column, variance := d.covariances(rows, &m)
		y, _, explained := a.solve(column)
		switch pivot := m.pivot(variance, explained); {
		case pivot != 0:
			a.add(m, y, pivot, rows[len(rows)-1].coordinates, d.onRecent)
		case d.builder.Kinds[m.term].Smooth:
			return errGaveUp
		default:
			*m.multiplier() = 0
		}
	}
	a.stale = false
	return nil
}

// candidate returns the member that a term's multiplier makes of it, if any.
func (d *dualSolver) candidate(r *row, term int, newest bool) (m member, varies bool) {
	kind, multiplier := &d.builder.Kinds[term], r.dual[term]
	switch {
	case multiplier == 0 && kind.Loss == nil:
		return m, false
	case !r.Applies(term) || newest && kind.Noise >= 0:
	case kind.Smooth:
		return d.parabola(r, term)
	case kind.Loss != nil:
		var s side
		s, varies = lossSide(r, term, kind)
		if varies {
			m = d.member(r, term, s)
			r.dual[term] = min(max(multiplier, m.least), m.most)
			return m, true
		}
	case math.Abs(multiplier) <= kind.Limit:
		m = d.member(r, term, side(math.Copysign(1, multiplier)))
		if !math.IsInf(m.gap(), 0) {
			return m, math.Abs(multiplier) < kind.Limit
		}
	}
	r.dual[term] = 0
	return m, false
}

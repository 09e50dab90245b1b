package window

import "math"

// This file chooses the members: one at a time by its violation, or all at once from the
// multipliers of an earlier solve.

// mostViolated returns the term outside the active set that is the most standard deviations
// from agreeing with its multiplier; its row is nil if there is none.
func (d *dualSolver) mostViolated(rows []*row) member {
	choice, constraints := pricing{dualSolver: d}, d.builder.Constraints()
	d.violation = 0
	for _, r := range rows {
		values := r.values[:constraints]
		low, high, multipliers := r.Low[:len(values)], r.High[:len(values)], r.dual[:len(values)]
		for j, value := range values {
			if value >= low[j] && value <= high[j] {
				continue
			}
			s, excess := upperBound, value-high[j]
			if value < low[j] {
				s, excess = lowerBound, low[j]-value
			}
			if excess > d.violation && d.builder.Kinds[j].Hard() {
				d.violation = excess
			}
			if multipliers[j] == 0 {
				choice.consider(r, j, s)
			}
		}
		if d.soft {
			choice.considerPenalised(r)
		}
		if d.Terms > constraints {
			choice.considerLosses(r)
		}
	}
	d.residual = max(d.residual, choice.distance)
	return choice.worst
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

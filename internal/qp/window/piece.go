package window

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// The factors give every reading and every disturbance its Gaussian cost r²/2. A term's
// multiplier μ is the slope of what its true cost adds to that: for a constraint the
// Lagrange multiplier, and for a loss ρ′(r) − r. As a function of the term's value c, μ is
// piecewise linear. On a piece where it is not constant,
//
//	c + γ μ = bound + offset,    least ≤ μ ≤ most.
//
//	                        γ          offset              μ
//	constraint, on a bound  0          0                   from 0 to ± its penalty
//	L1, with r = 0          0          0                   within ±√2
//	L1, with r > 0          1          √2                  up to √2
//	Huber, with r > k       1          k                   up to 0
//	parabola of weight w    1/(1−w)    γ (ρ′(r₀) − w r₀)   any

// side names a piece.
type side int

const (
	lowerTail side = iota - 2
	lowerBound
	bothBounds // an equality, the corner of L1, or the parabola of a smooth loss
	upperBound
	upperTail
)

// member is a term whose multiplier is not constant on its present piece.
type member struct {
	row  *row
	term int
	side side
	// gamma is the γ above.
	gamma, offset, least, most float64
	// sd is the term's standard deviation given the data up to its row, and rounding
	// the error of its value.
	sd, rounding float64
}

func (m *member) multiplier() *float64 { return &m.row.dual[m.term] }

// gap returns by how much the last sweep missed the equation of the piece.
func (m *member) gap() float64 {
	bound := m.row.High[m.term]
	if m.side < 0 {
		bound = m.row.Low[m.term]
	}
	return m.row.values[m.term] - bound + (m.gamma**m.multiplier() - m.offset)
}

// sign returns that of the member's pivot in H − Γ.
func (m *member) sign() float64 {
	if m.gamma > 0 {
		return -1
	}
	return 1
}

// room returns how far the multiplier can move at the given rate, and where it then is.
func (m *member) room(rate float64) (length, end float64) {
	end = m.most
	if rate < 0 {
		end = m.least
	}
	return (end - *m.multiplier()) / rate, end
}

// setPiece puts the member on a piece of a term that is not smooth.
func (m *member) setPiece(kind *stage.Term, s side) {
	m.side, m.least, m.most = s, -kind.Limit, kind.Limit
	switch corner := kind.Limit * (1 - kind.Softness); s {
	case lowerTail:
		m.gamma, m.offset, m.least, m.most = 1, -kind.Limit, -corner, math.Inf(1)
	case lowerBound:
		m.most = 0
	case upperBound:
		m.least = 0
	case upperTail:
		m.gamma, m.offset, m.least, m.most = 1, kind.Limit, math.Inf(-1), corner
	case bothBounds:
	}
}

// member returns a term as a member on the given side.
func (d *dualSolver) member(r *row, term int, s side) member {
	kind := &d.builder.Kinds[term]
	if kind.Loss == nil && r.Low[term] == r.High[term] {
		s = bothBounds
	}
	loading := r.forth.Data[term*r.forth.Stride:][:r.forth.Cols]
	m := member{row: r, term: term, sd: math.Sqrt(kernel.Dot(loading, loading))}
	m.setPiece(kind, s)
	function := r.Terms.T.Row(term)
	size, spread := linalg.AbsDot(d.State(function), r.filtered.Mean()), linalg.AbsDot(d.State(function), r.sd)
	for _, v := range function[:d.Noises] {
		spread += math.Abs(v)
	}
	m.rounding = linalg.Epsilon * (size + spread)
	switch {
	case m.gamma > 0:
		m.sd = 1 // the equation is one for the slope of the loss
	case m.sd <= linalg.Cancellation*spread: // nothing can move it
		m.rounding = linalg.Cancellation * (size + spread)
	}
	return m
}

// lossSide returns the piece that the last sweep suggests for a Huber or an L1 loss, and
// false for the piece on which Huber's is Gaussian. For L1 this is the test of the
// primal-dual active-set method, |ρ′ + r| ≤ √2.
func lossSide(r *row, term int, kind *stage.Term) (s side, varies bool) {
	test := r.values[term] - r.Low[term]
	if kind.Softness == 0 {
		test = 2*test + r.dual[term]
	}
	switch {
	case test > kind.Limit:
		return upperTail, true
	case test < -kind.Limit:
		return lowerTail, true
	}
	return bothBounds, kind.Softness == 0
}

// parabola returns the member for a smooth loss about the stage's estimate, where it has
// the multiplier ρ′(r₀) − r₀. Where its curvature is nearly the Gaussian one, that will
// do: the multiplier is then constant, and it returns false.
func (d *dualSolver) parabola(r *row, term int) (m member, varies bool) {
	const nearlyGaussian = 0.3
	residual := r.ExcessAt(term)
	weight, slope := d.builder.Kinds[term].Parabola(residual)
	r.dual[term] = slope - residual
	if math.Abs(1-weight) < nearlyGaussian {
		return member{}, false
	}
	m = d.member(r, term, bothBounds)
	m.gamma = 1 / (1 - weight)
	m.offset, m.sd = m.gamma*(slope-weight*residual), math.Abs(m.gamma)
	return m, true
}

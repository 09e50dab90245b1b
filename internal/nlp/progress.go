package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// progress is the course of one run of iterations.
type progress struct {
	iterations int
	// length is that of the last full step, share how much of it was taken, and plain says
	// that it was taken as the subproblem gave it.
	length, share float64
	plain         bool
	// contraction is the ratio of that length to the one before, or zero if it says nothing.
	// remaining estimates the distance to the minimiser.
	contraction, remaining float64
	// resolution is the length of a step that rounding alone can make.
	resolution float64
	// best is the point of least merit, and idle counts the iterations since it last gained
	// anything to speak of.
	best evaluation
	idle int
	// start is the evaluation of the first point, and firstPenalty the penalty of the first step.
	start        evaluation
	firstPenalty float64
	// unavoidable is the worst defect that even the subproblem leaves.
	unavoidable float64
	// searched says that a relaxed subproblem has been searched for a plain conflict.
	searched bool
}

// standardise stores the step from here to a point in standard deviations: what it does
// to the prior's coordinates, and to each e and each residual. It returns its length. Where the
// dynamics hold, that bounds the change of every state in its standard deviations.
func (s *Solver) standardise(dst, to []float64) float64 {
	b, coordinates := s.builder, s.problem.Root.Rows
	clear(dst)
	for i := s.problem.Root.Diffuse; i < coordinates; i++ {
		dst[i] = to[i] - s.here[i]
	}
	step, fitted := s.scratch[:b.Width()], s.scratch[b.Width():]
	for t, st := range s.problem.Stages {
		here := s.z(s.here, t)
		for i, there := range s.z(to, t) {
			step[i] = there - here[i]
		}
		row := dst[coordinates+t*(b.Noises+b.Outputs):]
		copy(row, step[:b.Noises])
		kernel.VecMul(fitted[:len(st.Readings)], b.State(step), &st.Sensors.HT)
		for i, sigma := range st.Sensors.Sigma {
			if sigma > 0 {
				row[b.Noises+st.Sensors.Outputs[i]] = fitted[i] / sigma
			}
		}
	}
	return math.Sqrt(kernel.Dot(dst, dst))
}

// estimateRemaining estimates the distance to the minimiser after a step, given the length of
// the one before. If the steps shrink by the factor θ, the rest of them add up to θ/(1−θ) times
// this one (Deuflhard, Newton Methods for Nonlinear Problems, 2004). A slow mode does not show
// in the first steps, hence the margins, and the least factor until θ has been seen twice.
func (p *progress) estimateRemaining(before float64) {
	const firstMargin, laterMargin, least, unknown = 10, 3, 0.5, 10
	earlier := p.contraction
	p.contraction, p.remaining = 0, unknown*p.length
	if !p.plain || !(p.length < before) {
		return
	}
	p.contraction = p.length / before
	theta := max(p.contraction, earlier)
	factor := laterMargin * theta / (1 - theta)
	if earlier == 0 {
		factor = max(firstMargin*theta/(1-theta), least)
	}
	p.remaining = min(factor, unknown) * p.length
}

// small reports whether the last step leaves no more error than iteration is allowed. Where
// the equations bend sharply the steps are no guide to that, and must all but vanish.
func (s *Solver) small(p *progress) bool {
	return p.remaining <= (1-integrationShare)*s.tolerance && !s.curvature.active || p.length <= max(p.resolution, min(s.tolerance, defaultTolerance))
}

// converged also accepts a minimum at which the steps cannot shrink further: the merit no
// longer falls, and the steps cancel. That happens at the accuracy of the integrator, or of
// the derivatives. Steps that the edge of the domain stops are no such sign.
func (s *Solver) converged(p *progress) bool {
	const patience, coarsest = 10, 1e-3
	stalled := p.idle >= patience && s.anderson.shortest <= max(coarsest, s.tolerance) && !s.search.blocked
	return (s.small(p) || stalled) && s.search.relaxed == 0 && s.merit.now.worst <= 1+p.unavoidable*(1+1e-6)
}

// negligible returns the largest change in the merit that is no gain: the cost of moving
// 5e-5 standard deviations, plus the last digits of a large cost.
func (s *Solver) negligible() float64 { return 1e-9 + 16*s.merit.rounding() }

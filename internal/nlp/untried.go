package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/stage"
)

// Two steps are taken without a look at the merit function: the last of a solve that has
// converged, and the only one of real-time iteration. A stage that they hardly move keeps its
// linearisation for the next solve, as in iSAM2 (Kaess and others, 2012).

// canFinishUntried reports whether the step to the target is the last. Its length leaves out
// the defects that it mends, which can add up along the rows.
func (s *Solver) canFinishUntried(p *progress, onBound bool) bool {
	now := &s.merit.now
	mended := math.Sqrt(float64(len(s.problem.Stages)) * now.certain)
	return !s.builder.Linear && !s.curvature.active && s.search.relaxed == 0 && !s.hasCurvedConstraints() &&
		s.small(p) && now.feasible() && mended*p.remaining <= s.tolerance*p.length && (!onBound || s.isOnSameBounds())
}

// isOnSameBounds reports whether the target has reached no bound that here is not on. An
// equation may have no value on one.
func (s *Solver) isOnSameBounds() bool {
	b := s.builder
	for t := range s.problem.Stages {
		here, target := b.State(s.z(s.here, t)), b.State(s.z(s.target, t))
		for j := range here {
			if here[j] != target[j] && b.StateBox.OnEdge(target, j) {
				return false
			}
		}
	}
	return true
}

func (s *Solver) finishUntried(p *progress) {
	p.share = 1
	copy(s.here, s.target)
	s.merit.now = s.evaluateCost(s.here)
	for t, st := range s.problem.Stages {
		st.Shift(s.z(s.here, t))
	}
}

// stepInRealTime takes the full step. Where that reaches a bound on which an equation has no
// value, as a logarithm has none at zero, it is shortened until it has.
func (s *Solver) stepInRealTime(p *progress) error {
	const toBoundary, halvings = 0.9, 30
	onBound := s.activateBounds()
	s.merit.now = s.evaluateCost(s.target)
	p.iterations, p.share, p.length = 1, 1, s.standardise(s.anderson.push(s.target), s.target)
	p.remaining = p.length
	if !onBound || s.isOnSameBounds() {
		s.shiftOrRenew()
		return nil
	}
	for tries := 0; ; tries++ {
		s.interpolate(s.here, s.target, p.share)
		err := s.moveTo(s.trial)
		if !stage.OutsideDomain(err) || tries == halvings {
			return err
		}
		p.share = toBoundary / float64(int(1)<<tries)
	}
}

// shiftOrRenew makes the target the stages' estimate. Stale slopes cause an error of θ times the
// distance from where they were taken, and a real-time step one of θ times its own length, about
// one standard deviation. So that distance may be ten tolerances: either the error is within
// the tolerance, or the step's own is far larger.
func (s *Solver) shiftOrRenew() {
	const tolerances, furthest = 10, 0.3
	b, reach := s.builder, min(tolerances*s.tolerance, furthest)
	for t, st := range s.problem.Stages {
		z, near := s.z(s.target, t), !b.Linear && !s.retuned
		for i := 0; near && i < len(z); i++ {
			sd := 1.0
			if i >= b.Noises {
				sd = s.scales.sd[i-b.Noises]
			}
			near = math.Abs(z[i]-st.BuiltAt()[i]) <= reach*sd && !math.IsInf(sd, 1)
		}
		if near {
			st.Shift(z)
		} else {
			st.SetEstimate(z)
		}
	}
}

package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/stage"
)

// search moves here toward the target by backtracking, until the merit function falls by a
// share of what was predicted: Armijo's rule. It builds the stages there, and returns the
// share of the step that it took. A step shorter than least needs only to have a value.
func (s *Solver) search(predicted, length, least float64) (share float64, err error) {
	const sufficient, shortest = 0.05, 1e-12
	m := &s.merit
	for share = 1; share >= shortest; {
		s.interpolate(share)
		if err = s.moveTo(s.trial); stage.OutsideDomain(err) {
			share /= 2
			continue
		} else if err != nil {
			return 0, err
		}
		there := s.evaluate(s.trial)
		expected, actual := share*predicted, m.of(m.now)-m.of(there)
		// Mending a defect that does not count may cost a little, so expected can be negative.
		if actual >= expected-(1-sufficient)*math.Abs(expected)-m.rounding() || share*length <= least {
			s.accept(there)
			return share, nil
		}
		s.bundle.reject(s)
		// The minimiser of the parabola with that slope and that value.
		share *= min(max(math.Abs(expected)/(2*(expected-actual)), 0.1), 0.5)
		if math.IsNaN(share) {
			break
		}
	}
	if err != nil {
		return 0, err
	}
	return 0, s.failure()
}

// interpolate makes the trial point a share of the way to the target.
func (s *Solver) interpolate(share float64) {
	if share == 1 {
		copy(s.trial, s.target)
		return
	}
	for i, from := range s.here {
		s.trial[i] = from + share*(s.target[i]-from)
	}
}

func (s *Solver) accept(there evaluation) {
	s.here, s.trial, s.merit.now = s.trial, s.here, there
}

// tryExtrapolation moves to Anderson's extrapolation, if there is one and the merit
// function is no higher there.
func (s *Solver) tryExtrapolation() bool {
	if s.bundle.active || !s.anderson.extrapolate(s.trial) || s.moveTo(s.trial) != nil {
		return false
	}
	m, there := &s.merit, s.evaluate(s.trial)
	if !(m.of(there) <= m.of(m.now)+m.rounding()) {
		return false
	}
	s.accept(there)
	return true
}

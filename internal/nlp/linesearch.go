package nlp

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
)

// The watchdog takes so many steps on trust, none longer than this in standard deviations.
const relaxedSteps, longestRelaxed = 3, 1

// lineSearch is a backtracking line search with the watchdog technique (Chamberlain, Powell,
// Lemaréchal and Pedersen, 1982). The curvature of the equations
// can make the merit function reject good steps, which is the Maratos effect. So a few
// full steps are taken on trust. If they do not bring it below its value at the reference,
// where they started, the search goes back and shortens the step from there.
type lineSearch struct {
	// relaxed counts the steps on trust. While it is zero, here is the reference.
	relaxed      int
	from, toward []float64
	reference    evaluation
	// predicted is the decrease that the step from the reference promised, and length its length.
	predicted, length float64
	// blocked says that the last search met a point outside the domain of the equations.
	blocked bool
}

// move is how a step was taken.
type move int

const (
	fullStep move = iota
	extrapolated
	shortened // which may be the step from an earlier point
)

// advance moves here toward the target, builds the stages there, and returns the share of the
// step that it took. A step shorter than least needs only to have a value.
func (s *Solver) advance(predicted, length, least float64, extrapolate bool) (share float64, how move, err error) {
	l := &s.search
	l.blocked = false
	if l.relaxed == 0 {
		l.reference, l.predicted, l.length = s.merit.now, predicted, length+s.merit.now.infeasibility()
		copy(l.from, s.here)
		copy(l.toward, s.target)
	}
	plain := !extrapolate || !s.extrapolate()
	if plain {
		copy(s.trial, s.target)
	} else {
		how = extrapolated
	}
	there, err := s.visit()
	switch {
	case err != nil && !stage.OutsideDomain(err):
		return 0, how, err
	case err != nil:
	case s.sufficient(there, 1, plain) || l.length <= least:
		l.relaxed = 0
		s.accept(there)
		return 1, how, nil
	case l.relaxed < relaxedSteps && length <= longestRelaxed:
		l.relaxed++
		s.accept(there)
		return 1, how, nil
	}
	share = 1
	if plain && l.relaxed == 0 {
		share = s.shorten(share, there, err)
	}
	if l.relaxed > 0 {
		l.relaxed = 0
		s.anderson.reset()
	}
	share, err = s.backtrack(share, least)
	return share, shortened, err
}

// extrapolate makes Anderson's extrapolation the trial point, if it has one. That seeks any
// stationary point. If it lies against the step it is a saddle, and the trial goes as far
// the other way.
func (s *Solver) extrapolate() bool {
	if !s.anderson.extrapolate(s.trial) {
		return false
	}
	s.standardise(s.anderson.spare, s.trial)
	if kernel.Dot(s.anderson.spare, s.anderson.steps[0]) < 0 {
		for i, here := range s.here {
			s.trial[i] = 2*here - s.trial[i]
		}
	}
	return true
}

// backtrack shortens the step from the reference until it meets Armijo's condition.
func (s *Solver) backtrack(share, least float64) (float64, error) {
	const shortest = 1e-12
	l := &s.search
	for {
		s.interpolate(l.from, l.toward, share)
		there, err := s.visit()
		switch {
		case err == nil && (s.sufficient(there, share, true) || share*l.length <= least):
			s.accept(there)
			return share, nil
		case err != nil && (!stage.OutsideDomain(err) || share < shortest):
			return 0, err
		case !(share >= shortest):
			return 0, s.failure()
		}
		share = s.shorten(share, there, err)
	}
}

// sufficient reports whether a point, a share of the way from the reference, has gained
// enough of what was predicted. Mending a defect of rounding may cost a little, so
// that can be negative.
func (s *Solver) sufficient(there evaluation, share float64, plain bool) bool {
	l, m, enough := &s.search, &s.merit, 0.05
	if !plain || l.relaxed > 0 {
		enough = 1e-4
	}
	expected := share * l.predicted
	required := expected - (1-enough)*math.Abs(expected)
	return m.gain(l.reference, there) >= required-m.rounding()
}

// shorten returns the share to try after one that was rejected: the minimiser of the
// parabola through what is known, within bounds.
func (s *Solver) shorten(share float64, there evaluation, err error) float64 {
	if err != nil {
		return share / 2
	}
	s.curvature.reject(s)
	expected, actual := share*s.search.predicted, s.merit.gain(s.search.reference, there)
	return share * min(max(math.Abs(expected)/(2*(expected-actual)), 0.1), 0.5)
}

// interpolate makes the trial point a share of the way between two others.
func (s *Solver) interpolate(from, toward []float64, share float64) {
	copy(s.trial, toward)
	for i := 0; share < 1 && i < len(from); i++ {
		s.trial[i] = from[i] + share*(toward[i]-from[i])
	}
}

// visit builds the stages at the trial point, and evaluates it.
func (s *Solver) visit() (evaluation, error) {
	for {
		err := s.moveTo(s.trial)
		if err == nil {
			return s.evaluate(s.trial), nil
		}
		s.search.blocked = true
		if !stage.OutsideDomain(err) || !s.holdAtEdge() {
			return evaluation{}, err
		}
	}
}

// holdAtEdge takes a state of the stage that has left the domain back to where it had a value, if
// it has not moved beyond the tolerance in this solve. It reports whether there is one. An
// estimate that an earlier solve has left on the edge would otherwise stop every step.
func (s *Solver) holdAtEdge() bool {
	b := s.builder
	t := slices.Index(s.problem.Stages, b.Failed())
	if t < 0 {
		return false
	}
	start, trial, safe := b.State(s.z(s.start, t)), b.State(s.z(s.trial, t)), b.State(b.Failed().BuiltAt())
	for j, by := range s.scales.z[b.Noises:] {
		if trial[j] != safe[j] && max(math.Abs(trial[j]-start[j]), math.Abs(trial[j]-safe[j])) <= by.allowed {
			trial[j] = safe[j]
			return true
		}
	}
	return false
}

func (s *Solver) accept(there evaluation) {
	s.here, s.trial, s.merit.now = s.trial, s.here, there
}

// retreat ends the steps on trust, and builds the stages at the reference.
func (s *Solver) retreat() error {
	l := &s.search
	if l.relaxed > 0 {
		l.relaxed, s.merit.now = 0, l.reference
		copy(s.here, l.from)
	}
	return s.moveTo(s.here)
}

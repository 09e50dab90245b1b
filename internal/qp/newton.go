package qp

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

var (
	errInfeasible = errors.New("the constraints conflict")
	errStalled    = errors.New("the iterations have run out")
)

// The borrowed softness ρ, as a share of each term's own variance. At
// stiffRho one update of the centres gains ten digits, while a Newton step
// still has six. Nearly dependent constraints call for less.
const (
	stiffRho = 1e-10
	leastRho = 1e-20
)

// leastDamping is the share of its natural weight that a cut-off term keeps.
const leastDamping = 1e-7

// meetTerms goes from the first iterate to the solution. It first tries for the
// active set directly, which mostly takes a few steps. If that does not settle,
// the interior-point method finds the set, and the same steps make it exact.
func (s *Solver) meetTerms(warm bool) error {
	if !s.settleConstants() {
		return errInfeasible
	}
	s.guessZones(warm)
	err := s.newton(true)
	if !errors.Is(err, errStalled) {
		return err
	}
	if err := s.interior(); err != nil {
		return err
	}
	if err = s.newton(false); errors.Is(err, errStalled) || err == nil && s.drifted() {
		return s.stalled()
	}
	return err
}

// settleConstants takes out the constraints that nothing can move, and
// reports whether they hold.
func (s *Solver) settleConstants() (hold bool) {
	hold = true
	for i := range s.terms {
		term := &s.terms[i]
		if term.zone != between || term.sd > 0 {
			continue
		}
		switch kind := &s.Kinds[i%s.Terms]; {
		case math.Abs(term.excess()) <= term.slack:
			term.zone = absent
		case kind.Hard():
			hold = false
		default:
			term.zone, term.slope = absent, math.Copysign(kind.Limit, term.excess())
		}
	}
	return hold
}

// guessZones puts the terms where their earlier multipliers say, or else
// where they are.
func (s *Solver) guessZones(warm bool) {
	informed := false
	for i := 0; warm && !informed && i < len(s.terms); i++ {
		informed = s.terms[i].centre != 0
	}
	for i := range s.terms {
		term, kind := &s.terms[i], &s.Kinds[i%s.Terms]
		switch {
		case term.zone >= absent:
		case term.centre >= kind.Limit && !math.IsInf(term.over, 0):
			term.zone = farAbove
		case term.centre <= -kind.Limit && !math.IsInf(term.under, 0):
			term.zone = farBelow
		case term.centre > 0 && !math.IsInf(term.over, 0), term.centre != 0 && term.over == term.under:
			term.zone = above
		case term.centre < 0 && !math.IsInf(term.under, 0):
			term.zone = below
		case informed && term.over != term.under:
			term.zone, term.centre = between, 0
		default:
			term.centre = 0
			term.zone = term.zoneAt(kind, stiffRho, 0)
		}
	}
}

// newton iterates until the terms are met. A bold run gives up once the zones
// stop settling. The step after a change of the centres or of ρ keeps the zones,
// because the slopes only make sense again once it has been taken.
func (s *Solver) newton(bold bool) error {
	const (
		mostIterations, patience = 500, 2
		// Steps that are mostly cut off come from cut-off terms, whose zones the
		// interior-point method finds much sooner, and very long ones cost digits.
		leastShare, longestStep = 1e-3, 1e5
	)
	var last progress
	rho, damping, stale, keepZones := stiffRho, 1.0, true, true
	fewest, setbacks, noisy := 2*len(s.terms), 0, 0
	held := false
	s.updateSlopes(rho)
	for range mostIterations {
		if err := s.budget.Spend(); err != nil {
			return err
		}
		if stale {
			s.updateWeights(rho, damping, held)
			if err := s.factor(true); err != nil {
				return err
			}
		}
		if s.stationarity = s.direction(); math.IsNaN(s.stationarity) {
			return stage.Overflow(s.Stages[len(s.Stages)-1])
		}
		// A step that cannot be searched must not run off along a direction that the data hardly see.
		if keepZones && !held && s.anyFree && s.longest > farOff {
			held, stale = true, true
			continue
		}
		share := 1.0
		if !keepZones {
			share = s.search(rho, bold)
		}
		if bold && (share < leastShare || share*s.longest > longestStep) {
			break
		}
		s.advance(share)
		s.updateSlopes(rho)
		s.noteBest()
		if noisy++; s.stationarity > noisyStep || held {
			noisy = 0
		} else if noisy >= 3 && s.acceptable(share) {
			return nil
		}
		changes := s.rezone(rho, share < 1)
		if changes > 0 {
			s.updateSlopes(rho)
		}
		if stale, keepZones, held = changes > 0 || held, false, false; stale || share < 1 {
			if 10*changes > 9*fewest || share < 1 {
				setbacks++
			}
			if fewest, last = min(fewest, changes), (progress{}); bold && setbacks > patience {
				break
			}
			continue
		}
		now := s.progress()
		if last.known && now.step > max(last.step/10, noisyStep) && s.forward.loosen() {
			stale, last = true, progress{}
			continue // to a step that is searched
		}
		switch now.verdict(last, rho) {
		case converged:
			return nil
		case conflicting:
			return errInfeasible
		case slow:
			rho, stale, now = rho/100, true, progress{}
		case converging:
			if s.anyFree && last.known && now.step > max(last.step/2, noisyStep) && damping > leastDamping {
				damping, stale, last = damping/10, true, progress{}
				continue // to a step that is searched
			}
		}
		last, keepZones = now, true
		s.recentre()
		s.updateSlopes(rho)
	}
	return errStalled
}

// rezone moves the terms to their zones, and counts those that changed. After a
// step that was cut short, those that cut it move however little they crossed.
func (s *Solver) rezone(rho float64, cut bool) (changes int) {
	for t := range s.Stages {
		terms := s.termsAt(t)
		for j := range terms {
			term := &terms[j]
			if term.zone >= absent || term.zone == between && term.centre == 0 && term.over < 0 && term.under > 0 {
				continue
			}
			if z := term.zoneAt(&s.Kinds[j], rho, 0); z != term.zone && (cut && term.crossing || term.leaves(&s.Kinds[j], rho, 0)) {
				term.zone = z
				changes++
			}
		}
	}
	return changes
}

func (s *Solver) updateSlopes(rho float64) {
	for t := range s.Stages {
		terms := s.termsAt(t)
		for j := range terms {
			if term := &terms[j]; term.zone == between {
				term.slope = 0
			} else if term.zone != absent {
				term.slope, _ = term.slopeIn(term.zone, &s.Kinds[j], rho, 0)
			}
		}
	}
}

// updateWeights gives each term its curvature. One whose slope is cut off has
// none, and gets a little: it may be all that holds a direction. A free one
// gets more, to keep the step near, until that proves to slow the iteration.
func (s *Solver) updateWeights(rho, damping float64, held bool) {
	const idle = 1e-4 // for a free term that has no cost, while it is held
	for t := range s.Stages {
		terms := s.termsAt(t)
		for j := range terms {
			term, kind := &terms[j], &s.Kinds[j]
			_, term.weight = term.slopeIn(term.zone, kind, rho, 0)
			switch {
			case term.zone == between && term.free && held:
				term.weight = idle / (term.sd * term.sd)
			case term.cutOff() && term.free:
				term.weight = damping * kind.Limit / (2*math.Abs(term.excess()) + term.sd)
			case term.cutOff():
				term.weight = leastDamping * min(kind.Limit/math.Abs(term.excess()), 1/(term.sd*term.sd))
			}
		}
	}
}

func (s *Solver) recentre() {
	for i := range s.terms {
		s.terms[i].centre = s.terms[i].slope
	}
}

// stalled names the term that is furthest from holding.
func (s *Solver) stalled() error {
	worst, most := 0, -1.0
	for i := range s.terms {
		if term := &s.terms[i]; term.zone < absent {
			if size := math.Abs(term.violation(&s.Kinds[i%s.Terms])) / term.sd; size > most {
				worst, most = i, size
			}
		}
	}
	equation := s.Kinds[worst%s.Terms].Text
	if equation == "" {
		equation = "a loss"
	}
	return &model.NumericalError{Row: s.Stages[worst/s.Terms].Row, Equation: equation, Reason: "the quadratic programme did not converge"}
}

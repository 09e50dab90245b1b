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

// ρ is the inverse of the augmented Lagrangian's penalty, as a share of each term's own
// variance. At stiffRho one update of the multiplier estimates gains ten digits, while a Newton step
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
	s.guessRegions(warm)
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
		if term.region != between || term.sd > 0 {
			continue
		}
		switch kind := &s.Kinds[i%s.Terms]; {
		case math.Abs(term.excess()) <= term.rounding:
			term.region = absent
		case kind.Hard():
			hold = false
		default:
			term.region, term.slope = absent, math.Copysign(kind.Limit, term.excess())
		}
	}
	return hold
}

// guessRegions puts the terms where their earlier multipliers say, or else
// where they are.
func (s *Solver) guessRegions(warm bool) {
	informed := false
	for i := 0; warm && !informed && i < len(s.terms); i++ {
		informed = s.terms[i].estimate != 0
	}
	for i := range s.terms {
		term, kind := &s.terms[i], &s.Kinds[i%s.Terms]
		switch {
		case term.region >= absent:
		case term.estimate >= kind.Limit && !math.IsInf(term.over, 0):
			term.region = farAbove
		case term.estimate <= -kind.Limit && !math.IsInf(term.under, 0):
			term.region = farBelow
		case term.estimate > 0 && !math.IsInf(term.over, 0), term.estimate != 0 && term.over == term.under:
			term.region = above
		case term.estimate < 0 && !math.IsInf(term.under, 0):
			term.region = below
		case informed && term.over != term.under:
			term.region, term.estimate = between, 0
		default:
			term.estimate = 0
			term.region = term.regionAt(kind, stiffRho, 0)
		}
	}
}

// newton iterates until the terms are met. A run of full steps gives up once the regions
// stop settling. The step after a change of the estimates or of ρ keeps the regions,
// because the slopes only make sense again once it has been taken.
func (s *Solver) newton(fullSteps bool) error {
	const (
		mostIterations, patience = 500, 2
		// Steps that are mostly cut off come from cut-off terms, whose regions the
		// interior-point method finds much sooner, and very long ones cost digits.
		leastShare, longestStep = 1e-3, 1e5
	)
	var last progress
	rho, damping, stale, keepRegions := stiffRho, 1.0, true, true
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
		s.stationarity = s.direction()
		if math.IsNaN(s.stationarity) {
			return stage.Overflow(s.Stages[len(s.Stages)-1])
		}
		// A step that cannot be searched must not run off along a direction that the data hardly see.
		if keepRegions && !held && s.anyFree && s.longest > farOff {
			held, stale = true, true
			continue
		}
		share := 1.0
		if !keepRegions {
			share = s.search(rho, fullSteps)
		}
		if fullSteps && (share < leastShare || share*s.longest > longestStep) {
			break
		}
		s.advance(share)
		s.updateSlopes(rho)
		s.noteBest()
		noisy++
		if s.stationarity > noisyStep || held {
			noisy = 0
		} else if noisy >= 3 && s.acceptable(share) {
			return nil
		}
		changes := s.updateRegions(rho, share < 1)
		if changes > 0 {
			s.updateSlopes(rho)
		}
		stale, keepRegions, held = changes > 0 || held, false, false
		if stale || share < 1 {
			if 10*changes > 9*fewest || share < 1 {
				setbacks++
			}
			fewest, last = min(fewest, changes), progress{}
			if fullSteps && setbacks > patience {
				break
			}
			continue
		}
		now := s.progress()
		if last.known && now.step > max(last.step/10, noisyStep) && s.forward.weakenProximal() {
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
		last, keepRegions = now, true
		s.updateEstimates()
		s.updateSlopes(rho)
	}
	return errStalled
}

// updateRegions moves the terms to their regions, and counts those that changed. After a
// step that was cut short, those that cut it move however little they crossed.
func (s *Solver) updateRegions(rho float64, cut bool) (changes int) {
	for t := range s.Stages {
		terms := s.termsAt(t)
		for j := range terms {
			term := &terms[j]
			if term.region >= absent || term.region == between && term.estimate == 0 && term.over < 0 && term.under > 0 {
				continue
			}
			if z := term.regionAt(&s.Kinds[j], rho, 0); z != term.region && (cut && term.crossing || term.leaves(&s.Kinds[j], rho, 0)) {
				term.region = z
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
			if term := &terms[j]; term.region == between {
				term.slope = 0
			} else if term.region != absent {
				term.slope, _ = term.slopeIn(term.region, &s.Kinds[j], rho, 0)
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
			_, term.weight = term.slopeIn(term.region, kind, rho, 0)
			switch {
			case term.region == between && term.free && held:
				term.weight = idle / (term.sd * term.sd)
			case term.cutOff() && term.free:
				term.weight = damping * kind.Limit / (2*math.Abs(term.excess()) + term.sd)
			case term.cutOff():
				term.weight = leastDamping * min(kind.Limit/math.Abs(term.excess()), 1/(term.sd*term.sd))
			}
		}
	}
}

func (s *Solver) updateEstimates() {
	for i := range s.terms {
		s.terms[i].estimate = s.terms[i].slope
	}
}

// stalled names the term that is furthest from holding.
func (s *Solver) stalled() error {
	worst, most := 0, -1.0
	for i := range s.terms {
		if term := &s.terms[i]; term.region < absent {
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

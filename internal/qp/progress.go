package qp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// progress is the state after a whole step that changed no region. Everything is
// in standard deviations, and the zero value means that there was no such step.
type progress struct {
	known bool
	// step is the size of the step, and multiplier that of the largest multiplier.
	step, multiplier float64
	// violation is what the finite penalty leaves, beyond rounding.
	violation float64
	// tolerable says that it could be rounding after all.
	tolerable bool
	// certificate says that every multiplier that still moves can go on for
	// ever: it is a hard constraint's, and moves away from zero.
	certificate bool
}

func (s *Solver) progress() progress {
	p := progress{known: true, step: s.stationarity, tolerable: true}
	bounded := 0.0
	for t := range s.Stages {
		terms := s.termsAt(t)
		for j := range terms {
			term, kind := &terms[j], &s.Kinds[j]
			if term.region >= absent || term.region == between && term.estimate == 0 {
				continue
			}
			gap := term.violation(kind)
			size := max(math.Abs(gap)-term.rounding/16, 0) / term.sd
			p.multiplier, p.violation = max(p.multiplier, math.Abs(term.slope)*term.sd), max(p.violation, size)
			p.tolerable = p.tolerable && math.Abs(gap) <= term.tolerance()
			if !kind.Hard() || gap*term.slope < 0 && term.over != term.under {
				bounded = max(bounded, size)
			}
		}
	}
	p.certificate = bounded <= 1e-7*p.violation
	return p
}

// largestMultiplier returns the largest multiplier of a hard constraint, in standard deviations.
func (s *Solver) largestMultiplier() (largest float64) {
	for t := range s.Stages {
		for j, terms := 0, s.termsAt(t); j < s.builder.Constraints(); j++ {
			if term := &terms[j]; term.region < absent && s.Kinds[j].Hard() {
				largest = max(largest, math.Abs(term.slope)*term.sd)
			}
		}
	}
	return largest
}

// drifted reports whether long steps have left the terms, which are moved and
// not recomputed, at odds with the estimate.
func (s *Solver) drifted() bool {
	for t, st := range s.Stages {
		for j, terms := 0, s.termsAt(t); j < s.Terms; j++ {
			term, row := &terms[j], st.Terms.T.Row(j)
			gap := kernel.Dot(row, st.Z) - term.high - term.over // NaN without an upper bound
			if term.region < absent && math.Abs(gap) > 1e-4*term.sd+1e6*term.rounding+1e-9*math.Abs(term.over) {
				return true
			}
		}
	}
	return false
}

// noisyStep is the step that rounding error alone can make, along a direction
// in which the cost is flat.
const noisyStep = 1e-7

// acceptable reports whether the optimality conditions hold, in the present
// regions, to within what such steps disturb them by. Only a share of the last step
// was taken, and at a stiff term the rest may be worth a whole multiplier.
func (s *Solver) acceptable(share float64) bool {
	for i := range s.terms {
		term, kind := &s.terms[i], &s.Kinds[i%s.Terms]
		if term.region >= absent {
			continue
		}
		allowed := term.tolerance()
		if !kind.Hard() {
			allowed += noisyStep * term.sd
		}
		unbalanced := math.Abs(term.slope-term.clampedSlope(kind)) + (1-share)*term.weight*math.Abs(term.move)
		if math.Abs(term.violation(kind)) > allowed || unbalanced*term.sd > noisyStep {
			return false
		}
	}
	return true
}

type verdict int

const (
	converging verdict = iota
	converged
	slow
	conflicting
)

// verdict compares two updates of the multiplier estimates. An update multiplies the
// violation along an eigenvector of the active terms' correlation by
// ρ/(ρ + eigenvalue), and moves the estimate by √eigenvalue per unit of
// multiplier. So multipliers that diverge while the estimate stays still are a Farkas
// certificate of infeasibility.
func (p progress) verdict(last progress, rho float64) verdict {
	stuck := last.known && p.violation > last.violation/10
	switch growth := p.violation / rho; {
	case p.step <= 1e-10+1e-14*p.multiplier && (p.violation == 0 || p.tolerable && stuck):
		return converged
	case !stuck || p.tolerable && (rho <= leastRho || p.step <= noisyStep):
		return converging
	case !p.tolerable && p.certificate && p.step <= 1e-11*growth:
		return conflicting
	case rho > leastRho:
		return slow
	case p.certificate && p.step <= 1e-7*growth:
		return conflicting
	}
	return converging
}

package qp

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// farOff is a distance, in standard deviations, that costs a step no digits to speak of.
const farOff = 1e3

// start finds the first iterate, which leaves the constraints out.
//
// Later steps are added to it, so it must not be astronomically far off, as an
// outlier of 1e30 would put it. Reweighting takes it away from those.
// It goes on until no loss has a slope of more than excess times its limit.
func (s *Solver) start(excess float64) error {
	const rounds = 200
	for round := range rounds {
		if err := s.leastSquares(); err != nil {
			return err
		}
		again := false
		for i := range s.terms {
			term := &s.terms[i]
			term.firstWeight = term.weight
			if s.isReweighted(i) {
				moving := round > 0 && math.Abs(term.value-term.earlier) > farOff+1e-9*math.Abs(term.value)
				again = again || moving || math.Abs(term.slope) > excess*s.Kinds[i%s.Terms].Limit
				term.earlier = term.value
			}
		}
		if !again {
			break
		}
		for i := range s.terms {
			if term := &s.terms[i]; s.isReweighted(i) {
				term.weight = min(1, s.Kinds[i%s.Terms].Limit/math.Abs(term.over))
			}
		}
	}
	return nil
}

func (s *Solver) isReweighted(i int) bool {
	return s.terms[i].region == between && s.terms[i].weight > 0 && s.Kinds[i%s.Terms].Loss != nil
}

// regulariseStart ties a constraint loosely to its bound, for the first iterate, wherever
// the Gaussian problem leaves it vastly more uncertain than at its best row.
// That happens before the first readings under a diffuse prior, and neither the
// Gaussian solution nor its spread is then any guide. It reports whether it tied any.
func (s *Solver) regulariseStart() (tied bool) {
	const vast, loose = 1e4, 1e2
	for j := range s.builder.Constraints() {
		best := math.Inf(1)
		for t := range s.Stages {
			if term := &s.termsAt(t)[j]; term.sd > 0 {
				best = min(best, term.sd)
			}
		}
		for t := range s.Stages {
			if term := &s.termsAt(t)[j]; term.region < absent && term.sd > vast*best {
				term.firstWeight, tied = 1/(loose*best*loose*best), true
			}
		}
	}
	return tied
}

// regulariseSteps adds a proximal term: a step may move each diffuse coordinate only as if
// it were finite, and far wider than its states' reach. The gradient stays the true one, and
// so does the answer. That needs no decision on rank, which nearly dependent terms can upset.
// The term is weakened while it slows the steps. It reports whether every coordinate has a
// reach to go by.
func (s *Solver) regulariseSteps() bool {
	s.sweep = s.forward
	for i := range s.Root.Diffuse {
		length := math.Inf(1)
		for j, reach := range s.State(s.reach) {
			if reach > 0 {
				length = min(length, reach/math.Abs(s.Root.At(i, j)))
			}
		}
		if math.IsInf(length, 1) {
			return false
		}
		s.forward.proximal = append(s.forward.proximal, farOff*length)
	}
	return true
}

// leastSquares solves for the present weights, by the backward
// sweep if its answer proves accurate.
func (s *Solver) leastSquares() error {
	const exact, coarse = 1e-11, 1e-7
	if err := s.factor(false); err != nil {
		return err
	}
	s.sweep.minimiser(&s.step)
	copy(s.prior, s.step.coordinates)
	for t, st := range s.Stages {
		copy(st.Z, s.step.at(t))
	}
	s.rounding = s.evaluate()
	s.stationarity = s.direction()
	allowed := 16 * s.rounding
	if s.Root.Diffuse == 0 { // or the forward sweep may fare worse still
		allowed = min(allowed, coarse)
	}
	if s.sweep == s.backward && !(s.stationarity <= exact+allowed) {
		s.sweep = s.forward
		return s.leastSquares()
	}
	if s.sweep == s.backward && s.stationarity > exact {
		s.advance(1) // one round of iterative refinement
		s.evaluate()
	}
	return nil
}

func (s *Solver) factor(again bool) error {
	err := s.sweep.factor(s.budget, again)
	if errors.Is(err, errUnfit) {
		s.sweep = s.forward
		return s.sweep.factor(s.budget, again)
	}
	return err
}

// evaluate computes the residuals and the terms from the estimate. It returns
// the rounding error of a standardised residual.
func (s *Solver) evaluate() float64 {
	size := 0.0
	for t, st := range s.Stages {
		residuals := s.residuals[t*s.Outputs:][:len(st.Readings)]
		kernel.VecMul(residuals, s.State(st.Z), &st.Sensors.HT)
		for i, reading := range st.Readings {
			precision := s.precision(st.Sensors, i)
			residuals[i] = (residuals[i] - reading) * precision
			size = max(size, math.Abs(reading*precision))
		}
		values := s.scratch[:s.Terms]
		kernel.VecMul(values, st.Z, &st.Terms.TT)
		for j, c := range values {
			term := &s.terms[t*s.Terms+j]
			term.value, term.under, term.over = c, c-term.low, c-term.high
			if term.weight > 0 {
				term.slope = term.weight * (c - term.target())
				size = max(size, math.Abs(c)*math.Sqrt(term.weight))
			}
		}
	}
	return linalg.Epsilon * size
}

// satisfied reports whether the first iterate is already the answer.
func (s *Solver) satisfied() bool {
	for i := range s.terms {
		switch term := &s.terms[i]; {
		case term.region != between:
		case term.weight == 0:
			if term.over > 0 || term.under < 0 {
				return false
			}
		default:
			if kind := &s.Kinds[i%s.Terms]; term.weight*kind.Softness != 1 || math.Abs(term.over) > kind.Limit {
				return false
			}
		}
	}
	return true
}

package qp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// snapshot is the best iterate so far, which a budget may make the answer. The
// last need not be: the way to the active set can lead through poor points.
type snapshot struct {
	merit  float64
	values []float64 // the coordinates, then each stage's z and multipliers
}

func (b *snapshot) fit(s *Solver, stages int) {
	b.values = linalg.Grown(b.values, 2*s.States+stages*(s.Width()+s.Terms))
}

// noteBest keeps the iterate if it has the least cost so far, with a penalty on
// each standard deviation by which a hard constraint is violated.
func (s *Solver) noteBest() {
	const penalty = 30
	if !s.budget.bounded() {
		return
	}
	merit := s.Cost(s.Problem, s.prior)
	for i := range s.terms {
		if term := &s.terms[i]; term.region < absent && term.sd > 0 && s.Kinds[i%s.Terms].Hard() {
			merit += penalty * math.Abs(term.excess()) / term.sd
		}
	}
	if merit >= s.best.merit {
		return
	}
	s.best.merit = merit
	s.best.fit(s, len(s.Stages))
	rest := s.best.values[copy(s.best.values, s.prior):]
	for t, st := range s.Stages {
		rest = rest[copy(rest, st.Z):]
		s.multipliers(linalg.Carve(&rest, s.Terms), t)
	}
}

func (s *Solver) recallBest() {
	rest := s.best.values[copy(s.prior, s.best.values):]
	for _, st := range s.Stages {
		rest = rest[copy(st.Z, rest):]
		rest = rest[copy(st.Multipliers, rest):]
	}
}

func (s *Solver) multipliers(dst []float64, t int) {
	terms := s.termsAt(t)
	for j := range terms {
		dst[j] = terms[j].clampedSlope(&s.Kinds[j])
	}
}

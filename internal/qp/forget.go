package qp

import (
	"slices"

	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// Forget returns the problem without its first count stages, whose cost goes
// into the prior. Their constraints keep their multipliers, and their losses
// their parabolas at the estimate, so the minimiser stays where it is.
func (s *Solver) Forget(p Problem, count int) (Problem, error) {
	rest := Problem{Stages: p.Stages[count:]}
	end := *p.Stages[count]
	end.Sensors, end.Readings, end.Z = s.builder.Blind(), nil, slices.Clone(end.Z)
	p.Stages = append(p.Stages[:count:count], &end)
	s.begin(p, nil)
	s.load(true)
	for j := range s.Terms {
		if s.Kinds[j].Noise < 0 {
			s.termsAt(count)[j] = term{region: absent}
		}
	}
	defer s.setAside(p.Stages[:count])()
	if err := s.leastSquares(); err != nil {
		return rest, err
	}
	for i := range count * s.Terms {
		if term := &s.terms[i]; term.weight == 0 {
			term.slope = term.estimate
		}
	}
	s.direction()
	s.advance(1)
	rest.Mean = s.State(end.Z)
	s.sweep.spread(func(t int, root linalg.Root) {
		if t == count {
			rest.Root = s.StateRoot(root)
		}
	})
	return rest, nil
}

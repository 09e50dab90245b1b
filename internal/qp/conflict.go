package qp

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// relax solves a problem whose constraints conflict. The method of multipliers
// has by then settled on the least sum of squared violations, each in its
// term's standard deviations, and the bounds move out to there.
func (s *Solver) relax() error {
	const rounds = 4 // constants, then the rest, then what rounding has left
	for range rounds {
		for i := range s.terms {
			term := &s.terms[i]
			if term.region >= absent {
				continue
			}
			if s.Kinds[i%s.Terms].Hard() && (term.sd == 0 || term.region != between) && math.Abs(term.excess()) > term.rounding {
				room := term.tolerance() / 16
				if term.over > -room {
					term.high, term.over = term.high+term.over+room, -room
				}
				if term.under < room {
					term.low, term.under = term.low+term.under-room, room
				}
			}
			term.region, term.estimate = between, 0
		}
		if err := s.meetTerms(false); !errors.Is(err, errInfeasible) {
			return err
		}
	}
	return s.stalled()
}

// explain returns the error for constraints that conflict, with an irreducible
// set of them: among several, one that ends early.
func (s *Solver) explain() error {
	var violated, active []int
	for i := range s.terms {
		term := &s.terms[i]
		if term.region >= absent || !s.Kinds[i%s.Terms].Hard() {
			continue
		}
		if term.sd == 0 {
			return s.infeasible([]int{i})
		}
		if term.region != between {
			active = append(active, i)
			if math.Abs(term.excess()) > term.tolerance() {
				violated = append(violated, i)
			}
		}
	}
	for _, suspects := range [][]int{violated, active} {
		if len(suspects) == 0 {
			continue
		}
		in, err := s.newInquiry(suspects[0] / s.Terms)
		if err != nil {
			return err
		}
		for count := 1; count < 2*len(suspects); count *= 2 {
			if first := suspects[:min(count, len(suspects))]; in.conflict(first) {
				conflict := in.reduce(nil, first, false)
				return cmp.Or(in.err, s.infeasible(conflict))
			}
		}
		if in.err != nil {
			return in.err
		}
	}
	return s.infeasible(active)
}

func (s *Solver) infeasible(terms []int) error {
	err := &model.InfeasibleError{}
	slices.Sort(terms)
	for _, i := range terms {
		j, row := i%s.Terms, s.Stages[i/s.Terms].Row
		err.Row = max(err.Row, row)
		err.Conflict = append(err.Conflict, model.ConstraintAt{Row: row, Index: j, Text: s.Kinds[j].Text})
	}
	return err
}

// inquiry tests sets of constraints for conflict, on only the stages that
// they span. Whether they can hold depends on where the first of those states
// can be, not on how likely that is, so its posterior serves as a prior.
type inquiry struct {
	whole  Problem
	first  int
	exact  int // the last stage with an exact sensor, which also binds earlier ones
	solver *Solver
	budget *Budget
	part   Problem
	err    error
}

func (s *Solver) newInquiry(first int) (*inquiry, error) {
	in := &inquiry{whole: s.Problem, first: first, solver: New(s.builder), part: s.Problem}
	if s.budget != nil {
		in.budget = &Budget{Context: s.budget.Context}
	}
	in.part.Stages = nil
	for t, st := range s.Stages {
		if st.Sensors.Exact {
			in.exact = t
		}
	}
	if first == 0 {
		return in, nil
	}
	err := s.Spread(s.Problem, in.budget, func(t int, root linalg.Root) {
		if t == first {
			in.part.Mean, in.part.Root = slices.Clone(s.State(s.Stages[t].Z)), s.StateRoot(root)
		}
	})
	return in, err
}

// conflict reports whether the given terms provably cannot all hold.
func (in *inquiry) conflict(terms []int) bool {
	if len(terms) == 0 || in.err != nil {
		return false
	}
	s := in.solver
	count := max(slices.Max(terms)/s.Terms, in.exact) + 1 - in.first
	for t := len(in.part.Stages); t < count; t++ {
		in.part.Stages = append(in.part.Stages, in.whole.Stages[in.first+t].Detached())
	}
	part := in.part
	part.Stages = part.Stages[:count]
	for _, st := range part.Stages {
		linalg.Fill(st.Low[:s.builder.Constraints()], math.Inf(-1))
		linalg.Fill(st.High[:s.builder.Constraints()], math.Inf(1))
	}
	for _, i := range terms {
		t, j := i/s.Terms, i%s.Terms
		part.Stages[t-in.first].Low[j], part.Stages[t-in.first].High[j] = in.whole.Stages[t].Low[j], in.whole.Stages[t].High[j]
	}
	s.begin(part, in.budget)
	s.loadGaussian()
	err := s.minimise(false)
	in.err = in.budget.Err()
	return errors.Is(err, errInfeasible)
}

// reduce returns an irreducible part of suspects that conflicts together with
// kept, by halving. grown says that kept may now conflict on its own.
func (in *inquiry) reduce(kept, suspects []int, grown bool) []int {
	if grown && in.conflict(kept) {
		return nil
	}
	if len(suspects) == 1 {
		return slices.Clone(suspects)
	}
	early, late := suspects[:len(suspects)/2], suspects[len(suspects)/2:]
	needed := in.reduce(slices.Concat(kept, early), late, true)
	return append(in.reduce(slices.Concat(kept, needed), early, len(needed) > 0), needed...)
}

// StateRoot returns, in storage of its own, the root of x within one of z.
func (s *Solver) StateRoot(z linalg.Root) linalg.Root {
	x := z.Columns(s.Noises, s.States)
	return x.CopyTo(kernel.New(x.Rows, x.Cols)).Compress()
}

package qp

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Spread gives each stage's root of the covariance of z in the Gaussian
// problem, in no particular order. During a visit the stage holds that
// problem's solution; afterwards it has its own estimate back.
func (s *Solver) Spread(p Problem, budget *Budget, visit func(t int, root linalg.Root)) error {
	s.begin(p, budget)
	s.load(false)
	defer s.setAside(p.Stages)()
	if err := s.leastSquares(); err != nil {
		return err
	}
	s.sweep.spread(visit)
	return nil
}

// Covariances is Spread for the covariances of a trajectory.
//
// Refinement mends the backward sweep's estimate, but not its covariances. Rounding
// a root of those is worth ε |R| sd standard deviations to the later stages, which
// is much behind a very precise sensor. The forward sweep then gives them again.
func (s *Solver) Covariances(p Problem, tr *model.Trajectory, budget *Budget) error {
	const allowed = 1e-10
	stiffness, sd, rounding := kernel.New(len(p.Stages), s.States), make([]float64, s.States), 0.0
	s.backward.stiffness = stiffness
	defer func() { s.backward.stiffness = kernel.Mat{} }()
	store := func(t int, root linalg.Root) {
		states := root.Columns(s.Noises, s.States)
		states.Covariance(s.Covariance(tr, t))
		linalg.ColumnNorms(sd, states.Finite())
		rounding = max(rounding, linalg.Epsilon*kernel.Dot(stiffness.Row(t), sd))
	}
	if err := s.Spread(p, budget, store); err != nil || s.sweep == s.forward || rounding <= allowed {
		return err
	}
	s.sweep = s.forward
	if err := s.factor(false); err != nil {
		return err
	}
	s.sweep.spread(store)
	return nil
}

// Scales returns each term's largest standard deviation in the Gaussian problem.
func (s *Solver) Scales(p Problem, budget *Budget) ([]float64, error) {
	s.begin(p, budget)
	s.load(false)
	defer s.setAside(p.Stages)()
	if err := s.leastSquares(); err != nil {
		return nil, err
	}
	s.measureTerms()
	scales := make([]float64, s.Terms)
	for i := range s.terms {
		scales[i%s.Terms] = max(scales[i%s.Terms], s.terms[i].sd)
	}
	return scales, nil
}

// LeastSD stores each state's least standard deviation in the Gaussian problem.
func (s *Solver) LeastSD(dst []float64, p Problem) error {
	linalg.Fill(dst, math.Inf(1))
	sd := make([]float64, s.States)
	return s.Spread(p, nil, func(_ int, root linalg.Root) {
		root.Columns(s.Noises, s.States).SD(sd)
		for i := range dst {
			dst[i] = min(dst[i], sd[i])
		}
	})
}

// PriorCost solves again from the stages' solution, which it leaves as it is,
// and returns the cost of the prior there.
func (s *Solver) PriorCost(p Problem) (float64, error) {
	s.begin(p, nil)
	s.load(true)
	defer s.setAside(p.Stages)()
	err := s.minimise(true)
	finite := s.prior[p.Root.Diffuse:]
	return kernel.Dot(finite, finite) / 2, err
}

// setAside saves the estimates, and returns the function that puts them back.
func (s *Solver) setAside(stages []*stage.Stage) (restore func()) {
	coordinates, estimates := slices.Clone(s.prior), make([]float64, 0, len(stages)*s.Width())
	for _, st := range stages {
		estimates = append(estimates, st.Z...)
	}
	return func() {
		copy(s.prior, coordinates)
		for t, st := range stages {
			copy(st.Z, estimates[t*s.Width():])
		}
	}
}

// Cost returns the cost of the stages' own estimates, with the prior at the
// given coordinates.
func (s *Solver) Cost(p Problem, coordinates []float64) float64 {
	var cost linalg.Total
	finite := coordinates[p.Root.Diffuse:]
	cost.Add(kernel.Dot(finite, finite) / 2)
	for _, st := range p.Stages {
		cost.Add(s.StageCost(st))
	}
	return cost.Value()
}

// StageCost returns the share of one built stage in [Solver.Cost].
func (s *Solver) StageCost(st *stage.Stage) (cost float64) {
	for i, e := range st.Z[:s.Noises] {
		if s.ownTerm[i] < 0 {
			cost += e * e / 2
		}
	}
	fitted := s.fitted[:len(st.Readings)]
	kernel.VecMul(fitted, s.State(st.Z), &st.Sensors.HT)
	for i, reading := range st.Readings {
		r := (fitted[i] - reading) * s.precision(st.Sensors, i)
		cost += r * r / 2
	}
	for j := range s.Kinds {
		switch kind := &s.Kinds[j]; {
		case kind.Hard() || !st.Applies(j) || kind.Noise >= 0 && st.Dynamics == nil:
		case kind.Loss == nil:
			cost += kind.Limit * math.Abs(st.ExcessAt(j))
		default:
			value, _, _ := kind.Loss.At(st.ExcessAt(j))
			cost += value
		}
	}
	return cost
}

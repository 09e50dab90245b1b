// Package qp minimises the cost of a run of stages, with all their terms, in
// time and memory linear in their number.
//
// The Gaussian part alone is a least-squares problem, which a sweep solves.
// Constraints and losses are then met by a semismooth Newton method on their
// augmented Lagrangian: each iteration is one more sweep in which the active
// terms are rows of great weight. It ends on the active set itself, needs no
// independence between constraints, and starts well from an earlier answer.
// Where it does not settle, a primal-dual interior-point method on the same
// sweeps leads it to the active set.
package qp

import (
	"cmp"
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Problem is a run of built stages; the dynamics of the last one play no part. The
// first state is Mean + Rootᵀ(η, ξ), at the cost ½|ξ|².
type Problem struct {
	Mean   []float64
	Root   linalg.Root
	Stages []*stage.Stage
}

// Options steers one solve.
type Options struct {
	// Warm says that the stages hold an earlier estimate, with its multipliers.
	Warm bool
	// Relax widens constraints that conflict by the least that it takes.
	Relax bool
	// Budget may be nil.
	Budget *Budget
	// Costates asks that [Solver.Costates] may follow.
	Costates bool
}

// Result describes a solve. Whatever is a distance is in standard deviations.
type Result struct {
	Status model.Status
	// Prior holds (η, ξ) at the solution, until the next solve.
	Prior []float64
	// Stationarity is the size of the last Newton step, and Rounding the rounding error of a residual.
	Stationarity, Rounding float64
	// LargestMultiplier is that of a hard constraint, per standard deviation.
	LargestMultiplier float64
	// Cost, and the largest Violation of a hard constraint in its own units, are set if
	// the stages are the whole problem, and not just its linearisation.
	Cost, Violation float64
}

// Solver is a workspace, which serves one goroutine.
type Solver struct {
	workspace
	backward *backward
	forward  *forward
	sweep    sweep // whichever of the two suits the problem

	prior        []float64 // (η, ξ)
	stationarity float64
	rounding     float64

	residuals         []float64 // (H x − readings)/σ for each sensor
	step              vector
	moves             []float64 // of the residuals, in the step
	crossing          []int     // the terms that change region in the step
	pieces            []piece
	scratch, fitted   []float64
	best              snapshot
	budget            *Budget
	longest           float64 // the step's largest entry, cost or no cost
	curvature         float64 // of the Gaussian cost, along the step
	product           kernel.Mat
	reach             []float64 // the largest finite standard deviation of each entry of z
	anyFree, anyFixed bool
	measure           func(int, linalg.Root) // measureStage, bound once so that it does not allocate
}

// workspace is what the sweeps share with the solver.
type workspace struct {
	Problem
	stage.Size
	Kinds   []stage.Term
	builder *stage.Builder
	terms   []term // stage by stage
	robust  []bool // the outputs that have a loss
	ownTerm []int  // for each e, the term that replaces its cost, or -1
}

// vector has a value for each coordinate of the prior, and a z for each stage.
type vector struct {
	coordinates, z []float64
	width          int
}

func (v *vector) at(t int) []float64 { return v.z[t*v.width:][:v.width] }

// sweep solves the least-squares problem made of the Gaussian cost and of
// ½ weight·(c − target)² for each term.
type sweep interface {
	reserve(stages int)
	// factor takes in the weights. It returns errUnfit if this kind
	// of sweep cannot solve the problem accurately.
	// again says that only the weights differ from last time, and that only
	// descend will follow.
	factor(budget *Budget, again bool) error
	// minimiser stores the solution.
	minimiser(dst *vector)
	// descend replaces a gradient by the Newton step that it calls for.
	descend(v *vector)
	// spread gives each stage's root of the covariance of z.
	spread(visit func(t int, root linalg.Root))
}

// New returns a solver for the stages that b builds.
func New(b *stage.Builder) *Solver {
	s := &Solver{
		workspace: workspace{Size: b.Size, Kinds: b.Kinds, builder: b, robust: make([]bool, b.Outputs), ownTerm: make([]int, b.Noises)},
		reach:     make([]float64, b.Width()),
		prior:     make([]float64, 2*b.States),
		step:      vector{coordinates: make([]float64, 2*b.States), width: b.Width()},
		fitted:    make([]float64, b.Outputs),
		scratch:   make([]float64, b.Width()+max(b.Terms, b.Outputs)),
	}
	for i := range s.ownTerm {
		s.ownTerm[i] = -1
	}
	for j, kind := range b.Kinds {
		if kind.Output >= 0 {
			s.robust[kind.Output] = true
		} else if kind.Noise >= 0 {
			s.ownTerm[kind.Noise] = j
		}
	}
	s.backward, s.forward = newBackward(&s.workspace), newForward(&s.workspace)
	s.product, s.measure = kernel.New(s.forward.root.Rows, b.Terms), s.measureStage
	return s
}

// Reserve makes room for a number of stages, so that no solve of that many
// allocates unless it fails.
func (s *Solver) Reserve(stages int) {
	s.fit(stages)
	s.best.fit(s, stages)
	s.backward.reserve(stages)
	s.forward.reserve(stages)
	s.crossing, s.pieces = linalg.Grown(s.crossing, stages*s.Terms), linalg.Grown(s.pieces, 2*stages*s.Terms)
}

func (s *Solver) fit(stages int) {
	s.terms = linalg.Grown(s.terms, stages*s.Terms)
	s.residuals, s.moves = linalg.Grown(s.residuals, stages*s.Outputs), linalg.Grown(s.moves, stages*s.Outputs)
	s.step.z = linalg.Grown(s.step.z, stages*s.Width())
}

func (w *workspace) termsAt(t int) []term { return w.terms[t*w.Terms:][:w.Terms] }

// dynamics returns stage t's dynamics, or nil if the problem ends there.
func (w *workspace) dynamics(t int) *stage.Dynamics {
	if t == len(w.Stages)-1 {
		return nil
	}
	return w.Stages[t].Dynamics
}

// precision returns 1/σ for a sensor with a Gaussian cost, and otherwise zero.
func (w *workspace) precision(s *stage.Sensors, i int) float64 {
	if s.Sigma[i] == 0 || w.robust[s.Outputs[i]] {
		return 0
	}
	return 1 / s.Sigma[i]
}

func (s *Solver) begin(p Problem, budget *Budget) {
	s.Problem, s.budget = p, budget
	s.fit(len(p.Stages))
	s.prior, s.step.coordinates = s.prior[:p.Root.Rows], s.step.coordinates[:p.Root.Rows]
	s.sweep, s.forward.proximal = s.backward, s.forward.proximal[:0]
}

// Solve leaves the minimiser and its multipliers in the stages. A smooth loss
// is taken as its parabola at the earlier estimate, or if there is none as
// Gaussian. With the status Interrupted the stages hold the best iterate.
func (s *Solver) Solve(p Problem, opts Options) (Result, error) {
	s.begin(p, opts.Budget)
	s.load(opts.Warm)
	status, err := s.solve(opts)
	switch {
	case errors.Is(err, ErrSpent):
		s.recallBest()
		status = model.Interrupted
	case err != nil:
		return Result{}, err
	default:
		for t, st := range p.Stages {
			s.multipliers(st.Multipliers, t)
			if !linalg.AllFinite(st.Z) {
				return Result{}, stage.Overflow(st)
			}
		}
	}
	result := Result{Status: status, Prior: s.prior, Stationarity: s.stationarity, Rounding: s.rounding, LargestMultiplier: s.largestMultiplier()}
	if s.builder.Quadratic() {
		result.Cost, result.Violation = s.Cost(p, s.prior), s.builder.Violation(p.Stages...)
	}
	return result, nil
}

func (s *Solver) solve(opts Options) (model.Status, error) {
	err := s.minimise(opts.Warm)
	switch {
	case !errors.Is(err, errInfeasible):
		return model.Optimal, err
	case opts.Relax:
		return model.Relaxed, s.relax()
	}
	return model.Unsolved, s.explain()
}

func (s *Solver) minimise(warm bool) error {
	if err := s.start(farOff); err != nil || s.satisfied() {
		return err
	}
	err := s.meetFromStart(warm)
	if s.Root.Diffuse > 0 && s.doubtful(err) && s.regulariseStart() {
		err = s.retry()
	}
	if s.Root.Diffuse > 0 && IsNumerical(err) && s.regulariseSteps() {
		if again := s.retry(); again == nil || errors.Is(again, ErrSpent) {
			return again
		}
		return cmp.Or(s.budget.Err(), err)
	}
	return err
}

func (s *Solver) retry() error {
	for i := range s.terms {
		s.terms[i].estimate = 0
	}
	if err := s.restart(); err != nil {
		return err
	}
	return s.meetFromStart(false)
}

// IsNumerical reports a failure of the arithmetic, as against a conflict or bad input.
func IsNumerical(err error) bool {
	_, is := errors.AsType[*model.NumericalError](err)
	return is
}

// doubtful reports an outcome that badly scaled terms may be to blame for: a
// failure, or multipliers so large that the answer has lost digits.
func (s *Solver) doubtful(err error) bool {
	const mostMultiplier = 1e7
	return IsNumerical(err) || errors.Is(err, errInfeasible) || err == nil && s.largestMultiplier() > mostMultiplier
}

func (s *Solver) meetFromStart(warm bool) error {
	s.measureTerms()
	s.best.merit = math.NaN()
	s.noteBest()
	return s.meetTerms(warm)
}

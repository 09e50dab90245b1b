// Package nlp minimises the cost of a run of stages that are nonlinear, or have smooth
// losses, as a sequence of quadratic programmes: the generalised Gauss-Newton method with
// multiple shooting (Bock, 1983). Every state is an unknown of its own, and the dynamics
// hold only at convergence.
//
// A line search on an exact penalty function makes it converge from afar (merit.go). That
// alone is slow where Gauss-Newton's model is poor, which happens in three ways: large
// residuals (anderson.go), sharp bends and corners in the equations (curvature.go), and
// constraints whose linearisations conflict or are dependent (elastic.go).
package nlp

import (
	"cmp"
	"errors"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Options steers one solve.
type Options struct {
	// Relax answers constraints that conflict with the estimate that violates them least.
	Relax bool
	// Cold says that the stages, which must be linear, hold no estimate to start from.
	Cold bool
	// RealTime takes one full step (Diehl, Bock and Schlöder, 2005). Only a conflict in the
	// linearised constraints makes it go on, to confirm that.
	RealTime bool
	// Continued says that another solve will start from this one. A stage that the last step
	// hardly moves then keeps its linearisation.
	Continued bool
	// SameScales says that the standard deviations of the last solve will do for this one.
	SameScales bool
	// MaxSteps, if positive, interrupts a solve that has not converged after so many.
	MaxSteps int
	// Verified is the number of last stages at which a solve checks the system's
	// hand-written Jacobians. With a wrong one, its estimate would be no minimiser.
	Verified int
	// Budget must not be nil.
	Budget *qp.Budget
}

// Result describes a solve.
type Result struct {
	Status model.Status
	// Cost is that of the estimate, and Violation its largest of a hard constraint. After a
	// real-time step they are those that the linearisation predicts.
	Cost, Violation float64
	// Stationarity estimates the distance to the minimiser, in standard deviations. After a
	// real-time step it is that step's length.
	Stationarity float64
	// RealTime says that the solve ended with its one full step.
	RealTime bool
}

// Solver is a workspace, which serves one goroutine.
type Solver struct {
	// Trace, if set, is called after each iteration.
	Trace func(model.Iteration)

	builder   *stage.Builder
	qp        *qp.Solver
	tolerance float64

	sub     Subproblem
	problem qp.Problem
	// A point lists the prior's coordinates and then each stage's z. target is the
	// solution of the subproblem at here.
	start, here, target, trial []float64
	scales                     scales
	merit                      merit
	search                     lineSearch
	anderson                   anderson
	curvature                  curvature
	projector                  projector
	// retuned says that the integrator's accuracy has changed since the stages were built.
	retuned bool
	scratch []float64
}

// New returns a solver for the stages that b builds, with a tolerance as in
// [Solver.SetTolerance]. Its subproblems must share the given solver.
func New(b *stage.Builder, solver *qp.Solver, tolerance float64) *Solver {
	s := &Solver{builder: b, qp: solver, scales: newScales(b.Size), scratch: make([]float64, b.Width()+b.Outputs)}
	if !b.Quadratic() {
		s.projector = newProjector(b.Size)
	}
	b.Accuracy = newAccuracy(b)
	s.SetTolerance(tolerance)
	return s
}

// Reserve makes room for a number of stages, so that no solve of that many allocates
// unless it meets a failure.
func (s *Solver) Reserve(stages int) {
	if !s.builder.Quadratic() {
		s.fit(stages, 2*s.builder.States)
	}
}

func (s *Solver) fit(stages, coordinates int) {
	b := s.builder
	length := coordinates + stages*b.Width()
	s.start, s.here = linalg.Grown(s.start, length), linalg.Grown(s.here, length)
	s.target, s.trial = linalg.Grown(s.target, length), linalg.Grown(s.trial, length)
	s.search.from, s.search.toward = linalg.Grown(s.search.from, length), linalg.Grown(s.search.toward, length)
	s.anderson.fit(length, coordinates+stages*(b.Noises+b.Outputs))
	s.curvature.fit(b.Size, stages)
}

// Solve leaves the minimiser in the stages, which must be built at their own estimates.
// Those are the starting point.
func (s *Solver) Solve(sub Subproblem, opts Options) (Result, error) {
	if s.builder.Quadratic() {
		return s.solveQuadratic(sub, opts)
	}
	if err := s.begin(sub, opts); err != nil {
		return Result{}, err
	}
	result, err := s.descend(opts, !s.builder.Linear)
	if errors.Is(err, errElastic) {
		result, err = s.solveElastic(opts)
	}
	if err == nil || qp.IsNumerical(err) {
		err = cmp.Or(s.verifyJacobians(opts), err)
	}
	if err != nil {
		return Result{}, err
	}
	result.Violation = s.builder.Violation(s.problem.Stages...)
	return result, nil
}

func (s *Solver) verifyJacobians(opts Options) error {
	stages := s.problem.Stages
	for _, st := range stages[max(len(stages)-opts.Verified, 0):] {
		if err := s.builder.VerifyJacobians(st); err != nil {
			return err
		}
	}
	return nil
}

func (s *Solver) solveQuadratic(sub Subproblem, opts Options) (Result, error) {
	inner := opts.Budget.Inner
	opts.Budget.Outer++
	r, err := sub.Solve(qp.Options{Warm: !opts.Cold, Relax: opts.Relax, Budget: opts.Budget})
	if err == nil && s.Trace != nil {
		stages := sub.Stages()
		s.Trace(model.Iteration{Row: stages[len(stages)-1].Row, Number: 1, Inner: opts.Budget.Inner - inner, Cost: r.Cost, Step: r.Stationarity, StepSize: 1})
	}
	return Result{Status: r.Status, Cost: r.Cost, Violation: r.Violation, Stationarity: r.Stationarity}, err
}

// begin reads the starting point from the stages, and the scales from their covariances.
func (s *Solver) begin(sub Subproblem, opts Options) (err error) {
	s.sub = sub
	if s.problem, err = sub.Problem(); err != nil {
		return err
	}
	s.fit(len(s.problem.Stages), s.problem.Root.Rows)
	s.gather(s.here, nil)
	if !opts.SameScales {
		if err := sub.SD(s.scales.sd); err != nil {
			return err
		}
	}
	s.scales.measureNoise(s.builder.Size, s.problem.Stages)
	tightened := s.setAccuracy()
	if tightened && !opts.RealTime {
		if err := s.moveTo(s.here); err != nil {
			return err
		}
	}
	if !opts.RealTime && !opts.Cold {
		s.projector.prior(s.here[:s.problem.Root.Rows], s.problem, s.builder.State(s.z(s.here, 0)))
	}
	s.merit.penalty = leastPenalty
	return nil
}

func (s *Solver) z(point []float64, t int) []float64 {
	width := s.builder.Width()
	return point[s.problem.Root.Rows+t*width:][:width]
}

// gather reads a point from the stages. Nil coordinates are zero.
func (s *Solver) gather(point, coordinates []float64) {
	clear(point[:s.problem.Root.Rows])
	copy(point, coordinates)
	for t, st := range s.problem.Stages {
		copy(s.z(point, t), st.Z)
	}
}

// scatter writes a point into the stages, and leaves their linearisation as it is.
func (s *Solver) scatter(point []float64) {
	for t, st := range s.problem.Stages {
		copy(st.Z, s.z(point, t))
	}
}

// setEstimates makes a point the stages' estimate, at which they have yet to be built.
func (s *Solver) setEstimates(point []float64) {
	for t, st := range s.problem.Stages {
		st.SetEstimate(s.z(point, t))
	}
}

// moveTo builds the stages at a point. It may move the point into the states' bounds.
func (s *Solver) moveTo(point []float64) error {
	s.setEstimates(point)
	s.retuned = false
	err := s.sub.Linearize()
	for t, st := range s.problem.Stages {
		copy(s.z(point, t), st.Z)
	}
	return err
}

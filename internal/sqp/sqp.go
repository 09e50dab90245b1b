// Package sqp minimises the cost of a run of stages that are nonlinear, or
// have smooth losses, as a sequence of quadratic programmes: the Gauss-Newton
// method with multiple shooting. Every state is an unknown of its own, and the
// dynamics hold only at convergence.
package sqp

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

const (
	// A step this small, in standard deviations, is the last.
	stepTolerance = 1e-7
	// Without the curvature that they left out, steps are longer.
	checkTolerance = 1e-5
	// Rounding error excuses a step up to this size.
	coarsest = 1e-3
	// The equations must then hold to this share of their terms.
	defectTolerance = 1e-8
	maxIterations   = 500
)

// Options steers one solve.
type Options struct {
	qp.Options
	// Steps, if positive, ends the solve after that many steps, converged or not.
	// The last is taken untried. Only a conflict in the linearised constraints
	// makes it go on, to confirm that.
	Steps int
	// Near, if positive, also ends it at a step that is shorter, and leaves the
	// last step out.
	Near float64
}

// Solver is a workspace, which serves one goroutine.
type Solver struct {
	builder *stage.Builder
	// QP solves the subproblems. After a solve its Sources are the solution's.
	QP *qp.Solver
	// Stationarity is the size of the last step, in standard deviations.
	Stationarity float64

	problem qp.Problem
	// A point lists the prior's sources and then each stage's z.
	first, here, target, trial []float64
	history                    history
	curvature                  curvature
	merit                      merit
	scratch                    []float64
	whole                      bool // the last step was taken as the programme gave it
}

// New returns a solver for the stages that b builds.
func New(b *stage.Builder) *Solver {
	return &Solver{builder: b, QP: qp.New(b), merit: newMerit(b), scratch: make([]float64, b.Width()+b.Outputs)}
}

// Reserve makes room for a number of stages, so that no solve of that many
// allocates unless it meets a failure.
func (s *Solver) Reserve(stages int) {
	if s.QP.Reserve(stages); !s.builder.Quadratic() {
		s.fit(stages, 2*s.builder.States)
	}
}

func (s *Solver) fit(stages, sources int) {
	b := s.builder
	length := sources + stages*b.Width()
	s.here, s.target, s.trial = linalg.Grown(s.here, length), linalg.Grown(s.target, length), linalg.Grown(s.trial, length)
	s.first = linalg.Grown(s.first, length)
	s.curvature.reset(b, stages)
	s.history.reset(length, sources+stages*(b.Noises+b.Outputs))
}

// Solve leaves the minimiser in the stages, which must be built at their own
// estimates. Those estimates are the starting point, except that a linear
// problem without opts.Warm needs none.
func (s *Solver) Solve(p qp.Problem, opts Options) (model.Status, error) {
	if s.builder.Quadratic() {
		status, err := s.QP.Solve(p, opts.Options)
		s.Stationarity = s.QP.Stationarity
		return status, err
	}
	s.problem = p
	s.first = linalg.Grown(s.first, p.Root.Rows+len(p.Stages)*s.builder.Width())
	s.gather(s.first, nil)
	status, err := s.iterate(opts, !s.builder.Linear)
	if errors.Is(err, errStrained) {
		if status, err = s.elastic(opts, err); err == nil && status != model.Relaxed {
			return status, nil
		}
		if err = s.restart(s.first); err == nil {
			status, err = s.iterate(opts, false)
		}
	}
	if s.builder.Linear || !qp.IsNumerical(err) {
		return status, err
	}
	if status, solved := s.afresh(p, opts); solved {
		return status, nil
	}
	return s.elastic(opts, err)
}

// iterate, if it is wary, gives up with errStrained once the multipliers run away.
func (s *Solver) iterate(opts Options, wary bool) (model.Status, error) {
	p := s.problem
	s.fit(len(p.Stages), p.Root.Rows)
	s.gather(s.here, nil)
	sub := opts.Options
	// Linearised constraints may conflict where the real ones do not.
	sub.Relax = opts.Relax || !s.builder.Linear
	tolerance, suspected, checked := stepTolerance, false, math.NaN()
	for iteration := 0; ; iteration++ {
		status, err := s.QP.Solve(p, sub)
		if err != nil {
			return model.Unsolved, err
		}
		if status == model.Relaxed && !opts.Relax && !suspected {
			if err, suspected = s.plainConflict(opts.Budget), true; err != nil {
				return model.Unsolved, err
			}
		}
		if wary && s.QP.Strain() > mostStrain {
			return model.Unsolved, errStrained
		}
		if s.gather(s.target, s.QP.Sources); iteration == 0 {
			s.merit.start(s)
		}
		touches := s.snap()
		s.Stationarity = s.history.record(s)
		noise := s.noise()
		small, stalled := s.Stationarity <= max(tolerance, noise), s.history.stalled()
		settled := (small || stalled) && s.merit.now.worst <= defectTolerance+s.merit.unavoidable(s, status)
		switch {
		case status == model.Interrupted && iteration > 0:
			return s.finish(s.here, status)
		case status == model.Interrupted:
			return s.finish(s.target, status)
		case settled && !(math.Abs(s.merit.now.cost-checked) <= s.merit.negligible()) && s.curvature.flatten(s):
			// A parabola that is too steep makes any step small, so check without,
			// unless the last such check has led nowhere.
			s.scatter(s.here)
			checked = s.merit.now.cost
			tolerance, s.history.idle = checkTolerance, 0
			continue
		case settled && s.Stationarity <= stepTolerance:
			return s.conclude(s.target, status, opts)
		case settled:
			return s.conclude(s.here, status, opts)
		case opts.Near > 0 && (s.Stationarity <= opts.Near && s.merit.now.worst <= opts.Near/100 || iteration >= opts.Steps):
			return s.finish(s.here, model.Interrupted)
		case opts.Near == 0 && opts.Steps > 0 && iteration+1 >= opts.Steps && (status != model.Relaxed || opts.Relax):
			return s.lastStep(status, touches)
		case iteration >= maxIterations:
			return model.Unsolved, s.failure()
		}
		if err := s.advance(iteration, !sub.Warm || s.Stationarity <= 16*noise); err != nil {
			return model.Unsolved, err
		}
		if err := opts.Budget.Spend(); errors.Is(err, qp.ErrSpent) {
			return s.finish(s.here, model.Interrupted)
		} else if err != nil {
			return model.Unsolved, err
		}
		sub.Warm, tolerance = true, stepTolerance
	}
}

// conclude turns a relaxation that was not asked for into its conflict.
func (s *Solver) conclude(point []float64, status model.Status, opts Options) (model.Status, error) {
	if status != model.Relaxed || opts.Relax {
		return s.finish(point, status)
	}
	s.scatter(point)
	return s.QP.Solve(s.problem, qp.Options{Budget: opts.Budget, Warm: true})
}

// gather reads a point from the stages. Nil sources are zero.
func (s *Solver) gather(point, sources []float64) {
	clear(point[:s.problem.Root.Rows])
	copy(point, sources)
	for t, st := range s.problem.Stages {
		copy(s.z(point, t), st.Z)
	}
}

// scatter writes a point into the stages.
func (s *Solver) scatter(point []float64) {
	for t, st := range s.problem.Stages {
		if copy(st.Z, s.z(point, t)); st.Motion != nil && !s.builder.Linear {
			st.Disturbances(st.W, st.Z)
		}
	}
}

func (s *Solver) finish(point []float64, status model.Status) (model.Status, error) {
	s.scatter(point)
	copy(s.QP.Sources, point)
	return status, nil
}

func (s *Solver) z(point []float64, t int) []float64 {
	width := s.builder.Width()
	return point[s.problem.Root.Rows+t*width:][:width]
}

// failure names the equation that is furthest from holding or, if all hold,
// the row that is furthest from settling.
func (s *Solver) failure() error {
	s.scatter(s.here)
	t, equation := s.merit.now.stage, s.merit.now.equation(s.builder, s.problem)
	if s.merit.now.worst <= defectTolerance {
		t, equation = s.history.restless(s)
	}
	st := s.problem.Stages[t]
	reason := "the solver did not converge; check the equations and their derivatives, or give a better prior or first trajectory; a limit on iterations makes mhe go on with its best estimate"
	if s.merit.now.worst > defectTolerance && s.merit.now.kind == ofConstraint {
		reason = "the solver did not converge to a point at which this holds; the constraints may conflict"
	}
	return s.builder.Eval.Failure(s.builder.Point(st, s.builder.State(st.Z)), equation, reason)
}

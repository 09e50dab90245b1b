package nlp

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/model"
)

const maxIterations = 500

// progress is the course of one run of iterations.
type progress struct {
	iterations int
	// length is that of the last full step, share how much of it was taken, and plain says
	// that it was taken as the subproblem gave it.
	length, share float64
	plain         bool
	// contraction is the ratio of that length to the one before, or zero if it says nothing.
	// remaining estimates the distance to the minimiser.
	contraction, remaining float64
	// resolution is the length of a step that rounding alone can make.
	resolution float64
	// best is the point of least merit, and idle counts the iterations since it last gained
	// anything to speak of.
	best evaluation
	idle int
	// start is the evaluation of the first point, and firstPenalty the penalty of the first step.
	start        evaluation
	firstPenalty float64
	// unavoidable is the worst defect that even the subproblem leaves.
	unavoidable float64
	// searched says that a relaxed subproblem has been searched for a plain conflict.
	searched bool
}

// descend iterates from here. The merit function falls at every step, but its penalty may
// rise. If that has led from a feasible start to a higher cost, it starts again with the
// penalty that it now knows, under which the start is the better point.
func (s *Solver) descend(opts Options, mayRelax bool) (Result, error) {
	copy(s.start, s.here)
	for {
		var p progress
		result, err := s.iterate(&p, opts, mayRelax)
		rose := p.start.feasible() && s.merit.penalty > p.firstPenalty && s.merit.gain(p.start, s.merit.now) < -s.negligible()
		if err != nil || opts.RealTime || opts.Cold || !rose {
			return result, err
		}
		copy(s.here, s.start)
		if err := s.moveTo(s.here); err != nil {
			return Result{}, err
		}
		if result.Status == model.Interrupted {
			result.Cost = p.start.cost
			return result, nil
		}
	}
}

// iterate is the Gauss-Newton method. If it may, it gives way to elastic mode with errElastic.
func (s *Solver) iterate(p *progress, opts Options, mayRelax bool) (Result, error) {
	s.anderson.reset()
	s.curvature.reset()
	s.search.relaxed = 0
	for {
		inner := opts.Budget.Inner
		sub, err := s.solveSubproblem(p, opts, mayRelax)
		if err != nil {
			return Result{}, err
		}
		status := sub.Status
		switch {
		case status == model.Interrupted && p.iterations > 0:
			return s.interrupt(p)
		case opts.RealTime && p.iterations == 0 && (status != model.Relaxed || opts.Relax):
			err = s.stepInRealTime(p)
			s.trace(p, opts.Budget.Inner-inner)
			if status == model.Optimal {
				status = model.Interrupted
			}
			return s.result(p, status), err
		}
		if err := s.step(p, sub, opts); err != nil {
			return Result{}, err
		}
		s.trace(p, opts.Budget.Inner-inner)
		switch {
		case status != model.Interrupted && s.converged(p):
			return s.conclude(p, status, opts)
		case status == model.Interrupted || p.iterations == opts.MaxSteps:
			return s.interrupt(p)
		case p.iterations == maxIterations:
			return Result{}, s.failure()
		}
		if err := opts.Budget.Repeat(); errors.Is(err, qp.ErrSpent) {
			return s.interrupt(p)
		} else if err != nil {
			return Result{}, err
		}
	}
}

// solveSubproblem finds the target.
func (s *Solver) solveSubproblem(p *progress, opts Options, mayRelax bool) (qp.Result, error) {
	opts.Budget.Outer++
	s.curvature.apply(s, p.length)
	sub, err := s.sub.Solve(qp.Options{
		Warm: !opts.Cold || p.iterations > 0, Budget: opts.Budget, Costates: s.curvature.active,
		Relax: opts.Relax || !s.builder.Linear, // linearised constraints may conflict where the real ones do not
	})
	if err != nil {
		return sub, err
	}
	if sub.Status == model.Relaxed && !opts.Relax && !p.searched {
		p.searched = true
		if err := s.plainConflict(opts.Budget); err != nil {
			return sub, err
		}
	}
	if mayRelax && s.needsElastic(sub) {
		return sub, errElastic
	}
	s.gather(s.target, sub.Prior)
	return sub, nil
}

// activateBounds puts the target's states exactly on the bounds that are active, where an
// equation may have a corner or an infinite slope. It reports whether any are.
func (s *Solver) activateBounds() (active bool) {
	b := s.builder
	hard := func(term int) bool { return b.Kinds[term].Hard() }
	for t := 0; len(b.StateBox) > 0 && !b.Linear && t < len(s.problem.Stages); t++ {
		if b.StateBox.Activate(b.State(s.z(s.target, t)), s.problem.Stages[t].Multipliers, hard) {
			active = true
		}
	}
	return active
}

// step moves here toward the target, and builds the stages there.
func (s *Solver) step(p *progress, sub qp.Result, opts Options) error {
	m, first := &s.merit, p.iterations == 0
	unconditional, onBound := first && opts.Cold, false
	if sub.Status == model.Optimal {
		onBound = s.activateBounds()
	}
	if first {
		s.setScales()
		m.now = s.evaluate(s.here)
		p.start, p.best = m.now, m.now
	}
	p.iterations++
	before := p.length
	p.length = s.standardise(s.anderson.push(s.target), s.target)
	p.estimateRemaining(before)
	s.anderson.record(p.length)
	if !first && opts.Continued && sub.Status == model.Optimal && s.canFinishUntried(p, onBound) {
		s.finishUntried(p)
		return nil
	}

	target := s.evaluateTarget(sub.Status)
	if first {
		p.resolution = s.resolution(sub.Rounding)
	}
	predicted, least := m.predict(target, p.resolution), max(p.resolution, min(s.tolerance, defaultTolerance)/10)
	if first {
		p.firstPenalty = m.penalty
	}
	if unconditional {
		least = math.Inf(1)
	}
	s.curvature.before(s)
	share, how, err := s.advance(predicted, p.length, least, !s.small(p))
	if err != nil {
		return err
	}
	p.share, p.unavoidable, p.plain = share, target.worst, how == fullStep && !unconditional && !s.curvature.active
	if how == shortened {
		p.length = s.search.length
		p.estimateRemaining(before)
	}
	p.idle++
	if m.of(m.now) < m.of(p.best)-s.negligible() {
		p.best, p.idle = m.now, 0
	}
	if !s.builder.Linear {
		s.curvature.note(share, p.iterations)
	}
	return nil
}

// estimateRemaining estimates the distance to the minimiser after a step, given the length of
// the one before. If the steps shrink by the factor θ, the rest of them add up to θ/(1−θ) times
// this one (Deuflhard, Newton Methods for Nonlinear Problems, 2004). A slow mode does not show
// in the first steps, hence the margins, and the least factor until θ has been seen twice.
func (p *progress) estimateRemaining(before float64) {
	const firstMargin, laterMargin, least, unknown = 10, 3, 0.5, 10
	earlier := p.contraction
	p.contraction, p.remaining = 0, unknown*p.length
	if !p.plain || !(p.length < before) {
		return
	}
	p.contraction = p.length / before
	theta := max(p.contraction, earlier)
	factor := laterMargin * theta / (1 - theta)
	if earlier == 0 {
		factor = max(firstMargin*theta/(1-theta), least)
	}
	p.remaining = min(factor, unknown) * p.length
}

// small reports whether the last step leaves no more error than iteration is allowed. Where
// the equations bend sharply the steps are no guide to that, and must all but vanish.
func (s *Solver) small(p *progress) bool {
	return p.remaining <= (1-integrationShare)*s.tolerance && !s.curvature.active || p.length <= max(p.resolution, min(s.tolerance, defaultTolerance))
}

// converged also accepts a minimum at which the steps cannot shrink further: the merit no
// longer falls, and the steps cancel. That happens at the accuracy of the integrator, or of
// the derivatives.
func (s *Solver) converged(p *progress) bool {
	const patience, coarsest = 10, 1e-3
	stalled := p.idle >= patience && s.anderson.shortest <= max(coarsest, s.tolerance)
	return (s.small(p) || stalled) && s.search.relaxed == 0 && s.merit.now.worst <= 1+p.unavoidable*(1+1e-6)
}

// negligible returns the largest change in the merit that is no gain: the cost of moving
// 5e-5 standard deviations, plus the last digits of a large cost.
func (s *Solver) negligible() float64 { return 1e-9 + 16*s.merit.rounding() }

// standardise stores the step from here to a point in standard deviations: what it does
// to the prior's coordinates, and to each e and each residual. It returns its length. Where the
// dynamics hold, that bounds the change of every state in its standard deviations.
func (s *Solver) standardise(dst, to []float64) float64 {
	b, coordinates := s.builder, s.problem.Root.Rows
	clear(dst)
	for i := s.problem.Root.Diffuse; i < coordinates; i++ {
		dst[i] = to[i] - s.here[i]
	}
	step, fitted := s.scratch[:b.Width()], s.scratch[b.Width():]
	for t, st := range s.problem.Stages {
		here := s.z(s.here, t)
		for i, there := range s.z(to, t) {
			step[i] = there - here[i]
		}
		row := dst[coordinates+t*(b.Noises+b.Outputs):]
		copy(row, step[:b.Noises])
		kernel.VecMul(fitted[:len(st.Readings)], b.State(step), &st.Sensors.HT)
		for i, sigma := range st.Sensors.Sigma {
			if sigma > 0 {
				row[b.Noises+st.Sensors.Outputs[i]] = fitted[i] / sigma
			}
		}
	}
	return math.Sqrt(kernel.Dot(dst, dst))
}

func (s *Solver) result(p *progress, status model.Status) Result {
	return Result{Status: status, Cost: s.merit.now.cost, Stationarity: min(p.remaining, p.length)}
}

// interrupt ends a solve at the best point so far.
func (s *Solver) interrupt(p *progress) (Result, error) {
	err := s.retreat()
	return s.result(p, model.Interrupted), err
}

// conclude turns a relaxation that was not asked for into its conflict.
func (s *Solver) conclude(p *progress, status model.Status, opts Options) (Result, error) {
	if status != model.Relaxed || opts.Relax {
		return s.result(p, status), nil
	}
	sub, err := s.sub.Solve(qp.Options{Warm: true, Budget: opts.Budget})
	s.scatter(s.here)
	return s.result(p, sub.Status), err
}

func (s *Solver) trace(p *progress, inner int) {
	if s.Trace != nil {
		stages, now := s.problem.Stages, s.merit.now
		s.Trace(model.Iteration{
			Row: stages[len(stages)-1].Row, Number: p.iterations, Inner: inner,
			Cost: now.cost, Infeasibility: now.infeasibility(), Step: p.length, StepSize: p.share,
		})
	}
}

// failure names the equation that is furthest from holding or, if all hold, the variable
// that is furthest from settling.
func (s *Solver) failure() error {
	if err := s.retreat(); err != nil {
		return err
	}
	b, now := s.builder, s.merit.now
	t, equation := now.at.stage, s.name(now.at)
	reason := "the solver did not converge; check the equations and their derivatives, or give a better prior or first trajectory; a limit on iterations makes mhe go on with its best estimate"
	switch {
	case now.feasible():
		t, equation = s.unsettled()
	case now.at.kind == ofConstraint:
		reason = "the solver did not converge to a point at which this holds; the constraints may conflict"
	}
	st := s.problem.Stages[t]
	return b.Eval.Failure(b.Point(st, b.State(st.Z)), equation, reason)
}

// unsettled returns the stage and the variable that the last step moved most.
func (s *Solver) unsettled() (t int, name string) {
	b, most, at := s.builder, 0.0, 0
	for i, move := range s.anderson.steps[0][s.problem.Root.Rows:] {
		if math.Abs(move) > most {
			most, at = math.Abs(move), i
		}
	}
	t, j := at/(b.Noises+b.Outputs), at%(b.Noises+b.Outputs)
	if j < b.Noises {
		return t, "the disturbance " + b.Layout.Disturbances[j]
	}
	return t, "the measurement " + b.Layout.Outputs[j-b.Noises]
}

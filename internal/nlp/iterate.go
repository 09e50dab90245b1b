package nlp

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/model"
)

const maxIterations = 500

// descend iterates from here. The line search lowers the merit function, but its penalty may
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
			result := s.result(p, status)
			result.RealTime = sub.Status != model.Interrupted
			return result, err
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
	if qp.IsNumerical(err) && mayRelax && s.hasCurvedConstraints() {
		return sub, errElastic
	}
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

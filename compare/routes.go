package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/check/witness"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// problem is a valid system with a record that has rows.
type problem struct {
	sys     *model.System
	layout  *model.Layout
	samples []model.Sample
}

func newProblem(sys *model.System, samples []model.Sample) (*problem, error) {
	eval, err := model.NewEvaluator(sys)
	if err != nil {
		return nil, err
	}
	if len(samples) == 0 {
		return nil, model.ErrNoRows
	}
	return &problem{sys: sys, layout: eval.Layout(), samples: samples}, nil
}

// head returns the problem with at most the given number of rows.
func (p *problem) head(rows int) *problem {
	return &problem{sys: p.sys, layout: p.layout, samples: p.samples[:min(rows, len(p.samples))]}
}

// gaussian returns the problem without its constraints and losses.
func (p *problem) gaussian() *problem {
	sys, layout := *p.sys, *p.layout
	sys.Constraints, sys.Losses = nil, nil
	layout.OutputLosses, layout.DisturbanceLosses = nil, nil
	return &problem{sys: &sys, layout: &layout, samples: p.samples}
}

func (p *problem) isGaussian() bool { return len(p.sys.Constraints)+len(p.sys.Losses) == 0 }

// isLinear covers the constraints too.
func (p *problem) isLinear() bool {
	return p.layout.Linear && !slices.ContainsFunc(p.sys.Constraints, func(c model.Constraint) bool { return c.Func != nil && !c.Func.Affine })
}

// isQuadratic says that the problem is a convex quadratic programme.
func (p *problem) isQuadratic() bool {
	for _, loss := range slices.Concat(p.layout.OutputLosses, p.layout.DisturbanceLosses) {
		switch loss.(type) {
		case nil, model.Huber, model.L1:
		default:
			return false
		}
	}
	return p.isLinear()
}

func (p *problem) witnessed() witness.Problem {
	return witness.Problem{System: p.sys, Samples: p.samples}
}

// route is one way to solve the Gaussian part of a problem.
type route struct {
	name  string
	solve func(context.Context, *problem) (*answer, error)
}

func (r route) run(ctx context.Context, p *problem) (*answer, error) {
	a, err := r.solve(ctx, p)
	if err != nil {
		return nil, err
	}
	a.method = r.name
	return a, nil
}

// estimators is what is under test. The first route is the reference.
type estimators struct {
	routes  []route
	batch   func(context.Context, *problem) (*model.Solution, error)
	horizon func(context.Context, *problem, mhe.Options) (*horizonRun, error)
	update  func(*model.System, []model.Sample) (predicted []float64, filtered model.Gaussian, err error)
}

func library() estimators {
	return estimators{
		routes: []route{{"recursive", byRecursion}, {"forwarddp", byDynamicProgramming}, {"fie", byBatch}},
		batch:  solveBatch, horizon: moveHorizon, update: lastUpdate,
	}
}

func byRecursion(ctx context.Context, p *problem) (*answer, error) {
	n := len(p.layout.States)
	filtered, cost := newPath(len(p.samples), n, n*n), 0.0
	err := filter(ctx, p, nil, func(t int, f *recursive.Filter) error {
		filtered.set(t, f.Estimate())
		innovation, err := f.Innovation()
		if err == nil {
			cost += innovation.NIS / 2
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	smoothed, err := recursive.Smooth(ctx, p.sys, p.samples)
	if err != nil {
		return nil, err
	}
	return &answer{filtered: filtered, smoothed: pathOf(&smoothed.Trajectory), cost: &cost, likelihood: &smoothed.LogLikelihood}, nil
}

// filter runs the Kalman filter. It stores its predictions in predicted and calls
// updated after each row, unless they are nil.
func filter(ctx context.Context, p *problem, predicted *path, updated func(row int, f *recursive.Filter) error) error {
	f, err := recursive.New(p.sys, recursive.Options{})
	if err != nil {
		return err
	}
	for t, s := range p.samples {
		if _, err := f.Predict(s.Time); cmp.Or(ctx.Err(), err) != nil {
			return cmp.Or(ctx.Err(), err)
		}
		if predicted != nil && t >= predicted.first {
			predicted.set(t, f.Estimate())
		}
		if _, err = f.Update(s); err == nil && updated != nil {
			err = updated(t, f)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func byDynamicProgramming(ctx context.Context, p *problem) (*answer, error) {
	result, err := forwarddp.Solve(ctx, p.sys, p.samples)
	if err != nil {
		return nil, err
	}
	recursion, err := forwarddp.New(p.sys)
	if err != nil {
		return nil, err
	}
	n := len(p.layout.States)
	filtered := newPath(len(p.samples), n, n*n)
	for t, s := range p.samples {
		if _, err := recursion.Step(s); cmp.Or(ctx.Err(), err) != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
		filtered.set(t, recursion.Value().Minimizer())
	}
	return &answer{filtered: filtered, smoothed: pathOf(&result.Trajectory), cost: &result.Cost, likelihood: &result.LogLikelihood}, nil
}

func solveBatch(ctx context.Context, p *problem) (*model.Solution, error) {
	result, err := fie.Solve(ctx, p.sys, p.samples, fie.Options{})
	if err != nil {
		return nil, err
	}
	return &result.Solution, nil
}

func answerOf(method string, solution *model.Solution) *answer {
	return &answer{method: method, smoothed: pathOf(&solution.Trajectory), cost: &solution.Cost}
}

func byBatch(ctx context.Context, p *problem) (*answer, error) {
	solution, err := solveBatch(ctx, p)
	if err != nil {
		return nil, err
	}
	return answerOf("", solution), nil
}

// byWitness makes a route of a witness.
func byWitness(name string, solve func(witness.Problem) (*witness.Estimate, error)) route {
	return route{name, func(ctx context.Context, p *problem) (*answer, error) {
		est, err := solve(p.witnessed())
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
		a := &answer{smoothed: &path{means: est.States, covariances: est.Covariances}, cost: &est.Cost, openness: max(est.Indefinite, est.Rounding)}
		if est.HasLikelihood {
			a.likelihood = &est.LogLikelihood
		}
		return a, nil
	}}
}

// horizonRun is a moving horizon's outputs, with its last two windows. With one
// row there is no previous window.
type horizonRun struct {
	filtered       *path
	previous, last window
}

// window is a solved window with its arrival cost.
type window struct {
	*model.Solution
	first   int
	arrival model.Gaussian
}

func (w window) path() *path {
	p := pathOf(&w.Trajectory)
	p.first = w.first
	return p
}

func moveHorizon(ctx context.Context, p *problem, opts mhe.Options) (*horizonRun, error) {
	est, err := mhe.New(p.sys, opts)
	if err != nil {
		return nil, err
	}
	n := len(p.layout.States)
	run := &horizonRun{filtered: newPath(len(p.samples), n, n)}
	for t, s := range p.samples {
		x, err := est.Step(s)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return nil, afterRunaway(est, err)
		}
		if run.filtered.setSD(t, x, est.SD()); t+2 < len(p.samples) {
			continue
		}
		w, err := est.Window()
		if err != nil {
			return nil, err
		}
		arrival, err := est.ArrivalCost()
		if err != nil {
			return nil, err
		}
		run.previous, run.last = run.last, window{Solution: &w.Solution, first: w.Rows[0], arrival: arrival.Minimizer()}
	}
	return run, nil
}

// errRunaway marks the failure of a moving horizon that had already left the
// data far behind. An arrival cost can do that by its very definition.
var errRunaway = errors.New("its estimate had run away")

// afterRunaway marks the error of a step if the window before it cost so much
// that rounding alone would use up the widest tolerance.
func afterRunaway(est *mhe.Estimator, failure error) error {
	if w, err := est.Window(); err == nil && margin*witness.Epsilon*w.Cost > widest {
		return fmt.Errorf("%w to a cost of %.1g before this: %w", errRunaway, w.Cost, failure)
	}
	return failure
}

// Package fie is full-information estimation: it finds the most probable
// states and disturbances of a whole record, under the system's constraints
// and losses.
//
// Without those the problem is least squares, which one backward sweep solves,
// with the disturbances as controls and the first state free. With them it is a
// quadratic programme of the same structure, solved exactly on its active set.
// A nonlinear problem is a sequence of such programmes. Time and memory are
// linear in the number of rows.
package fie

import (
	"cmp"
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/nlp"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Options steers a solve. The zero value suits most problems.
type Options struct {
	// Start is a first trajectory, with a row of states and parameters for each
	// sample. It chooses among the local minima of a nonlinear problem, or of one
	// whose loss is not convex; a convex problem has the same answer from any
	// start. Nil starts a nonlinear problem from a pass over short windows.
	Start mat.Matrix
	// Relax answers constraints that conflict with the estimate that violates
	// them least, and the status [model.Relaxed], in place of an error.
	Relax bool
	// Progress, if set, is called once for each iteration.
	Progress func()
	// Tolerance is the error that iteration and integration together may leave in the
	// estimate of a nonlinear problem, in its standard deviations. Zero selects 1e-7.
	Tolerance float64
	// Trace, if set, is called after each outer iteration on the whole record.
	Trace func(model.Iteration)
}

// Result is the estimate of a whole record.
type Result struct {
	model.Solution
	// Stationarity is the residual of the optimality conditions, as the distance to the
	// minimiser in standard deviations.
	Stationarity float64
	Iterations   int
	// ExplainsData is the verdict of the test of fit, and Unexplained lists the rows whose cost
	// is more than the noise explains. A right model fails on at most 1% of records.
	ExplainsData bool
	Unexplained  []model.Stretch
}

// Solve returns the trajectory of least cost. Constraints that conflict give a
// [*model.InfeasibleError], and a failure to converge a [*model.NumericalError].
func Solve(ctx context.Context, sys *model.System, samples []model.Sample, opts Options) (*Result, error) {
	b, err := stage.NewBuilder(sys)
	if err != nil {
		return nil, err
	}
	if err := nlp.CheckTolerance(opts.Tolerance); err != nil {
		return nil, err
	}
	if dense, is := opts.Start.(*mat.Dense); is && dense == nil {
		opts.Start = nil
	}
	stages, err := b.Record(samples)
	if err != nil {
		return nil, err
	}
	problem := qp.Problem{Mean: b.Mean, Root: b.Root, Stages: stages}
	if b.Linear || b.Root.Diffuse == 0 || opts.Start != nil {
		return solveFrom(ctx, b, problem, problem, opts)
	}
	// A wide prior mostly starts better than none, but it may be far too narrow.
	result, err := solveFrom(ctx, b, problem, nlp.WithWidePrior(problem), opts)
	if err == nil && nlp.IsPlausible(stages, result.Cost) || ctx.Err() != nil {
		return result, err
	}
	for _, st := range stages {
		clear(st.Estimate)
		st.Forget()
	}
	if second, failure := solveFrom(ctx, b, problem, problem, opts); failure == nil && (err != nil || second.Cost < result.Cost) {
		return second, nil
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return result, err
}

// solveFrom solves a problem, and takes its start from the windows of another.
func solveFrom(ctx context.Context, b *stage.Builder, problem, start qp.Problem, opts Options) (_ *Result, err error) {
	stages, quadratic := problem.Stages, qp.New(b)
	solver := nlp.New(b, quadratic, opts.Tolerance)
	budget := &qp.Budget{Context: ctx, Progress: opts.Progress}
	switch {
	case opts.Start != nil:
		err = startFrom(b, stages, opts.Start)
	case !b.Linear:
		err = startFromWindows(b, solver, quadratic, start, budget)
	}
	if err == nil {
		err = linearize(ctx, b, stages)
	}
	if err == nil && opts.Start == nil {
		err = b.PerturbFlat(stages)
	}
	if err == nil && opts.Start != nil && !b.Quadratic() {
		err = solver.ExplainStates(stages)
	}
	if err != nil {
		return nil, err
	}

	solver.SetTolerance(opts.Tolerance)
	solver.Trace = opts.Trace
	cold := b.Quadratic() || b.Linear && opts.Start == nil
	result, err := solver.Solve(solver.Record(problem), nlp.Options{Relax: opts.Relax, Cold: cold, Verified: len(stages), Budget: budget})
	if err != nil {
		return nil, err
	}
	solution, err := b.Solution(stages, result.Status)
	if err != nil {
		return nil, err
	}
	solution.Cost = result.Cost
	faults := chisquare.Faults(b, stages, quadratic.StageCost)
	if err := quadratic.Covariances(problem, &solution.Trajectory, budget); err != nil {
		return nil, err
	}
	return &Result{
		Solution: *solution, Stationarity: result.Stationarity, Iterations: budget.Iterations,
		ExplainsData: len(faults) == 0, Unexplained: faults,
	}, nil
}

// linearize builds the stages, a piece at a time so that it can be cancelled.
func linearize(ctx context.Context, b *stage.Builder, stages []*stage.Stage) error {
	const piece = 256
	for rest := stages; len(rest) > piece; rest = rest[piece:] {
		if err := cmp.Or(ctx.Err(), b.LinearizeUntried(rest[:piece], stage.Open)); err != nil {
			return err
		}
	}
	return cmp.Or(ctx.Err(), b.LinearizeUntried(stages, stage.Closed))
}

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
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/sqp"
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
}

// Result is the estimate of a whole record.
type Result struct {
	model.Solution
	// Stationarity is the size of the last Newton step, in standard deviations:
	// how far the optimality conditions put the answer from the minimiser.
	Stationarity float64
	Iterations   int
}

// Solve returns the trajectory of least cost. Constraints that conflict give a
// [*model.InfeasibleError], and a failure to converge a [*model.NumericalError].
func Solve(ctx context.Context, sys *model.System, samples []model.Sample, opts Options) (*Result, error) {
	b, err := stage.NewBuilder(sys)
	if err != nil {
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
	result, err := solveFrom(ctx, b, problem, sqp.Tamed(problem), opts)
	if err == nil && sqp.IsPlausible(problem, result.Cost) || ctx.Err() != nil {
		return result, err
	}
	for _, st := range stages {
		clear(st.Estimate)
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
	stages, solver := problem.Stages, sqp.New(b)
	budget := &qp.Budget{Context: ctx, Progress: opts.Progress}
	switch {
	case opts.Start != nil:
		err = startFrom(b, stages, opts.Start)
	case !b.Linear:
		err = startFromWindows(b, solver, start, budget)
	}
	if err == nil {
		err = build(ctx, b, stages)
	}
	if err != nil {
		return nil, err
	}
	warm := !b.Linear || opts.Start != nil && !b.Quadratic()
	status, err := solver.Solve(problem, sqp.Options{Options: qp.Options{Warm: warm, Relax: opts.Relax, Budget: budget}})
	if err == nil && !b.Linear {
		err = build(ctx, b, stages)
	}
	if err != nil {
		return nil, err
	}
	solution, err := b.Solution(stages, status)
	if err != nil {
		return nil, err
	}
	solution.Cost = solver.QP.Cost(problem, solver.QP.Sources)
	if err := solver.QP.Covariances(problem, &solution.Trajectory, budget); err != nil {
		return nil, err
	}
	return &Result{Solution: *solution, Stationarity: solver.Stationarity, Iterations: budget.Iterations}, nil
}

func build(ctx context.Context, b *stage.Builder, stages []*stage.Stage) error {
	for t, st := range stages {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := b.Rebuild(st, t == len(stages)-1); err != nil {
			return err
		}
	}
	return nil
}

func startFrom(b *stage.Builder, stages []*stage.Stage, start mat.Matrix) error {
	if rows, cols := start.Dims(); rows != len(stages) || cols != b.States {
		return fmt.Errorf("%w: the first trajectory is %d×%d, but must be %d×%d (rows × states)", model.ErrOption, rows, cols, len(stages), b.States)
	}
	for t, st := range stages {
		x := mat.Row(nil, t, start)
		if b.Guess(st, x); !linalg.AllFinite(x) {
			return fmt.Errorf("%w: row %d of the first trajectory is not finite", model.ErrOption, t)
		}
	}
	return nil
}

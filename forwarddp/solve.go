package forwarddp

import (
	"context"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

// Result is the traced-back trajectory of a record.
type Result struct {
	model.Trajectory
	// Cost is the least value of the last value function.
	Cost          float64
	LogLikelihood float64
}

// Solve advances the value function through all the samples, minimises the
// last one, and traces the minimisers back.
func Solve(ctx context.Context, sys *model.System, samples []model.Sample) (*Result, error) {
	r, err := New(sys)
	if err != nil {
		return nil, err
	}
	stages, err := r.builder.Record(samples)
	if err != nil {
		return nil, err
	}
	functions, policies := make([]*value.Function, len(stages)), make([]value.Trace, len(stages)-1)
	for t, st := range stages {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		var trace *value.Trace
		if t > 0 {
			trace = &policies[t-1]
		}
		if err := r.advance(st, trace); err != nil {
			return nil, err
		}
		if functions[t] = r.current.Clone(); trace != nil {
			*trace = value.Trace{Shift: slices.Clone(trace.Shift), Link: trace.Link.CopyTo(kernel.New(trace.Link.Rows, trace.Link.Cols))}
		}
	}
	trajectory, err := traceBack(ctx, r.builder, stages, functions, policies)
	if err != nil {
		return nil, err
	}
	return &Result{Trajectory: *trajectory, Cost: r.current.Cost(), LogLikelihood: r.LogLikelihood()}, nil
}

// traceBack runs each row's policy on the coordinates of the next row's
// minimiser. The policies are linear, so they carry the covariance too.
func traceBack(ctx context.Context, b *stage.Builder, stages []*stage.Stage, functions []*value.Function, policies []value.Trace) (*model.Trajectory, error) {
	trajectory, last := b.NewTrajectory(len(stages)), len(stages)-1
	later, here := make([]float64, b.States+b.Width()), make([]float64, b.States+b.Width())
	z := make([]float64, b.Width())
	spread := linalg.NewSpread(b.States, b.Noises+b.Outputs)
	spread.Start(functions[last].Root())
	for t := last; t >= 0; t-- {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		root := functions[t].Root()
		if t < last {
			policy := &policies[t]
			here, later = later, here
			kernel.VecMulAdd(here[:len(policy.Shift)], policy.Shift, later[:policy.Link.Shared], &policy.Link.Mat)
			copy(z[:b.Noises], here[root.Rows:])
			spread.Back(policy.Link.Columns(0, root.Rows))
		}
		kernel.VecMulAdd(b.State(z), functions[t].Mean(), here[:root.Rows], &root.Mat)
		spread.Of(root.Mat).Covariance(b.Covariance(trajectory, t))
		if err := b.Report(trajectory, t, stages[t], z); err != nil {
			return nil, err
		}
	}
	return trajectory, nil
}

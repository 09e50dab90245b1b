package batch

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// Kalman is the Kalman smoother.
type Kalman struct{}

func (Kalman) solve(ctx context.Context, p *problem, summary *results.Summary) (*answer, error) {
	r, err := recursive.Smooth(ctx, p.model.System, p.samples)
	if err != nil {
		return nil, err
	}
	summary.LogLikelihood = new(results.Number(r.LogLikelihood))
	return &answer{Trajectory: &r.Trajectory}, nil
}

// DP is the trajectory that forward dynamic programming traces back.
type DP struct{}

func (DP) solve(ctx context.Context, p *problem, summary *results.Summary) (*answer, error) {
	r, err := forwarddp.Solve(ctx, p.model.System, p.samples)
	if err != nil {
		return nil, err
	}
	summary.Cost, summary.LogLikelihood = new(results.Number(r.Cost)), new(results.Number(r.LogLikelihood))
	return &answer{Trajectory: &r.Trajectory}, nil
}

// FIE is full-information estimation.
type FIE struct {
	// Start is the path of a first trajectory, or empty.
	Start     string
	Relax     bool
	Tolerance float64
	// Verbose prints each iteration, in place of a progress bar.
	Verbose bool
}

func (f FIE) solve(ctx context.Context, p *problem, summary *results.Summary) (_ *answer, err error) {
	opts := fie.Options{Relax: f.Relax, Tolerance: f.Tolerance}
	if f.Start != "" {
		if opts.Start, err = p.readStart(ctx, f.Start); err != nil {
			return nil, err
		}
	}
	if f.Verbose {
		log := p.source.Console.IterationLog()
		opts.Trace = func(it model.Iteration) { log("", it) }
	} else {
		advance, stop := p.source.Console.Progress("iterations", -1)
		defer stop()
		opts.Progress = advance
	}
	r, err := fie.Solve(ctx, p.model.System, p.samples, opts)
	if err != nil {
		return nil, err
	}
	summary.Cost, summary.MaxViolation = new(results.Number(r.Cost)), new(results.Number(r.Violation))
	summary.Iterations, summary.Stationarity = new(r.Iterations), new(results.Number(r.Stationarity))
	summary.Fit = &results.Fit{ExplainsData: true}
	for _, fault := range r.Unexplained {
		summary.Add(fault)
	}
	a := &answer{Trajectory: &r.Trajectory, solution: &r.Solution}
	if r.Status == model.Relaxed {
		a.relaxed, err = p.relaxedRows(&r.Solution)
	}
	if f.Relax {
		summary.RelaxedRows = new(len(a.relaxed))
	}
	return a, err
}

// readStart reads a first trajectory. A parameter that it lacks starts at its
// prior mean, and the rows to forecast at the last row.
func (p *problem) readStart(ctx context.Context, path string) (*mat.Dense, error) {
	sys := p.model.System
	var columns []table.Column
	for i, name := range p.model.States {
		columns = append(columns, table.Column{Name: name, Input: true, Optional: i >= len(sys.States)})
	}
	given, found, err := p.record.ReadEstimates(ctx, dataset.Source{Path: path, Console: p.source.Console}, columns)
	if err != nil {
		return nil, err
	}
	start := mat.NewDense(len(p.samples), len(columns), nil)
	start.Apply(func(t, i int, _ float64) float64 {
		if !found[i] {
			return sys.Parameters[i-len(sys.States)].Value
		}
		return given.At(min(t, len(p.record.Samples)-1), i)
	}, start)
	return start, nil
}

// relaxedRows returns the rows at which a solution violates a hard constraint by
// more than a millionth of its worst. If it is an exact sensor that gave way, no
// row stands out, and all are returned.
func (p *problem) relaxedRows(s *model.Solution) (map[int]bool, error) {
	violations, err := p.model.Violations(p.samples, &s.Trajectory)
	if err != nil {
		return nil, err
	}
	rows, worst := map[int]bool{}, slices.Max(violations)
	for t := range p.record.Samples {
		if violations[t] >= 1e-6*worst {
			rows[t] = true
		}
	}
	return rows, nil
}

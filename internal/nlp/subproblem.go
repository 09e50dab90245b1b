package nlp

import (
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
)

// Subproblem is the quadratic programme of a run of stages, as they are built.
type Subproblem interface {
	Stages() []*stage.Stage
	Problem() (qp.Problem, error)
	// Linearize builds the stages at their estimates.
	Linearize() error
	// SD stores the least standard deviation that each state has at any row.
	SD(dst []float64) error
	// Solve leaves the minimiser and its multipliers in the stages.
	Solve(opts qp.Options) (qp.Result, error)
}

// Record is the subproblem of a whole record, which package qp solves afresh each time.
type Record struct {
	builder *stage.Builder
	solver  *qp.Solver
	problem qp.Problem
}

// Record returns the subproblem of p.
func (s *Solver) Record(p qp.Problem) *Record { return &Record{s.builder, s.qp, p} }

// Stages implements [Subproblem].
func (r *Record) Stages() []*stage.Stage { return r.problem.Stages }

// Problem implements [Subproblem].
func (r *Record) Problem() (qp.Problem, error) { return r.problem, nil }

// Linearize implements [Subproblem].
func (r *Record) Linearize() error { return r.builder.Linearize(r.problem.Stages, stage.Closed) }

// SD implements [Subproblem].
func (r *Record) SD(dst []float64) error { return r.solver.LeastSD(dst, r.problem) }

// Solve implements [Subproblem].
func (r *Record) Solve(opts qp.Options) (qp.Result, error) { return r.solver.Solve(r.problem, opts) }

package mhe

import (
	"fmt"

	"github.com/hindsight/hindsight/model"
)

// Report describes the latest step.
type Report struct {
	// Rows counts the samples so far, and Time is the latest of their times.
	Rows int
	Time float64

	Status model.Status
	// Stop says what ended the solve, which tells the causes of [model.Interrupted] apart.
	Stop Stop
	// Cost is that of the window, with the arrival cost in place of the prior. Violation is
	// the most that the window violates a hard constraint by. After a real-time step both
	// are as the linearisation predicts.
	Cost, Violation float64
	// Stationarity is the residual of the optimality conditions, as the distance to the
	// minimiser in standard deviations. After a real-time step it is that step's length.
	Stationarity float64
	// OuterIterations counts the quadratic programmes, and InnerIterations the active-set
	// and interior-point iterations within them. Iterations is what
	// [Options.MaxIterations] bounds: the inner ones, and the outer ones that follow a step.
	Iterations, OuterIterations, InnerIterations int
	// ExplainsData is false while the window holds a row at which the test of fit failed: the
	// cost was more than the noise explains. Unexplained then gives the rows at fault so far.
	// A right model fails on at most 1% of records, however long.
	ExplainsData bool
	Unexplained  model.Stretch
}

// Stop is what ended the solve of a row.
type Stop int

const (
	// Converged is a solve that ran to its end.
	Converged Stop = iota
	// RealTimeStep is the one step that [Options.RealTime] asks for, taken in full.
	RealTimeStep
	// IterationLimit is [Options.MaxIterations].
	IterationLimit
	// TimeLimit is a missed deadline, that of [Options.TimeLimit].
	TimeLimit
)

// String returns the cause in words.
func (s Stop) String() string {
	if s < Converged || s > TimeLimit {
		return fmt.Sprintf("Stop(%d)", int(s))
	}
	return [...]string{"converged", "real-time step", "iteration limit", "time limit"}[s]
}

// Report describes the latest step that succeeded.
func (e *Estimator) Report() Report { return e.report }

func (e *Estimator) updateReport() {
	result, budget := &e.result, &e.budget
	e.report = Report{
		Rows: e.report.Rows + 1, Time: e.window.Time(), Status: result.Status,
		Cost: result.Cost, Violation: result.Violation, Stationarity: result.Stationarity,
		Iterations: budget.Iterations, OuterIterations: budget.Outer, InnerIterations: budget.Inner,
	}
	e.fit = e.tested
	e.reportFit()
	switch {
	case result.RealTime:
		e.report.Stop = RealTimeStep
	case result.Status != model.Interrupted:
	case budget.Expired:
		e.report.Stop = TimeLimit
	default:
		e.report.Stop = IterationLimit
	}
}

func (e *Estimator) reportFit() {
	if e.report.ExplainsData = e.fit.Alarms == 0 || e.fit.Fault.Last < e.report.Rows-e.window.Len(); !e.report.ExplainsData {
		e.report.Unexplained = e.fit.Fault
	}
}

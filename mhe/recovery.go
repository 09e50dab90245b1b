package mhe

import (
	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/nlp"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// testFit tests the last solve, and reports whether that calls for further starts. In a lasting
// fault only its failures number 1, 2, 4, 8 and so on do, which bounds the work.
func (e *Estimator) testFit() bool {
	e.tested = e.fit
	first := e.report.Rows <= e.opts.Horizon
	fails := e.tested.Add(e.report.Rows, e.window.Len(), e.window.Evidence(e.result.Cost, first))
	return fails && e.tested.Alarms&(e.tested.Alarms-1) == 0 && e.result.Status != model.Relaxed
}

// improve follows a solve, and looks for a better minimum if its cost is too high.
func (e *Estimator) improve(opts nlp.Options) (err error) {
	growing := e.report.Rows <= e.opts.Horizon
	fails := e.testFit()
	var record []*stage.Stage
	if fails && !growing {
		record = e.solveEarlyRows()
	}
	switch {
	case record != nil:
		if err = e.window.Replace(record); err == nil {
			e.result, err = e.solver.Solve(e.window, opts)
		}
	case fails, e.result.Status == model.Optimal && !e.builder.Quadratic() && e.isDoubtful(growing):
		e.result, err = e.solver.Multistart(e.window, opts, e.result)
	default:
		return nil
	}
	if err == nil {
		e.testFit()
	}
	return err
}

func (e *Estimator) isDoubtful(growing bool) bool {
	stages := e.window.Stages()
	return growing && nlp.IsDoubtfulStart(stages, e.result.Cost) || e.solver.IsLockedOut(stages)
}

// solveEarlyRows solves all the rows so far, and returns them if the estimate passes the test of
// fit. The first rows may have left the arrival cost in a minimum that later ones rule out.
func (e *Estimator) solveEarlyRows() []*stage.Stage {
	if !e.early.holds(e.report.Rows) {
		return nil
	}
	b := e.builder
	stages, err := e.early.stages(b, e.report.Rows+1)
	if err != nil || !e.solver.Restart(qp.Problem{Mean: b.Mean, Root: b.Root, Stages: stages}, &e.budget) {
		return nil
	}
	if len(chisquare.Faults(b, stages, e.qp.StageCost)) > 0 {
		return nil
	}
	return stages
}

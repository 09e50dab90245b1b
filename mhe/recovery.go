package mhe

import (
	"cmp"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/nlp"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// earlyRows is how long a record may be solved again from its prior.
const earlyRows = 128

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

// early holds the first samples of a record, each as its time, inputs and measurements.
type early struct {
	values []float64
	width  int
	count  int
}

// newEarly has room only where the arrival cost depends on the window's estimates.
func newEarly(b *stage.Builder, opts Options) early {
	if b.Linear || opts.Arrival != Smooth || opts.Horizon >= earlyRows {
		return early{}
	}
	width := 1 + b.Inputs + b.Outputs
	return early{values: make([]float64, earlyRows*width), width: width}
}

// holds reports whether there is every row before the given one, and room for that.
func (r *early) holds(row int) bool { return r.count == row && row*r.width < len(r.values) }

// put stores a row, which counts once its step has succeeded.
func (r *early) put(row int, s model.Sample) {
	if r.holds(row) {
		dst := r.values[row*r.width:][:r.width]
		linalg.Fill(dst, math.NaN())
		dst[0] = s.Time
		copy(dst[1+copy(dst[1:], s.U):], s.Y)
	}
}

// stages loads the first rows, in the order of their times.
func (r *early) stages(b *stage.Builder, count int) ([]*stage.Stage, error) {
	stages := b.Stages(count)
	for row, st := range stages {
		v := r.values[row*r.width:][:r.width]
		if err := b.Load(st, row, model.Sample{Time: v[0], U: v[1 : 1+b.Inputs], Y: v[1+b.Inputs:]}, math.Inf(-1)); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(stages, func(a, b *stage.Stage) int { return cmp.Compare(a.Time, b.Time) })
	for t, st := range stages[1:] {
		stages[t].Dt = b.Eval.Step(stages[t].Time, st.Time)
	}
	return stages, nil
}

// store leaves out rows that are of no more use.
func (r *early) store(c *checkpoint.Codec, rows int) {
	kept := r.holds(rows)
	c.Bool(&kept)
	if kept && c.Require(rows*r.width < len(r.values)) {
		r.count = rows
		c.Floats(r.values[:rows*r.width])
	}
}

// Package batch runs the estimators that need a whole record at once.
package batch

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
	"github.com/hindsight/hindsight/internal/cli/run/forecast"
	"github.com/hindsight/hindsight/model"
)

// Method estimates a whole record: [FIE], [DP] or [Kalman].
type Method interface {
	solve(ctx context.Context, p *problem, summary *results.Summary) (*answer, error)
}

// problem is a record, followed by any rows to forecast.
type problem struct {
	model   *dataset.Model
	source  dataset.Source
	record  *dataset.Record
	future  []dataset.Row
	samples []model.Sample
}

func (p *problem) row(t int) dataset.Row {
	if past := len(p.record.Samples); t >= past {
		return p.future[t-past]
	}
	return p.record.Row(t)
}

type answer struct {
	*model.Trajectory
	solution *model.Solution // nil for a Gaussian method
	relaxed  map[int]bool    // the rows that violate a constraint
}

// Run estimates the rows of a source and so many after them, and writes them to
// a sink. It returns a summary even if it fails.
func Run(ctx context.Context, m *dataset.Model, source dataset.Source, sink *results.Sink, method Method, ahead int) (*results.Summary, error) {
	summary := &results.Summary{ForecastRows: ahead}
	p, err := read(ctx, m, source, ahead)
	if err != nil {
		return summary, err
	}
	summary.Rows = len(p.record.Samples)
	a, err := method.solve(ctx, p, summary)
	if err != nil {
		return summary, p.record.Locate(err)
	}
	monitor, err := sink.NewMonitor(nil)
	if err != nil {
		return summary, err
	}
	err = p.write(ctx, a, sink, monitor)
	summary.Checks = monitor.Checks()
	return summary, err
}

func read(ctx context.Context, m *dataset.Model, source dataset.Source, ahead int) (*problem, error) {
	budget := memory.ForRecord(m.System, m.Layout)
	record, err := m.ReadAll(ctx, source, budget)
	if err != nil {
		return nil, err
	}
	p, rows := &problem{model: m, source: source, record: record, samples: record.Samples}, len(record.Samples)
	if ahead == 0 {
		return p, nil
	} else if ahead > budget.Rows-rows {
		return nil, fmt.Errorf("--forecast %d is %w", ahead, budget.Refuse("use a shorter one"))
	}
	var recent []dataset.Row
	for t := max(rows-forecast.Recent, 0); t < rows; t++ {
		recent = append(recent, record.Row(t))
	}
	future, err := forecast.New(m, record.Clock, recent, rows)
	if err != nil {
		return nil, err
	}
	source.Console.Notef("%s", future.Assumptions(ahead))
	p.samples = slices.Clip(p.samples)
	for next := range future.Rows(ahead) {
		var row dataset.Row
		row.CopyFrom(next)
		p.future, p.samples = append(p.future, row), append(p.samples, row.Sample)
	}
	return p, nil
}

func (p *problem) write(ctx context.Context, a *answer, sink *results.Sink, monitor *results.Monitor) (err error) {
	tables, point := sink.Tables(), results.Point{Solution: a.solution}
	if sink.Plot != nil {
		sink.Plot.Clock = p.record.Clock
	}
	var row dataset.Row
	for t := range p.samples {
		row, point.At, point.Status = p.row(t), t, model.Optimal
		point.X, point.SD = results.Moments(a.Trajectory, t, point.SD)
		if t >= len(p.record.Samples) {
			point.Status = results.Forecast
		} else if a.relaxed[t] {
			point.Status = model.Relaxed
		}
		err = tables.Estimate(&row, point.X, point.SD, point.Status)
		if err == nil && point.Status != results.Forecast {
			if err = tables.Residuals(&row, a.solution, t); err == nil && monitor != nil {
				err = monitor.Add(tables, &row)
			}
		}
		if err == nil && sink.Plot != nil {
			err = sink.Plot.Add(&row, point)
		}
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

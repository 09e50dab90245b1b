package stream

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/run/forecast"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

// end winds up a run, whose reading stopped for the given reason, or at the end
// of the input for none.
func (r *run) end(reason error) (*results.Summary, error) {
	if r.main.tables == nil {
		return &results.Summary{}, reason
	}
	output := r.settle()
	r.warnOfRunaway()
	if output == nil && r.holds && (r.Checkpoint == nil || r.Checkpoint.Finish && reason == nil) {
		for _, s := range r.series {
			if s.rows > 0 {
				output = cmp.Or(output, s.place(s.release(&r.main, true), &dataset.Row{Number: -1}))
			}
		}
		output, r.released = cmp.Or(output, r.sink.Flush()), true
	}
	// A checkpoint must not pass rows that were lost, unless their reader gave them up.
	var saving error
	if output == nil || errors.Is(output, results.ErrUnread) {
		saving = r.save()
	}
	summary, err := r.summary(), cmp.Or(reason, output)
	if err == nil && r.Forecast > 0 {
		summary.ForecastRows, err = r.Forecast, r.forecast()
	}
	if errors.Is(err, results.ErrUnread) {
		// That is a clean end, which must not hide a failure.
		return summary, cmp.Or(saving, r.failures(), err)
	}
	if saving == nil && output == nil {
		r.announce(err != nil)
	}
	return summary, errors.Join(cmp.Or(err, r.failures()), saving)
}

// warnOfRunaway speaks up if a state is still diffuse after rows have left the
// window. The smooth arrival cost drops a constraint's pull along such a state,
// and keeps the rest of that pull, which nothing then balances.
func (r *run) warnOfRunaway() {
	method, ok := r.Method.(MHE)
	if !ok || method.Arrival != mhe.Smooth || len(r.model.System.Constraints) == 0 {
		return
	}
	for _, s := range r.series {
		if s.window == nil || s.rows <= method.Horizon+1 {
			continue
		}
		if i := slices.Index(s.window.SD(), math.Inf(1)); i >= 0 {
			r.source.Console.Notef("%sthe data have not determined %s. Constraints on such a state can make the estimates run away; give it a finite prior variance",
				s.label(), r.model.States[i])
			return
		}
	}
}

func (r *run) forecast() error {
	told := false
	for _, s := range r.series {
		if s.failure != nil {
			continue
		}
		var recent []dataset.Row
		for _, e := range s.history.inOrder() {
			recent = append(recent, e.Row)
		}
		future, err := forecast.New(r.model, r.currentClock(), recent, s.rows)
		if err == nil {
			if !told {
				r.source.Console.Notef("%s%s", s.label(), future.Assumptions(r.Forecast))
			}
			told, err = true, s.forecast(&r.main, future)
		}
		if err != nil && (r.keys == nil || r.ctx.Err() != nil || r.sink.Flush() != nil) {
			return err
		} else if err != nil {
			s.failure = err
			r.keys.report(s)
		}
	}
	return nil
}

// label starts a message about one series among many.
func (s *series) label() string {
	if s.source.Key == "" {
		return ""
	}
	return fmt.Sprintf("%s %q: ", s.source.Key, s.key)
}

// failures sums up the series that have failed in this run. Their messages have
// been shown, so it wraps the first only for its kind.
func (r *run) failures() error {
	if r.keys == nil || len(r.keys.failed) == 0 {
		return nil
	}
	first := r.keys.failed[0]
	message := fmt.Sprintf("%d of %s failed, first %q", len(r.keys.failed), console.Count(len(r.series), "key"), first.key)
	return dataset.Reword(first.failure, message)
}

func (r *run) summary() *results.Summary {
	summary, all := &results.Summary{}, &r.main
	if r.keys == nil {
		summary.Totals = r.series[0].totals()
	} else {
		r.keys.sumUp(summary, all)
	}
	if summary.Rows = r.rows - r.resumedAt; r.Checkpoint != nil {
		summary.NextRow = &r.savedRows
	}
	if summary.Rows > 0 {
		summary.StepSeconds = &results.Seconds{
			Mean: results.Number(all.steps.Mean()), P99: results.Number(all.steps.Quantile(0.99)), Max: results.Number(all.steps.Max()),
		}
	}
	if window, ok := r.Method.(MHE); ok {
		summary.MaxViolation = new(results.Number(all.violation))
		if window.Relax {
			summary.RelaxedRows = &all.statuses[model.Relaxed]
		}
		if window.RealTime || window.MaxIterations > 0 || window.TimeLimit > 0 {
			summary.InterruptedRows = &all.statuses[model.Interrupted]
		}
	}
	return summary
}

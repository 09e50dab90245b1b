package review

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
)

// Study measures the estimators on simulated runs. inputs gives their times and
// inputs, unless its path is empty.
func Study(ctx context.Context, m *dataset.Model, inputs dataset.Source, opts compare.StudyOptions) (*Review, error) {
	locate, budget := m.Locate, memory.ForWindow(m.System, m.Layout)
	if opts.Rows > budget.Rows {
		return nil, fmt.Errorf("--steps %d is %w", opts.Rows, budget.Refuse("use fewer"))
	}
	if inputs.Unmeasured = true; inputs.Path != "" {
		record, err := m.ReadAll(ctx, inputs, budget)
		if err != nil {
			return nil, err
		}
		if opts.Rows > len(record.Samples) {
			return nil, fmt.Errorf("%s: it ends after %d of the %d rows that --steps asks for", inputs.Name(), len(record.Samples), opts.Rows)
		}
		opts.Plan, opts.Rows, locate = record.Samples[:cmp.Or(opts.Rows, len(record.Samples))], 0, record.Locate
	}
	advance, stop := inputs.Console.Progress("runs", opts.Runs)
	defer stop()
	opts.Progress = func(int, int) { advance() }
	s, err := compare.Study(ctx, m.System, opts)
	if err != nil {
		return nil, locate(err)
	}
	r := newReview(s, true, fmt.Sprintf("From %s of %s, with the seed %d.", console.Count(s.Runs, "simulated run"), console.Count(s.Rows, "row"), s.Seed))
	r.addStudy(s)
	return r, nil
}

func (r *Review) addStudy(s *compare.StudyResult) {
	t := report.Table{
		Title:  "Estimators on simulated runs",
		Note:   "Errors against the truth, and distances from full information, are root mean squares.",
		Header: []string{"method", "horizon", "arrival"},
	}
	for _, lead := range []string{"error ", "distance "} {
		for _, state := range s.States {
			t.Header = append(t.Header, lead+state)
		}
	}
	t.Header = append(t.Header, "violations", "time a row")
	remarks := report.Table{Title: "Left out of those figures", Header: []string{"method", "horizon", "arrival", "what"}}
	for _, e := range s.Estimators {
		label := []string{e.Method, "", e.Arrival}
		if e.Horizon > 0 {
			label[1] = strconv.Itoa(e.Horizon)
		}
		remark := func(format string, args ...any) {
			remarks.Rows = append(remarks.Rows, append(slices.Clip(label), fmt.Sprintf(format, args...)))
		}
		if e.Failures > 0 {
			remark("%s that failed, first with: %s", console.Count(e.Failures, "run"), e.FirstFailure)
		}
		if e.Undetermined > 0 {
			remark("%.3g%% of the estimates, which were undetermined", 100*e.Undetermined)
		}
		if e.Failures == s.Runs {
			continue
		}
		row := slices.Clone(label)
		for _, x := range slices.Concat(e.Error, e.Distance) {
			row = append(row, digits(x, 3))
		}
		t.Rows = append(t.Rows, append(row, digits(100*e.Violations, 3)+"%", results.Number(e.StepSeconds).Duration()))
	}
	r.add(t)
	r.add(remarks)
}

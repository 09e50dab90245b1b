package review

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/mhe"
)

// Against judges the estimates in a table, whose columns are named as in the
// output of the estimating commands.
func (p Problem) Against(ctx context.Context, path string, tolerance float64) (*Review, error) {
	record, err := p.read(ctx)
	if err != nil {
		return nil, err
	}
	theirs, all, err := p.readTheirs(ctx, record, path)
	if err != nil {
		return nil, err
	}
	opts := compare.AgainstOptions{Tolerance: tolerance, MHE: mhe.Options{Horizon: p.Options.Horizon}}
	j, err := compare.Against(ctx, p.Model.System, record.Samples, theirs, opts)
	if err != nil {
		return nil, record.Locate(err)
	}
	r := newReview(j, j.Agree, console.Sentence(j.Verdict))
	t := report.Table{Title: "What the estimates might be", Note: "Differences are in standard deviations.", Header: []string{"candidate", "worst", "RMS", "first departure"}}
	for _, c := range j.Candidates {
		departure := "none"
		if d := c.Departure; d != nil {
			name := d.State
			if d.SD {
				name += "_sd"
			}
			departure = fmt.Sprintf("%s at row %d is %.8g, not %.8g", name, d.Row, d.Got, d.Want)
		}
		t.Rows = append(t.Rows, []string{c.Name, digits(c.Worst, 2), digits(c.RMS, 2), departure})
	}
	r.add(t)
	if r.addSkipped(j.Skipped); p.Plot == nil {
		return r, nil
	}
	a, err := compare.Methods(ctx, p.Model.System, record.Samples, p.Options)
	if err != nil {
		return nil, record.Locate(err)
	}
	return r, p.draw(record, append(telling(a.Tracks), compare.Track{Method: filepath.Base(path), States: all}))
}

// readTheirs returns the states that a table has, and also all the states, with
// NaN for those that it lacks.
func (p Problem) readTheirs(ctx context.Context, record *dataset.Record, path string) (theirs compare.Estimates, all *mat.Dense, err error) {
	states, rows := p.Model.States, len(record.Samples)
	var columns []table.Column
	for _, suffix := range []string{"", "_sd"} {
		for _, name := range states {
			columns = append(columns, table.Column{Name: name + suffix, Optional: true})
		}
	}
	// An infinite standard deviation is of a state that is passed over in any case.
	source := dataset.Source{Path: path, Console: p.Source.Console, Table: table.Options{Missing: []string{"+Inf", "Inf", "inf"}}}
	values, found, err := record.ReadEstimates(ctx, source, columns)
	if err != nil {
		return theirs, nil, err
	}
	var given []int
	for i, name := range states {
		if found[i] {
			given, theirs.States = append(given, i), append(theirs.States, name)
		}
	}
	if len(given) == 0 {
		return theirs, nil, fmt.Errorf("%s: it has no column named after a state: %s", source.Name(), strings.Join(states, ", "))
	}
	pick := func(offset int) *mat.Dense {
		m := mat.NewDense(rows, len(given), nil)
		m.Apply(func(t, j int, _ float64) float64 { return values.At(t, offset+given[j]) }, m)
		return m
	}
	if theirs.Means = pick(0); slices.Contains(found[len(states):], true) {
		theirs.SD = pick(len(states))
	}
	return theirs, values.Slice(0, rows, 0, len(states)).(*mat.Dense), nil
}

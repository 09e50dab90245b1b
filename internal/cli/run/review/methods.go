package review

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
	"github.com/hindsight/hindsight/model"
)

// Problem is a model with its data.
type Problem struct {
	Model   *dataset.Model
	Source  dataset.Source
	Options compare.Options
	// Plot, if not nil, is given the methods' estimates.
	Plot *results.Plot
}

func (p Problem) read(ctx context.Context) (*dataset.Record, error) {
	// Several methods' answers are held at once.
	p.Source.Truth = p.Plot != nil
	return p.Model.ReadAll(ctx, p.Source, memory.ForWindow(p.Model.System, p.Model.Layout))
}

// Methods holds every method against the others.
func (p Problem) Methods(ctx context.Context) (*Review, error) {
	record, err := p.read(ctx)
	if err != nil {
		return nil, err
	}
	_, stop := p.Source.Console.Progress("comparing", -1)
	a, err := compare.Methods(ctx, p.Model.System, record.Samples, p.Options)
	if stop(); err != nil {
		return nil, record.Locate(err)
	}
	rows, nearest := console.Count(a.Rows, "row"), fmt.Sprintf(" Nearest to its tolerance is the %v.", a.Worst)
	verdict := "The methods agree on " + rows + "." + nearest
	note := "The worst of each pair. Means are in standard deviations, and the rest is relative.\n" +
		"recursive is the Kalman filter and smoother, and forwarddp is dynamic programming."
	if parts := p.Model.NonGaussian(); !p.Model.Linear {
		verdict = fmt.Sprintf("The optimality conditions hold on %s. The methods approximate a nonlinear model differently, so they need not agree.", rows)
	} else if parts != "" {
		note += "\nWhatever is held against recursive leaves out the model's " + parts + "."
		verdict = fmt.Sprintf("The methods agree on %s without the model's %s, and with them the optimality conditions hold.", rows, parts) + nearest
	}
	if !a.Agree {
		verdict = fmt.Sprintf("The methods DISAGREE. The worst: %v.", a.Worst)
	}
	r := newReview(a, a.Agree, verdict)
	r.add(checkTable("Differences between the methods", note,
		worstOfEach(a.Differences, func(c compare.Check) string { return c.Method + "\n" + c.Reference })))
	r.add(checkTable("Optimality conditions", "The worst of each, recomputed from the model alone.",
		worstOfEach(a.Optimality, func(c compare.Check) string { return c.Quantity })))
	r.addSkipped(a.Skipped)
	return r, p.draw(record, telling(a.Tracks))
}

// worstOfEach keeps, of the checks in a group that were passed, only the one
// nearest its tolerance.
func worstOfEach(checks []compare.Check, group func(compare.Check) string) (kept []compare.Check) {
	places := map[string]int{}
	for _, c := range checks {
		switch i, seen := places[group(c)]; {
		case !c.Agree || c.Tolerance == 0:
			kept = append(kept, c)
		case !seen:
			places[group(c)], kept = len(kept), append(kept, c)
		case c.Difference/c.Tolerance > kept[i].Difference/kept[i].Tolerance:
			kept[i] = c
		}
	}
	return kept
}

func checkTable(title, note string, checks []compare.Check) report.Table {
	t := report.Table{Title: title, Note: note, Header: []string{"method", "against", "quantity", "rows", "difference", "tolerance", "where", "verdict"}}
	for _, c := range checks {
		where, tolerance, verdict := c.Name, digits(c.Tolerance, 2), agrees(c.Agree)
		if c.Row >= 0 {
			where = strings.TrimSpace(fmt.Sprintf("%s row %d", c.Name, c.Row))
		}
		switch {
		case c.Error != "":
			verdict = "FAILED: " + c.Error
		case c.Tolerance == 0:
			tolerance, verdict = "", "not judged"
		}
		t.Rows = append(t.Rows, []string{c.Method, c.Reference, c.Quantity, strconv.Itoa(c.Rows), digits(c.Difference, 2), tolerance, where, verdict})
	}
	return t
}

// telling picks and names the tracks that can look different. Dynamic
// programming would lie exactly on the Kalman filter and smoother.
func telling(tracks []compare.Track) (picked []compare.Track) {
	for _, want := range [][3]string{
		{"fie", "smoothed", "full information"}, {"mhe", "filtered", "moving horizon"},
		{"recursive", "filtered", "Kalman filter"}, {"recursive", "smoothed", "Kalman smoother"},
	} {
		if i := slices.IndexFunc(tracks, func(t compare.Track) bool { return t.Method == want[0] && t.Kind == want[1] }); i >= 0 {
			picked = append(picked, compare.Track{Method: want[2], States: tracks[i].States, SD: tracks[i].SD})
		}
	}
	return picked
}

// draw plots the first track with its band, and the others beside it.
func (p Problem) draw(record *dataset.Record, tracks []compare.Track) error {
	if p.Plot == nil || len(tracks) == 0 {
		return nil
	}
	var names []string
	for _, track := range tracks {
		names = append(names, track.Method)
	}
	p.Plot.Name(names[0], names[1:])
	p.Plot.Clock = record.Clock
	for t := range record.Samples {
		row, point := record.Row(t), results.Point{X: tracks[0].States.RawRowView(t), SD: tracks[0].SD.RawRowView(t), Status: model.Optimal}
		for _, track := range tracks[1:] {
			point.Others = append(point.Others, track.States.RawRowView(t))
		}
		if err := p.Plot.Add(&row, point); err != nil {
			return err
		}
	}
	return nil
}

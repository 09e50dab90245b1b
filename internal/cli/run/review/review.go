// Package review runs the checks of package compare on files, and lays their
// results out for a terminal and for a report.
package review

import (
	"encoding/json"
	"fmt"
	"io"
	"strconv"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/internal/cli/output/results"
)

// Review is the outcome of a check. As JSON it is the result from package compare.
type Review struct {
	Agree bool

	verdict string
	tables  []report.Table
	json    func() ([]byte, error)
}

func newReview[T any](result T, agree bool, verdict string) *Review {
	return &Review{Agree: agree, verdict: verdict, json: func() ([]byte, error) { return json.Marshal(result) }}
}

// MarshalJSON implements [json.Marshaler].
func (r *Review) MarshalJSON() ([]byte, error) { return r.json() }

// add adds a table, unless it has no rows.
func (r *Review) add(t report.Table) {
	if len(t.Rows) > 0 {
		r.tables = append(r.tables, t)
	}
}

func (r *Review) addSkipped(skipped []compare.Skip) {
	t := report.Table{Title: "Not checked", Header: []string{"what", "why"}}
	for _, s := range skipped {
		t.Rows = append(t.Rows, []string{s.What, s.Reason})
	}
	r.add(t)
}

// Print writes the tables, and then the verdict.
func (r *Review) Print(w io.Writer) {
	for _, t := range r.tables {
		fmt.Fprintln(w, t.Title)
		if t.Note != "" {
			fmt.Fprintln(w, t.Note)
		}
		fmt.Fprintln(w)
		console.Columns(w, append([][]string{t.Header}, t.Rows...))
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, r.verdict)
}

// Save draws the pictures, if a plot is given.
func (r *Review) Save(plot *results.Plot) error {
	if plot == nil {
		return nil
	}
	names, err := plot.Save(report.Page{Lead: r.verdict, Tables: r.tables}, false)
	return files.Kept(err, names...)
}

func digits(x float64, n int) string { return strconv.FormatFloat(x, 'g', n, 64) }

func agrees(yes bool) string {
	if yes {
		return "agrees"
	}
	return "DISAGREES"
}

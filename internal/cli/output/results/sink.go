// Package results writes what an estimating command has found: its tables, its
// summary, its plot and its report.
package results

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/report"
)

// ErrUnread is returned when the reader of the main output has gone away, which
// is a clean end to a run.
var ErrUnread = errors.New("the output has no reader")

// Request says what to write. An empty path asks for nothing, except that the
// estimates then go to standard output.
type Request struct {
	Output, Residuals, Innovations, Summary string
	Pictures
	// Format is "csv" or "jsonl" for every table, or empty to go by each one's name.
	Format string
	// Key heads the column of keys, if there are many series.
	Key string
	// Marked adds the column of statuses.
	Marked bool
	// Lags, if positive, makes the consistency checks, with so many lags.
	Lags int
	// Verdicts prints those of the consistency checks on standard error.
	Verdicts bool
	// Settings tells the reader of a report how the estimator was set up.
	Settings []report.Fact
}

// Sink takes a run's results.
type Sink struct {
	// Plot is nil unless there is a picture to draw.
	Plot *Plot

	model   *dataset.Model
	console console.Console
	request Request
	outputs [tableCount]*files.Output
	formats [tableCount]table.Format
	summary *files.Output
	tables  *Tables
	copied  [tableCount][]byte
	lost    error
}

// Open adds the requested outputs to a plan, and returns any fault in it. No file
// is touched until there is something to write.
func Open(plan *files.Plan, c console.Console, m *dataset.Model, request Request) (s *Sink, err error) {
	s = &Sink{model: m, console: c, request: request}
	flags := [tableCount]string{"-o", "--residuals", "--innovations"}
	paths := [tableCount]string{cmp.Or(request.Output, "-"), request.Residuals, request.Innovations}
	for kind, path := range paths {
		if kind != estimates && files.IsStdout(path) && files.IsStdout(paths[estimates]) {
			return nil, fmt.Errorf("%s and the estimates cannot share standard output; give the estimates a file with -o", flags[kind])
		}
		if s.formats[kind], err = FormatOf(request.Format, path); err != nil {
			return nil, err
		}
		s.outputs[kind] = plan.Output(flags[kind], path)
	}
	s.summary = plan.Output("--summary", request.Summary)
	if s.Plot, err = request.Open(plan, m); err != nil {
		return nil, err
	}
	return s, plan.Err()
}

// A table under a name with one of these endings would not be what the name promises.
var (
	pictureExtensions = []string{".png", ".svg", ".pdf", ".jpg", ".jpeg", ".html", ".htm"}
	foreignExtensions = []string{".xlsx", ".xls", ".ods", ".tsv", ".gz", ".zip", ".parquet", ".mat", ".npy", ".npz", ".h5", ".yaml", ".yml"}
)

// FormatOf returns the format that --format names, or else that of a file's name.
func FormatOf(format, path string) (table.Format, error) {
	extension := strings.ToLower(filepath.Ext(path))
	named, ok := map[string]string{".csv": "csv", ".jsonl": "jsonl", ".ndjson": "jsonl"}[extension]
	switch format = cmp.Or(format, named, "csv"); {
	case format != "csv" && format != "jsonl":
		return 0, fmt.Errorf("--format is %q, but must be csv or jsonl", format)
	case ok && format != named:
		return 0, fmt.Errorf("--format %s contradicts the name %s", format, path)
	case slices.Contains(pictureExtensions, extension):
		return 0, fmt.Errorf("%s: a table cannot be a %s file; pictures come from --plot and --report", path, extension)
	case extension == ".json" && format == "csv":
		return 0, fmt.Errorf("%s: a table in JSON has an object on each line; end the name in .jsonl, or give --format jsonl", path)
	case slices.Contains(foreignExtensions, extension):
		return 0, fmt.Errorf("%s: cannot write a %s file; tables are CSV or JSON Lines", path, extension)
	case format == "jsonl":
		return table.JSONLines, nil
	}
	return table.CSV, nil
}

// Request returns what the sink was asked for.
func (s *Sink) Request() Request { return s.request }

// Tables starts the tables with their headers.
func (s *Sink) Tables() *Tables {
	if s.tables == nil {
		s.tables = s.newTables(s.destination)
	}
	return s.tables
}

func (s *Sink) destination(kind int) io.Writer {
	if kind == estimates {
		return Main{s.outputs[kind]}
	}
	return s.outputs[kind]
}

// Main is a command's main output, whose reader may leave when it likes.
type Main struct{ io.Writer }

// Write returns [ErrUnread] for a closed pipe.
func (m Main) Write(p []byte) (int, error) {
	n, err := m.Writer.Write(p)
	if files.Closed(err) {
		err = ErrUnread
	}
	return n, err
}

// Flush writes out every row so far. Once rows have been lost, it always fails.
func (s *Sink) Flush() error {
	if s.tables == nil {
		return nil
	}
	s.lost = cmp.Or(s.lost, s.tables.flush())
	for kind, text := range s.copied {
		if len(text) > 0 {
			_, err := s.destination(kind).Write(text)
			s.lost, s.copied[kind] = cmp.Or(s.lost, err), text[:0]
		}
	}
	return s.lost
}

// Sync makes the rows that have been flushed survive a loss of power.
func (s *Sink) Sync() error {
	return s.each(func(o *files.Output) error { return o.Sync() })
}

// SetAside keeps the partial files of an earlier run from being overwritten.
func (s *Sink) SetAside() error {
	return s.each(func(o *files.Output) error {
		kept, err := o.SetAside()
		if kept != "" && err == nil {
			s.console.Notef("the rows of the earlier run are now in %s", kept)
		}
		return err
	})
}

func (s *Sink) each(do func(*files.Output) error) error {
	for _, o := range s.outputs {
		if o != nil {
			if err := do(o); err != nil {
				return err
			}
		}
	}
	return nil
}

// Close ends a run, which has failed if err is not nil. It returns the error to
// show, with the names of any files that hold the results so far.
func (s *Sink) Close(summary *Summary, err error) error {
	if err = cmp.Or(err, s.Flush()); errors.Is(err, ErrUnread) {
		err = nil
	} else if err == nil && s.request.Verdicts {
		s.printVerdicts(summary)
	}
	if note := s.misfit(summary); note != "" {
		s.console.Notef("%s", note)
	}
	if err == nil {
		err = s.each((*files.Output).Commit)
	}
	var kept []string
	if err != nil {
		_ = s.each(func(o *files.Output) error { kept = append(kept, o.Abandon()); return nil })
	}
	summary.Evaluator = evaluator(s.model.Layout)
	summary.conclude(err)
	// A signal is the usual end of a live run, and a failure is best understood from a picture.
	if s.Plot != nil && (err == nil || s.Plot.hasRows) {
		page := report.Page{Lead: summary.Error, Facts: append(summary.facts(), s.request.Settings...), Checks: s.checks(summary)}
		names, failure := s.Plot.Save(page, err != nil)
		kept, err = append(kept, names...), cmp.Or(err, failure)
		summary.conclude(err)
	}
	if s.summary != nil {
		name, failure := s.saveSummary(summary, err != nil)
		if name != s.request.Summary {
			kept = append(kept, name)
		}
		if !files.Closed(failure) {
			err = cmp.Or(err, failure)
		}
	}
	return files.Kept(err, kept...)
}

func (s *Sink) saveSummary(summary *Summary, failed bool) (name string, err error) {
	var text bytes.Buffer
	if err := WriteJSON(&text, summary); err != nil {
		return "", err
	}
	return s.summary.Put(text.Bytes(), failed)
}

func (s *Sink) printVerdicts(summary *Summary) {
	for _, check := range summary.List() {
		numbers := ""
		if check.Verdict != report.Unchecked {
			numbers = fmt.Sprintf(": %.4g, expected from %.4g to %.4g", check.Statistic, check.Low, check.High)
		}
		s.console.Notef("%s%s\n  %s: %s", check.Name, numbers, check.Verdict, check.Advice)
	}
}

package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/run/batch"
	"github.com/hindsight/hindsight/internal/cli/run/stream"
)

const defaultLags = 10

// estimation holds the flags that the estimating commands share.
type estimation struct {
	cmd        *cobra.Command
	source     dataset.Source
	request    results.Request
	checkpoint stream.Checkpoint
	lag, ahead int
	start      string
	infeasible string
	tolerance  float64
	verbose    bool
}

func newEstimation(c console.Console, cmd *cobra.Command) *estimation {
	cmd.Args = arguments(2, 2)
	return &estimation{cmd: cmd, source: dataset.Source{Console: c}, infeasible: "stop"}
}

// outputFlags defines the flags that every estimating command ends with.
func (e *estimation) outputFlags() {
	flags := e.cmd.Flags()
	wholeFlag(e.cmd, &e.ahead, "forecast", 0, 0, "add `K` rows past the end of the data")
	flags.StringVarP(&e.request.Output, "output", "o", "", "write the estimates to `FILE`, not to standard output")
	formatFlag(e.cmd, &e.request.Format)
	flags.StringVar(&e.request.Summary, "summary", "", "write the status, the cost and other totals to `FILE`, as JSON")
	pictureFlags(e.cmd, &e.request.Pictures)
	dataFlags(e.cmd, &e.source)
}

func formatFlag(cmd *cobra.Command, format *string) {
	choiceFlag(cmd, format, "format", "write tables as `FORMAT`, by default that of the file's name", "csv", "jsonl")
}

// constrainedFlags defines the flags of the methods that use constraints and losses.
func (e *estimation) constrainedFlags() {
	choiceFlag(e.cmd, &e.infeasible, "on-infeasible", "`WHAT` to do when constraints conflict", "stop", "relax")
	e.cmd.Flags().StringVar(&e.request.Residuals, "residuals", "", "write disturbances, residuals and the measurements' weights to `FILE`")
}

// solverFlags defines the flags of the methods that iterate.
func (e *estimation) solverFlags() {
	flags := e.cmd.Flags()
	flags.Float64Var(&e.tolerance, "tolerance", 0, "allow the estimate an error of `SD` standard deviations; 0.01 suits a live loop")
	flags.BoolVar(&e.verbose, "verbose", false, "print a line for each iteration, on standard error")
}

// liveFlags defines the flags of the methods that can run for ever.
func (e *estimation) liveFlags() {
	flags := e.cmd.Flags()
	flags.StringVar(&e.source.Key, "by", "", "run one estimator for each value in `COLUMN`, on all cores")
	flags.StringVar(&e.checkpoint.Path, "checkpoint", "", "resume from `FILE` if it exists, and save to it")
	flags.DurationVar(&e.checkpoint.Every, "checkpoint-every", 5*time.Second, "the `TIME` between saves")
}

// load checks the shared flags, and reads the model.
func (e *estimation) load(args []string) (*dataset.Model, error) {
	err := cmp.Or(
		needs(e.cmd, "checkpoint", "checkpoint-every", "finish"),
		excludes(e.cmd, "by", "which gives many series; --summary has the totals and checks of each", "plot", "report", "check"),
	)
	if e.checkpoint.Every < 0 {
		err = errors.New("--checkpoint-every is negative")
	}
	if given(e.cmd, "tolerance") && (!(e.tolerance > 0) || math.IsInf(e.tolerance, 1)) {
		err = fmt.Errorf("--tolerance is %g, but must be a positive number of standard deviations", e.tolerance)
	}
	if err != nil {
		return nil, err
	}
	e.source.Path = args[1]
	m, err := dataset.LoadModel(args[0])
	if err != nil {
		return nil, err
	}
	// An input may be a key, since it can stay the same throughout a series.
	if key := e.source.Key; slices.Contains(m.DataColumns()[len(m.Inputs):], key) || m.Time != "" && key == m.TimeColumn() {
		return nil, fmt.Errorf("--by %s names the time or an output of %s, not a column that tells series apart", key, m.Path)
	}
	return m, nil
}

// open vets the outputs. method names the estimate in pictures.
func (e *estimation) open(m *dataset.Model, method string) (*results.Sink, error) {
	r, c := &e.request, e.source.Console
	r.Key, r.Method, r.Title = e.source.Key, method, filepath.Base(e.source.Name())+": "+method
	r.Marked = r.Marked || e.infeasible == "relax"
	if r.Page != "" {
		r.Lags = cmp.Or(r.Lags, defaultLags)
	}
	e.source.Truth = r.Lags > 0 || r.Figure != ""
	plan := files.NewPlan(e.cmd.Context(), c, m.Path, e.source.Path, e.start)
	if e.checkpoint.File = plan.Output("--checkpoint", e.checkpoint.Path); e.checkpoint.File != nil && !e.checkpoint.File.Regular() {
		return nil, fmt.Errorf("--checkpoint %s must be a regular file", e.checkpoint.Path)
	}
	return results.Open(plan, c, m, *r)
}

// stream runs a method that takes one row at a time.
func (e *estimation) stream(m *dataset.Model, name string, method stream.Method) error {
	sink, err := e.open(m, name)
	if err != nil {
		return err
	}
	opts := stream.Options{Method: method, Lag: e.lag, Forecast: e.ahead}
	if e.verbose {
		opts.Trace = e.source.Console.IterationLog()
	}
	if e.checkpoint.File != nil {
		opts.Checkpoint = &e.checkpoint
	}
	return sink.Close(stream.Run(e.cmd.Context(), m, e.source, sink, opts))
}

// batch runs a method that takes the whole record.
func (e *estimation) batch(m *dataset.Model, name string, method batch.Method) error {
	sink, err := e.open(m, name)
	if err != nil {
		return err
	}
	return sink.Close(batch.Run(e.cmd.Context(), m, e.source, sink, method, e.ahead))
}

package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/run/review"
	"github.com/hindsight/hindsight/mhe"
)

// comparison holds the flags of `compare`.
type comparison struct {
	cmd       *cobra.Command
	problem   review.Problem
	pictures  results.Pictures
	against   string
	tolerance float64
	study     compare.StudyOptions
	noise     *noise
	arrivals  []string
	reading   []string // the names of the data file's flags
}

func newCompare(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare MODEL [DATA]",
		Short: "Hold the methods against each other, against another tool, or against the truth",
		Long: `Solve a problem by every method, and show how far the answers differ.

With --against, judge another tool's estimates of the same data. With --study,
measure the estimators on simulated runs; DATA then gives only times and inputs.`,
		Example: `  hindsight compare model.yaml data.csv --report methods.html
  hindsight compare model.yaml data.csv --against theirs.csv
  hindsight compare model.yaml --study --horizons 2,10`,
		Args: arguments(1, 2),
	}
	f, flags := &comparison{cmd: cmd}, cmd.Flags()
	f.problem.Source.Console = c
	jsonFlag(cmd)
	wholeFlag(cmd, &f.problem.Options.Horizon, "horizon", defaultHorizon, 1, "give mhe the horizon `N`")
	wholeFlag(cmd, &f.problem.Options.WitnessRows, "witness-rows", 0, 1, "give the two slow witnesses the first `N` rows")
	flags.StringVar(&f.against, "against", "", "judge the estimates in `FILE`, whose columns are named after the states")
	flags.Float64Var(&f.tolerance, "tolerance", 1e-6, "the `DIFFERENCE` that --against allows, in standard deviations")
	flags.Bool("study", false, "measure the estimators on simulated runs")
	wholeFlag(cmd, &f.study.Runs, "runs", 100, 1, "study `K` runs")
	wholeFlag(cmd, &f.study.Rows, "steps", 0, 1, "of `T` rows each; by default those of DATA, or else 100")
	flags.IntSliceVar(&f.study.Horizons, "horizons", []int{1, 2, 5, 10, 20}, "the `LIST` of horizons to study")
	flags.StringSliceVar(&f.arrivals, "arrivals", arrivals, "the `LIST` of arrival costs to study")
	f.noise = noiseFlags(cmd)
	workersFlag(cmd, &f.study.Workers)
	pictureFlags(cmd, &f.pictures)
	f.reading = dataFlags(cmd, &f.problem.Source)
	cmd.RunE = func(_ *cobra.Command, args []string) error { return f.run(args) }
	return cmd
}

func (f *comparison) run(args []string) (err error) {
	cmd, p := f.cmd, &f.problem
	if len(args) == 2 {
		p.Source.Path = args[1]
	}
	if err := f.check(); err != nil {
		return err
	}
	if p.Model, err = dataset.LoadModel(args[0]); err != nil {
		return err
	}
	plan := files.NewPlan(cmd.Context(), p.Source.Console, append(args, f.against)...)
	f.pictures.Title = filepath.Base(cmp.Or(p.Source.Name(), args[0])) + ": the methods compared"
	p.Plot, err = f.pictures.Open(plan, p.Model)
	if err = cmp.Or(err, plan.Err()); err != nil {
		return err
	}
	var r *review.Review
	switch {
	case given(cmd, "study"):
		r, err = f.runStudy()
	case f.against != "":
		r, err = p.Against(cmd.Context(), f.against, f.tolerance)
	default:
		r, err = p.Methods(cmd.Context())
	}
	if err != nil {
		return err
	}
	return cmp.Or(show(cmd, r), r.Save(p.Plot), disagreement(r.Agree))
}

func (f *comparison) check() error {
	data := f.problem.Source.Path
	switch {
	case data == "" && !given(f.cmd, "study"):
		return usageError(f.cmd, errors.New("compare needs DATA, or --study"))
	case data == "-" && f.against == "-":
		return errors.New("--against and the data cannot share standard input")
	case !(f.tolerance > 0) || math.IsInf(f.tolerance, 0):
		return errors.New("--tolerance must be positive and finite")
	case slices.ContainsFunc(f.study.Horizons, func(n int) bool { return n < 1 }):
		return errors.New("--horizons must all be 1 or more")
	case data == "":
		if err := refuse(f.cmd, "needs DATA", f.reading...); err != nil {
			return err
		}
	}
	return cmp.Or(
		needs(f.cmd, "against", "tolerance"),
		needs(f.cmd, "study", "runs", "steps", "horizons", "arrivals", "seed", "noise", "freedom", "unconstrained", "workers"),
		excludes(f.cmd, "study", "which tabulates many runs over its own --horizons", "against", "horizon", "witness-rows", "plot"),
		excludes(f.cmd, "against", "which calls no witnesses", "witness-rows"),
	)
}

func (f *comparison) runStudy() (_ *review.Review, err error) {
	f.study.Arrivals = make([]mhe.Arrival, len(f.arrivals))
	for i, name := range f.arrivals {
		if err := f.study.Arrivals[i].UnmarshalText([]byte(name)); err != nil {
			return nil, fmt.Errorf("--arrivals: %w", err)
		}
	}
	p := f.problem
	f.study.Simulation, err = f.noise.options()
	if err = cmp.Or(err, checkInputs(p.Model, p.Source)); err != nil {
		return nil, err
	}
	return review.Study(f.cmd.Context(), p.Model, p.Source, f.study)
}

func workersFlag(cmd *cobra.Command, workers *int) {
	wholeFlag(cmd, workers, "workers", 0, 1, "work on `N` cores, by default all")
}

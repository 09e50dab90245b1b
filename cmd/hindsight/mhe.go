package main

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/internal/cli/run/stream"
	"github.com/hindsight/hindsight/mhe"
)

const defaultHorizon = 20

var arrivals = []string{mhe.Smooth.String(), mhe.Filter.String(), mhe.Kalman.String(), mhe.None.String()}

func newMHE(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mhe MODEL DATA",
		Short: "Moving-horizon estimation: each row as it arrives, under constraints and losses",
		Long: `Estimate each row's state as soon as the row arrives, from the most probable
trajectory over a window of the latest rows. DATA may be - for standard input.`,
		Example: `  hindsight mhe model.yaml data.csv --horizon 30 -o estimates.csv --plot estimates.png
  sensor | hindsight mhe model.yaml - --lag 5 --checkpoint state.bin`,
	}
	e, flags := newEstimation(c, cmd), cmd.Flags()
	var opts mhe.Options
	arrival := mhe.Smooth.String()
	wholeFlag(cmd, &opts.Horizon, "horizon", defaultHorizon, 1, "the window holds the latest row and `N` before it")
	choiceFlag(cmd, &arrival, "arrival", "`KIND` of cost that stands for the rows before the window", arrivals...)
	wholeFlag(cmd, &e.lag, "lag", 0, 0, "write each row `K` rows later, smoothed by them")
	flags.BoolVar(&opts.Late, "late", false, "accept a row whose time lies back inside the window")
	flags.BoolVar(&opts.RealTime, "real-time", false, "take one Gauss-Newton step for each row of a nonlinear model")
	wholeFlag(cmd, &opts.MaxIterations, "max-iterations", 0, 1, "end a row's solve after `N` iterations")
	flags.DurationVar(&opts.TimeLimit, "time-limit", 0, "end a row's solve after `TIME`, such as 5ms")
	e.solverFlags()
	e.constrainedFlags()
	e.liveFlags()
	flags.BoolVar(&e.checkpoint.Finish, "finish", false, "no input will follow this run's: write the rows that the checkpoint would hold back")
	e.outputFlags()

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if err := cmp.Or(opts.Arrival.UnmarshalText([]byte(arrival)), checkWindow(e, opts)); err != nil {
			return err
		}
		m, err := e.load(args)
		switch {
		case err != nil:
			return err
		case opts.Late && m.Time == "":
			return fmt.Errorf("--late needs a time column, but %s has no `time:`", m.Path)
		case opts.RealTime && m.Linear && m.NonGaussian() == "":
			return fmt.Errorf("--real-time does not apply: %s is linear and Gaussian, so one step solves it", m.Path)
		}
		opts.Relax, opts.Tolerance = e.infeasible == "relax", e.tolerance
		e.request.Marked = opts.MaxIterations > 0 || opts.TimeLimit > 0
		e.request.Settings = []report.Fact{{Name: "Horizon", Value: strconv.Itoa(opts.Horizon)}, {Name: "Arrival cost", Value: arrival}}
		if e.lag > 0 {
			e.request.Settings = append(e.request.Settings, report.Fact{Name: "Lag", Value: strconv.Itoa(e.lag)})
		}
		return e.stream(m, "moving horizon", stream.MHE(opts))
	}
	return cmd
}

func checkWindow(e *estimation, opts mhe.Options) error {
	switch {
	case e.lag > opts.Horizon:
		return fmt.Errorf("--lag %d is longer than the horizon, %d", e.lag, opts.Horizon)
	case given(e.cmd, "time-limit") && opts.TimeLimit <= 0:
		return errors.New("--time-limit must be positive")
	case e.ahead > 0 && opts.Arrival == mhe.None:
		return errors.New("--forecast cannot go with --arrival none, whose window would forget the data as it moved on")
	case e.ahead > 0 && e.lag > 0 && e.checkpoint.Path != "" && !e.checkpoint.Finish:
		return errors.New("--forecast with --lag and --checkpoint needs --finish, since the last rows come before it")
	case e.checkpoint.Finish && e.lag == 0 && e.request.Residuals == "":
		return errors.New("--finish needs --lag or --residuals; without them no row is held back")
	}
	return nil
}

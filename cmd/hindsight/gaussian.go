package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/run/batch"
	"github.com/hindsight/hindsight/internal/cli/run/stream"
)

func newKalman(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "kalman MODEL DATA",
		Short: "The Kalman filter, predictor and smoother, and checks of the model",
		Long: `Run the Kalman filter, or for a nonlinear model the extended one. It uses the
Gaussian part of the model, without constraints or losses.`,
		Example: `  hindsight kalman model.yaml data.csv --smooth -o smoothed.csv
  hindsight kalman model.yaml data.csv --check --innovations innovations.csv -o filtered.csv`,
	}
	e, flags := newEstimation(c, cmd), cmd.Flags()
	var method stream.Kalman
	var lags int
	smooth := flags.Bool("smooth", false, "estimate each row from the whole record")
	flags.BoolVar(&method.Predicted, "predicted", false, "estimate each row from the rows before it")
	flags.BoolVar(&method.Steady, "steady", false, "use the constant gain of the steady state")
	flags.BoolVar(&method.Unscented, "unscented", false, "use sigma points in place of derivatives")
	flags.BoolVar(&e.request.Verdicts, "check", false, "say on standard error whether the model fits the data")
	wholeFlag(cmd, &lags, "lags", defaultLags, 1, "test whiteness over `K` lags")
	flags.StringVar(&e.request.Innovations, "innovations", "", "write the standardised and raw innovations to `FILE`")
	e.liveFlags()
	e.outputFlags()

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		err := cmp.Or(
			excludes(cmd, "smooth", "which takes one whole record through the plain filter", "predicted", "steady", "unscented", "checkpoint", "by"),
			excludes(cmd, "steady", "which is a filter of its own", "predicted", "unscented"),
		)
		r := &e.request
		if e.source.Key != "" && r.Summary == "" {
			err = cmp.Or(err, refuse(cmd, "with --by needs --summary, which holds the checks", "lags"))
		}
		if err != nil {
			return err
		}
		m, err := e.load(args)
		if err != nil {
			return err
		}
		// Asking for checks with nowhere else to put them puts them on standard error.
		if asked := given(cmd, "lags") || r.Innovations != ""; asked || r.Verdicts || r.Summary != "" || r.Page != "" {
			r.Lags, r.Verdicts = lags, r.Verdicts || r.Summary == "" && r.Page == "" && e.source.Key == ""
		}
		noteGaussian(c, "kalman", m)
		name := "Kalman"
		if method.Unscented {
			name = "unscented"
		} else if !m.Linear {
			name = "extended Kalman"
		}
		switch {
		case *smooth:
			return e.batch(m, name+" smoother", batch.Kalman{})
		case method.Predicted:
			r.Predicted = true
			return e.stream(m, name+" predictor", method)
		}
		return e.stream(m, name+" filter", method)
	}
	return cmd
}

func newDP(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dp MODEL DATA",
		Short: "Forward dynamic programming: the minimiser of each row's value function",
		Long: `Carry the cost to arrive at a state from row to row, and write its minimiser. It
uses the Gaussian part of the model, without constraints or losses.`,
		Example: `  hindsight dp model.yaml data.csv --smooth --summary summary.json`,
	}
	e := newEstimation(c, cmd)
	smooth := cmd.Flags().Bool("smooth", false, "trace the trajectory back from the last row")
	e.outputFlags()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		m, err := e.load(args)
		if err != nil {
			return err
		}
		if noteGaussian(c, "dp", m); *smooth {
			return e.batch(m, "dynamic programming, traced back", batch.DP{})
		}
		return e.stream(m, "dynamic programming", stream.DP{})
	}
	return cmd
}

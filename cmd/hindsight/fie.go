package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/run/batch"
)

func newFIE(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "fie MODEL DATA",
		Short: "Full-information estimation: the most probable trajectory of a whole record",
		Example: `  hindsight fie model.yaml data.csv -o estimates.csv --report report.html
  hindsight fie model.yaml data.csv --residuals residuals.csv --forecast 10`,
	}
	e := newEstimation(c, cmd)
	cmd.Flags().StringVar(&e.start, "start", "", "search from the trajectory in `FILE`, such as another command's estimates")
	e.solverFlags()
	e.constrainedFlags()
	e.outputFlags()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if e.start == "-" && args[1] == "-" {
			return errors.New("--start and the data cannot share standard input")
		}
		m, err := e.load(args)
		if err != nil {
			return err
		}
		return e.batch(m, "full information", batch.FIE{Start: e.start, Relax: e.infeasible == "relax", Tolerance: e.tolerance, Verbose: e.verbose})
	}
	return cmd
}

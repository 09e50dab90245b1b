package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/run/fitting"
)

func newFit(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "fit MODEL DATA",
		Short:   "Find the parameters marked `fit: true` by maximum likelihood",
		Example: `  hindsight fit model.yaml data.csv -o fitted.yaml`,
		Args:    arguments(2, 2),
	}
	source := dataset.Source{Console: c}
	var evaluations int
	path := cmd.Flags().StringP("output", "o", "", "write the model, with the fitted values, to `FILE`")
	jsonFlag(cmd)
	wholeFlag(cmd, &evaluations, "max-evaluations", 0, 1, "run the filter at most `N` times")
	dataFlags(cmd, &source)

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if files.IsStdout(*path) && given(cmd, "json") {
			return errors.New("--json and the fitted model cannot share standard output")
		}
		m, err := dataset.LoadModel(args[0])
		if err != nil {
			return err
		}
		source.Path = args[1]
		plan := files.NewPlan(cmd.Context(), c, args...)
		output := plan.Output("-o", *path)
		if err := plan.Err(); err != nil {
			return err
		}
		noteGaussian(c, "fit", m)
		result, err := fitting.Run(cmd.Context(), m, source, evaluations)
		if result == nil {
			return err
		}
		if files.IsStdout(*path) {
			cmd.SetOut(c.Err)
		}
		if err = cmp.Or(err, show(cmd, result)); err != nil || output == nil {
			return err
		}
		text, err := m.Text(result.Values())
		if err == nil {
			_, err = output.Write(text)
		}
		return output.End(err)
	}
	return cmd
}

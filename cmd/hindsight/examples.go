package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/input/examples"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/run/demo"
)

// withExamples lists the examples in a command's help, and completes their names.
func withExamples(cmd *cobra.Command) *cobra.Command {
	var cells [][]string
	for _, e := range examples.All() {
		cells, cmd.ValidArgs = append(cells, []string{e.Name, e.About}), append(cmd.ValidArgs, cobra.CompletionWithDesc(e.Name, e.About))
	}
	var list strings.Builder
	console.Columns(&list, cells)
	cmd.Long = cmd.Short + ". NAME is one of:\n\n" + list.String()
	return cmd
}

func newDemo(c console.Console) *cobra.Command {
	return withExamples(&cobra.Command{
		Use:     "demo [NAME]",
		Short:   "Run a built-in example",
		Example: "  hindsight demo\n  hindsight demo three-species",
		Args:    arguments(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			e, err := examples.Find(append(args, examples.All()[0].Name)[0])
			if err != nil {
				return err
			}
			result, err := demo.Run(cmd.Context(), e, c)
			if err != nil {
				return err
			}
			return cmp.Or(show(cmd, result), disagreement(result.Agree()))
		},
	})
}

func newInit(c console.Console) *cobra.Command {
	return withExamples(&cobra.Command{
		Use:     "init NAME [FOLDER]",
		Short:   "Write an example's model and data into a folder, by default of its name",
		Example: "  hindsight init gps\n  hindsight init pendulum .",
		Args:    arguments(1, 2),
		RunE: func(_ *cobra.Command, args []string) error {
			e, err := examples.Find(args[0])
			if err != nil {
				return err
			}
			folder := args[len(args)-1]
			if err := e.Write(folder); err != nil {
				return err
			}
			model, data := filepath.Join(folder, examples.ModelFile), filepath.Join(folder, examples.DataFile)
			if strings.Contains(folder, " ") { // in quotes that every shell takes
				model, data = `"`+model+`"`, `"`+data+`"`
			}
			fmt.Fprintf(c.Out, "Wrote %s and %s. Try:\n\n  hindsight mhe %[1]s %[2]s --horizon %[3]d -o estimates.csv --report report.html\n", model, data, e.Horizon)
			return nil
		},
	})
}

package main

import (
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Help lists the commands in the order that a new user needs them.
func init() { cobra.EnableCommandSorting = false }

func newRoot(c console.Console) *cobra.Command {
	root := &cobra.Command{
		Use:   "hindsight",
		Short: "Estimate the states of a dynamic system from noisy data",
		Long: `Hindsight estimates the states of a dynamic system from a model file and a data
file, under constraints and with outliers, as the rows arrive or all at once.`,
		Example: `  hindsight demo
  hindsight init gps
  hindsight mhe gps/model.yaml gps/data.csv -o estimates.csv --plot estimates.png`,
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := refuseEmptyFlags(cmd); err != nil {
				return err
			}
			return kernel.Check()
		},
	}
	root.SetOut(c.Out)
	root.SetErr(c.Err)
	root.SetVersionTemplate("hindsight {{.Version}}\n")
	root.SetFlagErrorFunc(flagError)
	add := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, cmd := range commands {
			cmd.GroupID, cmd.Flags().SortFlags = title, false
			root.AddCommand(cmd)
		}
	}
	add("Start:", newDemo(c), newInit(c))
	add("Estimate:", newMHE(c), newFIE(c), newKalman(c), newDP(c))
	add("Work on a model:", newFit(c), newInspect(), newSimulate(c))
	add("Check:", newCompare(c), newVerify(c))
	refuseUnknownTopics(root)
	return root
}

func version() string {
	release := "(unknown)"
	if build, ok := debug.ReadBuildInfo(); ok && build.Main.Version != "" {
		release = build.Main.Version
	}
	return fmt.Sprintf("%s, %s kernels", release, kernel.Name())
}

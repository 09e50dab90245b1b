package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/run/inspect"
	"github.com/hindsight/hindsight/internal/cli/run/stream"
)

func newInspect() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect MODEL",
		Short: "Show a model's observability and steady state, or where a checkpoint resumes",
		Example: `  hindsight inspect model.yaml
  hindsight inspect model.yaml --at angle=0.3,dt=0.05 --json
  hindsight inspect --checkpoint state.bin`,
		Args: arguments(0, 1),
	}
	texts := cmd.Flags().StringToString("at", nil, "take a varying or nonlinear model at `NAME=VALUE,...` of states, inputs, t and dt")
	checkpoint := cmd.Flags().String("checkpoint", "", "describe the checkpoint `FILE`, in place of a model")
	jsonFlag(cmd)
	cmd.Flags().Lookup("at").DefValue = ""

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if (len(args) == 0) == (*checkpoint == "") {
			return usageError(cmd, errors.New("give either a model or --checkpoint FILE"))
		}
		if *checkpoint != "" {
			return inspectCheckpoint(cmd, *checkpoint)
		}
		at := map[string]float64{}
		for name, text := range *texts {
			value, err := strconv.ParseFloat(text, 64)
			if at[name] = value; err != nil || math.IsNaN(value) || math.IsInf(value, 0) {
				return fmt.Errorf("--at gives %s the value %q, which is not a finite number", name, text)
			}
		}
		m, err := dataset.LoadModel(args[0])
		if err != nil {
			return err
		}
		description, err := inspect.Model(m, at)
		if err != nil {
			return err
		}
		return show(cmd, description)
	}
	return cmd
}

func inspectCheckpoint(cmd *cobra.Command, path string) error {
	if err := refuse(cmd, "is for a model, not a checkpoint", "at"); err != nil {
		return err
	}
	position, err := stream.Inspect(path)
	if err != nil {
		return err
	}
	return show(cmd, position)
}

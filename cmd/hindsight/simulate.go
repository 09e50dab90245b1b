package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/run/simulate"
	"github.com/hindsight/hindsight/model"
)

const defaultSteps = 100

// noiseShapes is in the order of [model.Shape].
var noiseShapes = []string{"normal", "uniform", "laplace", "student"}

func newSimulate(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate MODEL [INPUTS]",
		Short: "Write a data file from a model, with its true states",
		Long: `Write a data file from a model, with its true states. INPUTS is a table of the
times and inputs, which a model with inputs needs.`,
		Example: `  hindsight simulate model.yaml --steps 500 --seed 1 -o data.csv
  hindsight simulate model.yaml inputs.csv --noise laplace | hindsight kalman model.yaml - --check`,
		Args: arguments(1, 2),
	}
	opts, flags := simulate.Options{Inputs: dataset.Source{Console: c}}, cmd.Flags()
	var format string
	wholeFlag(cmd, &opts.Steps, "steps", 0, 1, fmt.Sprintf("write `T` rows; by default those of INPUTS, or else %d", defaultSteps))
	noise := noiseFlags(cmd)
	flags.Float64Var(&opts.Dt, "dt", 1, "the `TIME` between rows, for a model with a time column and no INPUTS")
	path := flags.StringP("output", "o", "-", "write to `FILE`")
	formatFlag(cmd, &format)
	reading := dataFlags(cmd, &opts.Inputs)

	cmd.RunE = func(_ *cobra.Command, args []string) error {
		m, err := dataset.LoadModel(args[0])
		if err != nil {
			return err
		}
		if opts.SimulationOptions, err = noise.options(); err != nil {
			return err
		}
		if len(args) == 2 {
			opts.Inputs.Path = args[1]
		} else {
			opts.Steps, err = cmp.Or(opts.Steps, defaultSteps), refuse(cmd, "needs an INPUTS file", reading...)
		}
		form, failure := results.FormatOf(format, *path)
		plan := files.NewPlan(cmd.Context(), c, args...)
		output := plan.Output("-o", *path)
		if err := cmp.Or(err, checkInputs(m, opts.Inputs), checkStep(cmd, m, opts), failure, plan.Err()); err != nil {
			return err
		}
		return output.End(simulate.Run(cmd.Context(), m, results.Main{Writer: output}, form, opts))
	}
	return cmd
}

// checkInputs checks that a simulation has a table of times and inputs if it
// needs one, and only if it has a use for one.
func checkInputs(m *dataset.Model, inputs dataset.Source) error {
	switch {
	case inputs.Path == "" && len(m.Inputs) > 0:
		columns := m.DataColumns()[:len(m.Inputs)]
		if m.Time != "" {
			columns = slices.Insert(columns, 0, m.TimeColumn())
		}
		return fmt.Errorf("%s has inputs, so it needs a table with the columns %s", m.Path, strings.Join(columns, ", "))
	case inputs.Path != "" && len(m.Inputs) == 0 && m.Time == "":
		return fmt.Errorf("%s has no inputs and no time column, so it has no use for %s; give --steps", m.Path, inputs.Name())
	}
	return nil
}

func checkStep(cmd *cobra.Command, m *dataset.Model, opts simulate.Options) error {
	switch {
	case given(cmd, "dt") && (opts.Inputs.Path != "" || m.Time == ""):
		return errors.New("--dt is only for a model with a time column, and without INPUTS")
	case !(opts.Dt > 0) || math.IsInf(opts.Dt, 0):
		return errors.New("--dt must be positive and finite")
	}
	return nil
}

// noise holds the flags that say how simulated noise is drawn.
type noise struct {
	cmd   *cobra.Command
	opts  model.SimulationOptions
	shape string
}

func noiseFlags(cmd *cobra.Command) *noise {
	n, flags := &noise{cmd: cmd, shape: noiseShapes[model.NormalNoise]}, cmd.Flags()
	flags.Uint64Var(&n.opts.Seed, "seed", 1, "the `NUMBER` that fixes all the noise")
	choiceFlag(cmd, &n.shape, "noise", "`SHAPE` of the noise", noiseShapes...)
	flags.Float64Var(&n.opts.Freedom, "freedom", 0, "the `DEGREES` of freedom of student noise, by default 5")
	flags.BoolVar(&n.opts.IgnoreConstraints, "unconstrained", false, "draw the noise as if the model had no constraints")
	return n
}

func (n *noise) options() (model.SimulationOptions, error) {
	n.opts.Shape = model.Shape(slices.Index(noiseShapes, n.shape))
	if given(n.cmd, "freedom") && (n.opts.Shape != model.StudentNoise || !(n.opts.Freedom > 2)) {
		return n.opts, errors.New("--freedom needs --noise student, and must be above 2")
	}
	return n.opts, nil
}

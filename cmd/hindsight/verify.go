package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/run/review"
)

func newVerify(c console.Console) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "verify",
		Short:   "Make the checks of compare on seeded random problems",
		Example: `  hindsight verify --cases 10000 --seed 7`,
		Args:    arguments(0, 0),
	}
	var opts compare.VerifyOptions
	cmd.Flags().Uint64Var(&opts.Seed, "seed", 1, "the `NUMBER` that fixes every problem")
	wholeFlag(cmd, &opts.Cases, "cases", 1000, 1, "check `K` problems")
	workersFlag(cmd, &opts.Workers)
	folder := cmd.Flags().String("save", "verify-failures", "save any problem that fails in `FOLDER`")
	jsonFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		r, err := review.Verify(cmd.Context(), c, opts, *folder)
		if r == nil {
			return err
		}
		if err != nil {
			c.Notef("cannot save the problems that failed: %v", err)
		}
		return cmp.Or(show(cmd, r), disagreement(r.Agree))
	}
	return cmd
}

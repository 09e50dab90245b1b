package review

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/report"
)

// Verify checks random problems, and saves those that fail in a folder. It
// returns the review even if they cannot be saved.
func Verify(ctx context.Context, c console.Console, opts compare.VerifyOptions, folder string) (*Review, error) {
	advance, stop := c.Progress("cases", opts.Cases)
	opts.Progress = func(int, int) { advance() }
	v, err := compare.Verify(ctx, opts)
	if stop(); err != nil {
		return nil, err
	}
	return verification(v), saveFailures(c, v, folder)
}

func verification(v *compare.Verification) *Review {
	verdict := fmt.Sprintf("With the seed %d, %s and the Monte Carlo checks all pass.", v.Seed, console.Count(v.Cases, "case"))
	if v.Failed > 0 {
		verdict = fmt.Sprintf("With the seed %d, %d of %s FAILED.", v.Seed, v.Failed, console.Count(v.Cases, "case"))
	} else if !v.Agree {
		verdict = fmt.Sprintf("With the seed %d, a Monte Carlo check FAILED.", v.Seed)
	}
	families := report.Table{
		Title: "Random problems", Note: "The worst check is the one nearest its tolerance. A widened one allows for poor conditioning.",
		Header: []string{"family", "cases", "failed", "checks", "widened", "worst", "tolerance", "in"},
	}
	skipped := report.Table{Title: "Not checked", Header: []string{"family", "cases", "what"}}
	for _, f := range v.Families {
		families.Rows = append(families.Rows, []string{
			f.Name, strconv.Itoa(f.Cases), strconv.Itoa(f.Failed), strconv.Itoa(f.Checks), strconv.Itoa(f.Widened),
			digits(f.Worst.Difference, 2), digits(f.Worst.Tolerance, 2), fmt.Sprintf("case %d: %s of %s", f.WorstCase, f.Worst.Quantity, f.Worst.Method),
		})
		for _, what := range slices.Sorted(maps.Keys(f.Skipped)) {
			skipped.Rows = append(skipped.Rows, []string{f.Name, strconv.Itoa(f.Skipped[what]), what})
		}
	}
	experiments := report.Table{
		Title: "Monte Carlo checks of the Kalman filter", Note: "Each statistic is in standard errors.",
		Header: []string{"claim", "noise", "runs", "statistic", "verdict"},
	}
	for _, e := range v.MonteCarlo {
		experiments.Rows = append(experiments.Rows, []string{e.Claim, e.Noise, strconv.Itoa(e.Runs), digits(e.Statistic, 3), agrees(e.Agree)})
	}
	failures := report.Table{Title: "Failures", Header: []string{"family", "case", "worst check"}}
	for _, f := range v.Failures {
		failures.Rows = append(failures.Rows, []string{f.Family, strconv.Itoa(f.Case), f.Worst.String()})
	}
	r := newReview(v, v.Agree, verdict)
	for _, t := range []report.Table{families, skipped, experiments, failures} {
		r.add(t)
	}
	return r
}

// saveFailures gives each failure a new folder, so that it overwrites nothing.
func saveFailures(c console.Console, v *compare.Verification, parent string) error {
	for _, f := range v.Failures {
		if err := os.MkdirAll(parent, 0o777); err != nil {
			return err
		}
		folder, err := os.MkdirTemp(parent, fmt.Sprintf("seed%d-case%d-", v.Seed, f.Case))
		if err != nil {
			return err
		}
		model, data := filepath.Join(folder, "model.yaml"), filepath.Join(folder, "data.csv")
		if err := errors.Join(os.WriteFile(model, []byte(f.Model), 0o666), os.WriteFile(data, []byte(f.Data), 0o666)); err != nil {
			return err
		}
		flags := fmt.Sprintf("--horizon %d", f.Options.Horizon)
		if f.Options.WitnessRows > 0 {
			flags += fmt.Sprintf(" --witness-rows %d", f.Options.WitnessRows)
		}
		c.Notef("case %d is saved; to repeat it: hindsight compare %s %s %s", f.Case, model, data, flags)
	}
	return nil
}

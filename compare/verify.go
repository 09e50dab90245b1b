package compare

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/hindsight/hindsight/internal/check/random"
	"github.com/hindsight/hindsight/model"
)

// VerifyOptions steers [Verify]. The zero value works.
type VerifyOptions struct {
	// Seed fixes every problem. More Cases add to those of fewer.
	Seed uint64
	// Cases is the number of problems, which the families take in turn. Zero selects 1000.
	Cases int
	// Workers is the number of problems at a time. Zero selects one for each
	// core. The result does not depend on it.
	Workers int
	// Progress, if set, is called on the caller's goroutine as each case ends.
	Progress func(done, total int)
}

// Verification is the result of [Verify].
type Verification struct {
	// Agree says that every case and every Monte Carlo check passed.
	Agree bool   `json:"agree"`
	Seed  uint64 `json:"seed"`
	Cases int    `json:"cases"`
	// Failed counts the cases that did not pass. Failures holds the first few of
	// each family.
	Failed     int          `json:"failed"`
	Failures   []Failure    `json:"failures"`
	Families   []Family     `json:"families"`
	MonteCarlo []Experiment `json:"monte_carlo"`
}

// Family sums up the cases of one kind.
type Family struct {
	Name   string `json:"name"`
	Cases  int    `json:"cases"`
	Failed int    `json:"failed"`
	// Checks counts the checks of its cases, and Widened those whose tolerance had
	// to allow for the problem's conditioning.
	Checks  int `json:"checks"`
	Widened int `json:"widened"`
	// Worst is the check that used the largest share of its tolerance, in WorstCase.
	Worst     Check `json:"worst"`
	WorstCase int   `json:"worst_case"`
	// Skipped counts, by what it was, each check that a case had to go without.
	Skipped map[string]int `json:"skipped"`
}

// Failure is a case that did not pass.
type Failure struct {
	Family string `json:"family"`
	Case   int    `json:"case"`
	Worst  Check  `json:"worst"`
	// Model and Data are the text of a model file and of a CSV file. [Methods]
	// makes the same checks on them with these Options.
	Model   string  `json:"model"`
	Data    string  `json:"data"`
	Options Options `json:"options"`
}

// Verify makes the checks of [Methods] on seeded random problems of every
// family, each at a random horizon, and then Monte Carlo checks of the filter.
func Verify(ctx context.Context, opts VerifyOptions) (*Verification, error) {
	return library().verify(ctx, opts)
}

// verdict is what became of one case.
type verdict struct {
	*Agreement
	failure *Failure
}

func (e estimators) verify(ctx context.Context, opts VerifyOptions) (*Verification, error) {
	const keptFailures = 3
	if opts.Cases < 0 {
		return nil, fmt.Errorf("%w: the number of cases is negative", model.ErrOption)
	}
	v, families := &Verification{Seed: opts.Seed, Cases: cmp.Or(opts.Cases, 1000), Failures: []Failure{}}, random.Families()
	for _, f := range families[:min(len(families), v.Cases)] {
		v.Families = append(v.Families, Family{Name: f.Name, Skipped: map[string]int{}})
	}
	err := inOrder(ctx, opts.Workers, v.Cases, func(ctx context.Context, i int) (verdict, error) {
		return e.try(ctx, families[i%len(families)], opts.Seed, i)
	}, func(i int, result verdict) {
		family := &v.Families[i%len(families)]
		if family.add(i, result.Agreement); result.failure != nil {
			if v.Failed++; family.Failed <= keptFailures {
				v.Failures = append(v.Failures, *result.failure)
			}
		}
		if opts.Progress != nil {
			opts.Progress(i+1, v.Cases)
		}
	})
	if err != nil {
		return nil, err
	}
	if v.MonteCarlo, err = e.experiment(ctx, opts.Seed, min(max(2*v.Cases, minRuns), maxRuns), opts.Workers); err != nil {
		return nil, err
	}
	v.Agree = v.Failed == 0 && !slices.ContainsFunc(v.MonteCarlo, func(e Experiment) bool { return !e.Agree })
	return v, nil
}

// try counts an error as a failure, since every problem has a solution.
func (e estimators) try(ctx context.Context, family random.Family, seed uint64, index int) (verdict, error) {
	const witnessRows = 4
	p, err := family.Problem(seed, index)
	if err != nil {
		return verdict{}, fmt.Errorf("making case %d: %w", index, err)
	}
	opts := Options{Horizon: p.Horizon, WitnessRows: witnessRows}
	agreement, err := e.compare(ctx, p.System, p.Samples, opts)
	if err != nil {
		agreement = &Agreement{Worst: failure("an estimator", len(p.Samples), err)}
	}
	if agreement.Tracks = nil; agreement.Agree {
		return verdict{Agreement: agreement}, nil
	}
	return verdict{agreement, &Failure{
		Family: family.Name, Case: index, Worst: agreement.Worst, Model: p.ModelFile(), Data: p.DataFile(), Options: opts,
	}}, nil
}

func (f *Family) add(index int, a *Agreement) {
	if f.Cases++; !a.Agree {
		f.Failed++
	}
	if worst := worse(f.Worst, a.Worst); worst != f.Worst {
		f.Worst, f.WorstCase = worst, index
	}
	for _, c := range slices.Concat(a.Differences, a.Optimality) {
		if f.Checks++; c.Widened {
			f.Widened++
		}
	}
	for _, s := range a.Skipped {
		f.Skipped[s.What]++
	}
}

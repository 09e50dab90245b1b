// Package fitting fits the free parameters of a model file, and describes the result.
package fitting

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hindsight/hindsight/fit"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
)

// Result is what `fit` writes.
type Result struct {
	Converged     bool                 `json:"converged"`
	LogLikelihood results.Number       `json:"log_likelihood"`
	Rows          int                  `json:"rows"`
	Evaluations   int                  `json:"evaluations"`
	Parameters    map[string]parameter `json:"parameters"`

	estimates []fit.Estimate
}

type parameter struct {
	Value  results.Number `json:"value"`
	SE     results.Number `json:"se"`
	Status string         `json:"status"`
}

// Run fits a model to its data. With an error that wraps [fit.ErrNotConverged]
// it also returns the best that it found.
func Run(ctx context.Context, m *dataset.Model, source dataset.Source, maxEvaluations int) (*Result, error) {
	var free []fit.Parameter
	for _, p := range m.Free() {
		free = append(free, fit.Parameter{Name: p.Name, Start: p.Value, Min: p.Min, Max: p.Max})
	}
	if len(free) == 0 {
		return nil, fmt.Errorf("%s: there is nothing to fit; mark a parameter as in `q: {value: 1, fit: true, min: 0}`", m.Path)
	}
	record, err := m.ReadAll(ctx, source, memory.ForSamples(m.Layout))
	if err != nil {
		return nil, err
	}
	advance, stop := source.Console.Progress("runs of the filter", -1)
	defer stop()
	best, err := fit.Solve(ctx, m.With, free, record.Samples, fit.Options{MaxEvaluations: maxEvaluations, Progress: func(int, float64) { advance() }})
	if best == nil || err != nil && !errors.Is(err, fit.ErrNotConverged) {
		return nil, record.Locate(err)
	}
	r := &Result{err == nil, results.Number(best.LogLikelihood), len(record.Samples), best.Evaluations, map[string]parameter{}, best.Parameters}
	for _, e := range best.Parameters {
		r.Parameters[e.Name] = parameter{results.Number(e.Value), results.Number(e.SE), e.Status.String()}
	}
	if err != nil {
		err = fmt.Errorf("%s: %w", m.Path, err)
	}
	return r, err
}

// Values returns the parameters in the order of the model file.
func (r *Result) Values() (values []float64) {
	for _, e := range r.estimates {
		values = append(values, e.Value)
	}
	return values
}

// Print writes the result for people.
func (r *Result) Print(w io.Writer) {
	remarks := map[fit.Status]string{
		fit.Unsettled:      "the search did not settle",
		fit.OnBound:        "on its bound, so it has no standard error",
		fit.Unidentifiable: "cannot be identified: other values fit these data as well",
	}
	cells := [][]string{{"parameter", "value", "standard error", ""}}
	for _, e := range r.estimates {
		cells = append(cells, []string{e.Name, results.Number(e.Value).String(), results.Number(e.SE).String(), remarks[e.Status]})
	}
	fmt.Fprintf(w, "The log-likelihood of %s is %.4f, after %s of the filter.\n\n", console.Count(r.Rows, "row"), float64(r.LogLikelihood), console.Count(r.Evaluations, "run"))
	console.Columns(w, cells)
}

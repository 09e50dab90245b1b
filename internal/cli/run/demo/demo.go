// Package demo runs a built-in example, and tells what came of it.
package demo

import (
	"cmp"
	"context"
	"io/fs"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/examples"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/modelfile"
	"github.com/hindsight/hindsight/recursive"
)

// Result is an example, as the moving horizon and the Kalman filter see it.
type Result struct {
	example        examples.Example
	model          *dataset.Model
	record         *dataset.Record
	moving, kalman track
	known          []int // the rows that have the truth

	// For a linear model only.
	agreement          *compare.Agreement
	smootherViolations int
}

type track struct {
	name       string
	states     *mat.Dense
	took       time.Duration
	violations int // rows
}

// Run computes the result of an example.
func Run(ctx context.Context, e examples.Example, c console.Console) (*Result, error) {
	r := &Result{example: e}
	if err := r.load(ctx, c); err != nil {
		return nil, err
	}
	sys, baseline := r.model.System, "Kalman"
	window, err := mhe.New(sys, mhe.Options{Horizon: e.Horizon})
	filter, failure := recursive.New(sys, recursive.Options{})
	if err = cmp.Or(err, failure); err != nil {
		return nil, err
	}
	if !r.model.Linear {
		baseline = "EKF"
	}
	r.moving, err = r.follow("mhe", window)
	r.kalman, failure = r.follow(baseline, filter)
	if err = cmp.Or(err, failure); err == nil && r.model.Linear {
		err = r.compareLinear(ctx)
	}
	return r, r.record.Locate(err)
}

func (r *Result) load(ctx context.Context, c console.Console) error {
	folder, err := r.example.Files()
	if err != nil {
		return err
	}
	text, err := fs.ReadFile(folder, examples.ModelFile)
	if err != nil {
		return err
	}
	file, err := modelfile.Parse(examples.ModelFile, text)
	if err != nil {
		return err
	}
	if r.model, err = dataset.NewModel(examples.ModelFile, file); err != nil {
		return err
	}
	if c.In, err = folder.Open(examples.DataFile); err != nil {
		return err
	}
	if r.record, err = r.model.ReadAll(ctx, dataset.Source{Path: "-", Console: c, Truth: true}, memory.ForSamples(r.model.Layout)); err != nil {
		return err
	}
	for t := range r.record.Samples {
		if truth := r.record.Row(t).Truth; len(truth) > 0 && !slices.ContainsFunc(truth, math.IsNaN) {
			r.known = append(r.known, t)
		}
	}
	return nil
}

func (r *Result) follow(name string, estimator compare.Estimator) (_ track, err error) {
	samples := r.record.Samples
	tr, start := track{name: name, states: mat.NewDense(len(samples), len(r.model.States), nil)}, time.Now()
	for t, s := range samples {
		x, err := estimator.Step(s)
		if err != nil {
			return tr, err
		}
		tr.states.SetRow(t, x)
	}
	tr.took = time.Since(start)
	tr.violations, err = r.countViolations(&model.Trajectory{States: tr.states})
	return tr, err
}

func (r *Result) countViolations(tr *model.Trajectory) (rows int, err error) {
	const rounding = 1e-9 // at the scale of the examples
	violations, err := r.model.Violations(r.record.Samples, tr)
	return len(slices.DeleteFunc(violations, func(v float64) bool { return v <= rounding })), err
}

// compareLinear holds the methods against each other, and the Kalman smoother,
// which has disturbances, against the constraints.
func (r *Result) compareLinear(ctx context.Context) error {
	unconstrained := *r.model.System
	unconstrained.Constraints = nil
	smoothed, err := recursive.Smooth(ctx, &unconstrained, r.record.Samples)
	if err != nil {
		return err
	}
	if r.smootherViolations, err = r.countViolations(&smoothed.Trajectory); err != nil {
		return err
	}
	r.agreement, err = compare.Methods(ctx, &unconstrained, r.record.Samples, compare.Options{Horizon: r.example.Horizon})
	return err
}

// Agree reports whether the methods agree, where they should.
func (r *Result) Agree() bool { return r.agreement == nil || r.agreement.Agree }

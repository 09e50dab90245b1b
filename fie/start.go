package fie

import (
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/nlp"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// startFrom gives each stage its state in the user's trajectory.
func startFrom(b *stage.Builder, stages []*stage.Stage, start mat.Matrix) error {
	if rows, cols := start.Dims(); rows != len(stages) || cols != b.States {
		return fmt.Errorf("%w: the first trajectory is %d×%d, but must be %d×%d (rows × states)", model.ErrOption, rows, cols, len(stages), b.States)
	}
	for t, st := range stages {
		x := mat.Row(nil, t, start)
		if !linalg.AllFinite(x) {
			return fmt.Errorf("%w: row %d of the first trajectory is not finite", model.ErrOption, t)
		}
		if t == 0 {
			b.Angles.Align(x, b.Mean)
		}
		b.Guess(st, x)
	}
	return nil
}

// startFromWindows gives each stage a first estimate, from a window that moves
// through the record. A simulation from the prior would drift away from the
// data; the window stays with them, and keeps to the constraints.
func startFromWindows(b *stage.Builder, solver *nlp.Solver, quadratic *qp.Solver, whole qp.Problem, budget *qp.Budget) error {
	const (
		length = 24 // rows that stay in the window
		stride = 8  // rows that leave it at a time
		// The first windows decide which minimum is found, and later ones only follow it.
		firstTolerance, laterTolerance = 1e-3, 0.3
		steps                          = 30
	)
	opts := nlp.Options{Relax: true, Continued: true, MaxSteps: steps, Budget: budget}
	solver.SetTolerance(firstTolerance)
	window := whole
	window.Stages = whole.Stages[:0]
	for t := range whole.Stages {
		if t == length {
			solver.SetTolerance(laterTolerance)
		}
		window.Stages = window.Stages[:len(window.Stages)+1]
		if err := predictLast(b, window.Stages); err != nil {
			return err
		}
		opts.SameScales = t > length && t%stride != 0
		result, err := solver.Solve(solver.Record(window), opts)
		if err == nil && t+1 == len(window.Stages) && nlp.IsDoubtfulStart(window.Stages, result.Cost) {
			_, err = solver.Multistart(solver.Record(window), opts, result)
		}
		if err == nil && len(window.Stages) == length+stride {
			window, err = quadratic.Forget(window, stride)
		}
		if err != nil {
			return err
		}
	}
	for _, st := range whole.Stages {
		st.SetEstimate(st.Z) // a linearisation that the windows have kept is too rough for the whole
	}
	return nil
}

// predictLast starts the last stage from the one before it, or from the prior.
func predictLast(b *stage.Builder, stages []*stage.Stage) error {
	last := len(stages) - 1
	if err := b.LinearizeUntried(stages[:last], stage.Open); err != nil {
		return err
	}
	if last == 0 {
		b.Guess(stages[0], b.Mean)
	} else {
		b.Predict(stages[last], stages[last-1])
	}
	return b.LinearizeNew(stages)
}

// Package witness checks the estimators from outside. It works from the raw
// matrices of a [model.Evaluator] with gonum alone, and so shares with them
// neither their stage form nor their kernels.
package witness

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// Epsilon is the spacing of float64 values at 1.
const Epsilon = 0x1p-52

// ErrUndecided is wrapped by the error of a witness that cannot reach an answer
// that it would vouch for. It says nothing against the estimators.
var ErrUndecided = errors.New("too ill-conditioned for this witness")

// Problem is a run of consecutive rows of a record.
type Problem struct {
	System *model.System
	// First is the number of the first row.
	First   int
	Samples []model.Sample
	// Prior is that of the first row's state. Without a Mean it is the system's.
	Prior model.Gaussian
}

// record is a problem written out as matrices.
type record struct {
	Problem
	eval   *model.Evaluator
	layout *model.Layout
	rows   []row
	n      int // states
}

// row holds a row's equations, linearised at a point.
type row struct {
	at model.Point
	// a, g and next are nil in the last row.
	a, g, c *mat.Dense
	next    []float64
	// observed lists the outputs that were measured, and at.V holds their residuals.
	observed []int
	// noise is that of the row's nw disturbances and then its observed outputs.
	noise *spread
	nw    int
}

// newRecord linearises a problem along a trajectory or, if that is nil, at zero.
// A trajectory without Disturbances has zero for them.
func newRecord(p Problem, along *model.Trajectory) (*record, error) {
	eval, err := model.NewEvaluator(p.System)
	if err != nil {
		return nil, err
	}
	if p.Prior.Mean == nil {
		p.Prior = eval.Prior()
	}
	r := &record{Problem: p, eval: eval, layout: eval.Layout(), rows: make([]row, len(p.Samples)), n: len(p.Prior.Mean)}
	after, previous := math.Inf(-1), &row{}
	for t, s := range p.Samples {
		if err := eval.Check(p.First+t, s, after); err != nil {
			return nil, err
		}
		after = eval.Time(p.First+t, s)
		at := model.Point{Row: p.First + t, Time: after, Dt: math.NaN(), U: s.U}
		if along != nil {
			at.X = along.States.RawRowView(t)
		}
		if t+1 < len(p.Samples) {
			at.Dt = eval.Step(at.Time, eval.Time(at.Row+1, p.Samples[t+1]))
			if along != nil && along.Disturbances != nil {
				at.W = along.Disturbances.RawRowView(t)
			}
		}
		if r.rows[t], err = r.linearise(at, s.Y, t+1 == len(p.Samples), previous); err != nil {
			return nil, err
		}
		previous = &r.rows[t]
	}
	if along != nil {
		r.alignAngles()
	}
	return r, nil
}

// alignAngles moves what is expected of each angle by whole periods, to where the trajectory is.
func (r *record) alignAngles() {
	r.Prior.Mean = slices.Clone(r.Prior.Mean)
	expected := r.Prior.Mean
	for _, row := range r.rows {
		for i, x := range row.at.X {
			if period := r.layout.Period(i); period > 0 {
				expected[i] += period * math.Round((x-expected[i])/period)
			}
		}
		expected = row.next
	}
}

// linearise builds a row, which shares with the previous one what is fixed.
func (r *record) linearise(at model.Point, y []float64, last bool, previous *row) (row, error) {
	motion := &model.Linearization{}
	outputs, err := r.eval.Measurement(&at, true)
	if err == nil && !last {
		motion, err = r.eval.Dynamics(&at, true)
	}
	if err != nil {
		return row{}, err
	}
	keep := func(m, before *mat.Dense, fixed bool) *mat.Dense {
		if fixed && before != nil {
			return before
		}
		return mat.DenseCopyOf(m)
	}
	built := row{at: at, c: keep(outputs.X, previous.c, outputs.Fixed)}
	built.at.V = make([]float64, len(outputs.Value))
	for j, fitted := range outputs.Value {
		if built.at.V[j] = math.NaN(); y != nil && !math.IsNaN(y[j]) {
			built.observed, built.at.V[j] = append(built.observed, j), r.layout.Residual(j, y[j], fitted)
		}
	}
	if !last {
		built.a, built.g = keep(motion.X, previous.a, motion.Fixed), keep(motion.W, previous.g, motion.Fixed)
		built.next, built.nw = slices.Clone(motion.Value), len(r.layout.Disturbances)
	}
	if built.noise = previous.noise; built.noise == nil || !motion.Fixed || !outputs.Fixed || !slices.Equal(built.observed, previous.observed) {
		built.noise = jointNoise(motion, outputs.Cov, built.nw, built.observed)
	}
	return built, nil
}

// jointNoise returns [Q S; Sᵀ R] over the parts that exist.
func jointNoise(motion *model.Linearization, r *mat.Dense, nw int, observed []int) *spread {
	return newSpread(nw+len(observed), func(i, j int) float64 {
		switch {
		case j < nw:
			return motion.Cov.At(i, j)
		case i >= nw:
			return r.At(observed[i-nw], observed[j-nw])
		case motion.Cross != nil:
			return motion.Cross.At(i, observed[j-nw])
		}
		return 0
	})
}

func (r *record) priorSpread() *spread { return newSpread(r.n, r.Prior.Cov.At) }

func absDot(weights, values []float64) (sum float64) {
	for i, weight := range weights {
		if weight != 0 {
			sum += math.Abs(weight * values[i])
		}
	}
	return sum
}

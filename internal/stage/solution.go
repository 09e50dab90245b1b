package stage

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Violation returns by how much the estimates of some stages violate their worst hard
// constraint, in that constraint's units.
func (b *Builder) Violation(stages ...*Stage) (worst float64) {
	for j := range b.Constraints() {
		for t := 0; b.Kinds[j].Hard() && t < len(stages); t++ {
			worst = max(worst, math.Abs(stages[t].ExcessAt(j)))
		}
	}
	return worst
}

// Solution reports the estimates of a run of stages, which must be built at
// them. It leaves the covariances and the cost to the caller.
func (b *Builder) Solution(stages []*Stage, status model.Status) (*model.Solution, error) {
	sol := &model.Solution{Status: status, Trajectory: *b.NewTrajectory(len(stages)), Weights: mat.NewDense(len(stages), b.Outputs, nil)}
	if b.Constraints() > 0 {
		sol.Multipliers = mat.NewDense(len(stages), b.Constraints(), nil)
	}
	for t, st := range stages {
		if err := b.Report(&sol.Trajectory, t, st, st.Z); err != nil {
			return nil, err
		}
		if status != model.Relaxed {
			b.StateBox.Confine(sol.States.RawRowView(t))
			b.NoiseBox.Confine(sol.Disturbances.RawRowView(t))
		}
		b.weights(sol.Weights.RawRowView(t), st)
		for j, multiplier := range st.Multipliers[:b.Constraints()] {
			if multiplier == 0 {
				continue
			}
			sol.Multipliers.Set(t, j, multiplier)
			sol.Active = append(sol.Active, model.ConstraintAt{Row: st.Row, Index: j, Text: b.Kinds[j].Text})
			c := kernel.Dot(st.Terms.T.Row(j), st.Z)
			room := st.High[j] - c
			if multiplier < 0 {
				room = c - st.Low[j]
			}
			sol.Complementarity = max(sol.Complementarity, math.Abs(multiplier)*room)
		}
	}
	sol.Violation = b.Violation(stages...)
	return sol, nil
}

// weights stores the weight that the estimate of st gives each measurement:
// the slope of its loss over that of r²/2, at most 1, and NaN if it is missing.
func (b *Builder) weights(dst []float64, st *Stage) {
	linalg.Fill(dst, math.NaN())
	for _, output := range st.Sensors.Outputs {
		dst[output] = 1
	}
	for j := b.Constraints(); j < b.Terms; j++ {
		kind := &b.Kinds[j]
		if kind.Output < 0 || !st.Applies(j) {
			continue
		}
		if r := st.ExcessAt(j); r != 0 {
			_, slope, _ := kind.Loss.At(r)
			dst[kind.Output] = min(1, slope/r)
		}
	}
}

package dataset

import (
	"math"

	"github.com/hindsight/hindsight/model"
)

// Violations returns the most that a trajectory violates a hard constraint by at
// each row. One without disturbances is held only to the constraints that name none.
func (m *Model) Violations(samples []model.Sample, tr *model.Trajectory) ([]float64, error) {
	eval, err := model.NewEvaluator(m.System)
	if err != nil {
		return nil, err
	}
	worst := make([]float64, len(samples))
	for t, sample := range samples {
		at := model.Point{Row: t, Time: eval.Time(t, sample), Dt: math.NaN(), X: tr.States.RawRowView(t), U: sample.U}
		if tr.Residuals != nil {
			at.V = tr.Residuals.RawRowView(t)
		}
		if tr.Disturbances != nil && t+1 < len(samples) {
			at.Dt, at.W = eval.Step(at.Time, eval.Time(t+1, samples[t+1])), tr.Disturbances.RawRowView(t)
		}
		for i, c := range m.System.Constraints {
			if c.Penalty > 0 || !eval.Applies(i, sample.Y, at.W == nil) {
				continue
			}
			quantity, err := eval.Constraint(i, &at, false)
			if err != nil {
				return nil, err
			}
			worst[t] = max(worst[t], c.Min-quantity.Value[0], quantity.Value[0]-c.Max)
		}
	}
	return worst, nil
}

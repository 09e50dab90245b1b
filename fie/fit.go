package fie

import (
	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// unexplained returns the stretches whose cost, without the prior's, is more than the noise explains.
// The residuals of a stretch are a function of its readings and of the costate at its end,
// which adds the states' degrees of freedom.
func unexplained(b *stage.Builder, quadratic *qp.Solver, stages []*stage.Stage) (faults []model.Stretch) {
	test, counter := chisquare.Test{Spare: float64(b.States)}, chisquare.NewCounter(b)
	for t, st := range stages {
		var e chisquare.Evidence
		counter.AddStage(&e, st, quadratic.StageCost(st))
		if test.Add(t, 1, e) {
			faults = chisquare.List(faults, test.Fault)
		}
	}
	return faults
}

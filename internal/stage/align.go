package stage

import (
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage/angle"
)

// alignAngles adds whole periods to each built stage's drift, so that it leads to within half
// a period of the next one's estimate. The defects are then continuous across a cut.
func (b *Builder) alignAngles(stages []*Stage) {
	for _, a := range b.Angles {
		for t := 1; t < len(stages); t++ {
			before := stages[t-1]
			led := before.next(a.Index)
			before.Drift[a.Index] += angle.Nearest(led, b.State(stages[t].Z)[a.Index], a.Period) - led
		}
	}
}

// AlignWithNext brings the angles in x within half a period of where a built stage leads.
func (b *Builder) AlignWithNext(x []float64, st *Stage) {
	for _, a := range b.Angles {
		x[a.Index] = angle.Nearest(x[a.Index], st.next(a.Index), a.Period)
	}
}

// next returns entry i of the state that the estimate leads to.
func (st *Stage) next(i int) float64 { return st.Drift[i] + kernel.Dot(st.Dynamics.F.Row(i), st.Z) }

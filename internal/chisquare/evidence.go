package chisquare

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/stage"
)

// A loss announces outliers. So a residual that has one counts as at most three standard
// deviations, and this share of the readings may be so far out.
const outlierSquare, outlierShare = 9, 0.25

// Evidence is what some rows say of the fit.
type Evidence struct {
	// Squares is the sum of the squared standardised residuals. Robust counts the readings that
	// may be outliers, and Gaussian the other degrees of freedom.
	Squares, Gaussian, Robust float64
}

// AddCost adds a cost, less its rounding, which a gross outlier makes large.
func (e *Evidence) AddCost(cost float64) { e.Squares += 2 * cost * (1 - 1e-12) }

// Counter gathers the evidence of one system's stages.
type Counter struct {
	builder *stage.Builder
	// robust lists the outputs with a loss. With one on a disturbance, that is all of them.
	robust []int
	// priced lists the losses and the soft constraints.
	priced []int
	// onNoise counts the constraints on the noise, and onStates lists the others.
	onNoise  int
	onStates []int
}

// NewCounter returns a counter for the stages that b builds.
func NewCounter(b *stage.Builder) Counter {
	c := Counter{builder: b}
	jumps := slices.ContainsFunc(b.Kinds[:b.Stated()], func(t stage.Term) bool { return t.Loss != nil && t.Noise >= 0 })
	for i, loss := range b.Layout.OutputLosses {
		if loss != nil || jumps {
			c.robust = append(c.robust, i)
		}
	}
	for j := range b.Stated() {
		if !b.Kinds[j].Hard() {
			c.priced = append(c.priced, j)
		}
	}
	for j := range b.Constraints() {
		if b.Eval.Applies(j, nil, true) {
			c.onStates = append(c.onStates, j)
		} else {
			c.onNoise++
		}
	}
	return c
}

// ReplaceTerms is ReplaceTerm for all that are not hard, at the estimate of a built stage.
func (c *Counter) ReplaceTerms(e *Evidence, st *stage.Stage) {
	for _, j := range c.priced {
		c.ReplaceTerm(e, j, st.ExcessAt(j))
	}
}

// LeastFreedom returns the degrees of freedom of some rows, if no constraint on a state is active.
func (c *Counter) LeastFreedom(readings, rows int) float64 {
	return float64(readings + rows*min(c.onNoise, c.builder.Noises))
}

// AddFreedom adds the degrees of freedom of a stage to e: its readings, and each constraint that
// may keep a disturbance from taking up a residual, or from having the mean zero.
func (c *Counter) AddFreedom(e *Evidence, st *stage.Stage) {
	held := c.onNoise
	for _, j := range c.onStates {
		if st.Multipliers[j] != 0 {
			held++
		}
	}
	e.Gaussian += float64(len(st.Readings) + min(held, c.builder.Noises))
	for _, output := range c.robust {
		if st.Sensors.Of(output) >= 0 {
			e.Gaussian, e.Robust = e.Gaussian-1, e.Robust+1
		}
	}
}

// ReplaceTerm takes the penalty or the loss of term j at an excess out of e, and puts in what a
// residual with a loss counts as.
func (c *Counter) ReplaceTerm(e *Evidence, j int, excess float64) {
	switch kind := &c.builder.Kinds[j]; {
	case excess == 0 || kind.Hard():
	case kind.Loss == nil:
		e.Squares -= 2 * kind.Limit * math.Abs(excess)
	default:
		loss, _, _ := kind.Loss.At(excess)
		e.Squares += min(excess*excess, outlierSquare) - 2*loss
	}
}

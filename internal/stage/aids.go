package stage

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// A nonlinear stage has two terms beyond those that its system states, with
// which a solver can add what the linearisation leaves out. Building the stage
// takes them away again.

func (b *Builder) addAids() {
	b.addTerm(Term{Limit: 1, Text: "a corner of the equations", Output: -1, Noise: -1}, false, math.Inf(-1), math.Inf(1))
	gaussian := model.Huber(math.Inf(1))
	b.addTerm(Term{Limit: math.Inf(1), Loss: gaussian, Smooth: true, Output: -1, Noise: -1}, false, math.Inf(-1), math.Inf(1))
}

// Stated returns how many of the terms are the system's constraints and losses.
func (b *Builder) Stated() int { return b.stated }

// Corner adds the cost max(0, gradient·z − from) to st.
func (b *Builder) Corner(st *Stage, gradient []float64, from float64) {
	b.setAid(st, b.stated, 1, gradient)
	st.High[b.stated] = from
}

// Parabola adds the cost weight·(gradient·(z − st.Z))²/2 to st, in place
// of any earlier one.
func (b *Builder) Parabola(st *Stage, gradient []float64, weight float64) {
	j := b.stated + 1
	if weight == 0 {
		st.Low[j], st.High[j] = math.Inf(-1), math.Inf(1)
		return
	}
	b.setAid(st, j, math.Sqrt(weight), gradient)
	st.Low[j] = kernel.Dot(st.Terms.T.Row(j), st.Z)
	st.High[j] = st.Low[j]
}

func (b *Builder) setAid(st *Stage, j int, factor float64, gradient []float64) {
	if st.Terms != st.terms {
		if st.terms == nil {
			st.terms = newTerms(b.Size)
		}
		kernel.Copy(st.terms.T, st.Terms.T)
		st.Terms = st.terms
	}
	linalg.Scale(st.Terms.T.Row(j), factor, gradient)
	kernel.Transpose(st.Terms.TT, st.Terms.T)
}

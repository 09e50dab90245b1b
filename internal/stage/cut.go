package stage

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// A nonlinear stage has one term beyond those that its system states: a cutting
// plane, with which a solver can add what the linearisation leaves out at a corner
// of the equations. Linearising the stage takes it away again.

func (b *Builder) addCut() {
	b.addTerm(Term{Limit: 1, Text: "a corner of the equations", Output: -1, Noise: -1}, false, math.Inf(-1), math.Inf(1))
}

// Stated returns how many of the terms are the system's constraints and losses.
func (b *Builder) Stated() int { return b.stated }

// Cut adds the cost max(0, gradient·z − from) to st, in place of any earlier cut.
func (b *Builder) Cut(st *Stage, gradient []float64, from float64) {
	if st.Terms != st.terms {
		if st.terms == nil {
			st.terms = newTerms(b.Size)
		}
		kernel.Copy(st.terms.T, st.Terms.T)
		st.Terms = st.terms
	}
	copy(st.Terms.T.Row(b.stated), gradient)
	kernel.Transpose(st.Terms.TT, st.Terms.T)
	st.High[b.stated] = from
}

package stage

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// A nonlinear stage has two terms beyond those that its system states, with which a solver
// can add what the linearisation leaves out: a cutting plane, and a Hessian of rank one.
// Linearising the stage takes them away again.

func (b *Builder) addCurvatureTerms() {
	b.addTerm(Term{Limit: 1, Text: "a corner of the equations", Output: -1, Noise: -1}, false, math.Inf(-1), math.Inf(1))
	gaussian := model.Huber(math.Inf(1))
	b.addTerm(Term{Limit: math.Inf(1), Loss: gaussian, Smooth: true, Output: -1, Noise: -1}, false, math.Inf(-1), math.Inf(1))
}

// Stated returns how many of the terms are the system's constraints and losses.
func (b *Builder) Stated() int { return b.stated }

// AddCut gives st the cost max(0, gradient·(z − st.Z) − depth).
func (b *Builder) AddCut(st *Stage, gradient []float64, depth float64) {
	st.High[b.stated] = b.setTerm(st, b.stated, 1, gradient) + depth
}

// AddHessian gives st the cost weight × (gradient·(z − st.Z))²/2.
func (b *Builder) AddHessian(st *Stage, gradient []float64, weight float64) {
	j := b.stated + 1
	st.High[j] = b.setTerm(st, j, math.Sqrt(weight), gradient)
	st.Low[j] = st.High[j]
}

// setTerm makes term j of st a multiple of gradient·z, and returns its value at the estimate.
func (b *Builder) setTerm(st *Stage, j int, factor float64, gradient []float64) float64 {
	if st.Terms != st.terms {
		if st.terms == nil {
			st.terms = newTerms(b.Size)
		}
		kernel.Copy(st.terms.T, st.Terms.T)
		st.Terms = st.terms
	}
	linalg.Scale(st.Terms.T.Row(j), factor, gradient)
	kernel.Transpose(st.Terms.TT, st.Terms.T)
	return kernel.Dot(st.Terms.T.Row(j), st.Z)
}

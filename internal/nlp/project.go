package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
)

// projector finds the noise that explains given states, which is what gives a starting
// point its cost.
type projector struct {
	system      kernel.Mat
	gap, spread []float64
}

func newProjector(s stage.Size) projector {
	most := max(2*s.States, s.Noises)
	return projector{kernel.New(s.States+most, most+1), make([]float64, s.States), make([]float64, s.States)}
}

// prior stores the coordinates of the prior that come nearest to giving x.
func (p *projector) prior(dst []float64, problem qp.Problem, x []float64) {
	for j, mean := range problem.Mean {
		p.gap[j] = x[j] - mean
	}
	p.solve(dst, problem.Root)
}

// solve stores the u of least cost that minimises |rootᵀu − gap|, with each entry in its
// own standard deviations. Tikhonov regularisation makes a decision on rank needless. A gap
// that the noise could hardly have opened is better left to the solver: u is then zero.
func (p *projector) solve(u []float64, root linalg.Root) {
	const regularisation, largest = 1e-7, 100
	n, count := root.Cols, root.Rows
	a := p.system.View(0, 0, n+count, count+1)
	a.Zero()
	linalg.ColumnNorms(p.spread, root.Mat)
	for j, spread := range p.spread {
		if spread == 0 {
			continue
		}
		row := a.Row(j)
		for i := range count {
			row[i] = root.At(i, j) / spread
		}
		row[count] = p.gap[j] / spread
	}
	for i := range count {
		if i < root.Diffuse {
			a.Set(n+i, i, regularisation*regularisation)
		} else {
			a.Set(n+i, i, regularisation)
		}
	}
	kernel.QR(a, count)
	for i := range u {
		u[i] = a.At(i, count)
	}
	kernel.SolveUpper(a.View(0, 0, count, count), u)
	for _, v := range u[root.Diffuse:] {
		if !(math.Abs(v) <= largest) {
			clear(u)
		}
	}
}

// ExplainStates gives built stages the disturbances that carry each to the next one's
// state, as far as any can, and builds them there.
func (s *Solver) ExplainStates(stages []*stage.Stage) error {
	b, p := s.builder, &s.projector
	z := s.scratch[:b.Width()]
	for t, st := range stages[:len(stages)-1] {
		kernel.VecMulAdd(p.gap, st.Drift, st.Z, &st.Dynamics.FT)
		for j, next := range b.State(stages[t+1].Z) {
			p.gap[j] = next - p.gap[j]
		}
		copy(z, st.Z)
		p.solve(z[:b.Noises], linalg.Root{Mat: st.Dynamics.Noise()})
		st.SetEstimate(z)
	}
	return b.LinearizeUntried(stages, stage.Closed)
}

package sqp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// merit judges a point by cost + price × defect, where the price is raised
// until the Gauss-Newton step descends. A step need only beat the worst of the
// last few points, which spares good steps that a curved equation would veto.
// That leniency runs out if it is used often, as it is on a corner.
type merit struct {
	price       float64
	setbacks    int // steps that made the merit worse
	now, tested standing
	recent      [4]standing
	scales      []float64 // of each entry of z
	gap         []float64
}

// standing is a point's cost, and how far its equations are from holding, each
// as a share of the size of its terms.
type standing struct {
	cost, defect float64
	// worst is the largest such share. It is at stage, in the equation of that
	// kind and index.
	worst        float64
	stage, index int
	kind         equationKind
}

type equationKind int

const (
	ofPrior equationKind = iota
	ofDynamics
	ofSensor
	ofConstraint
)

func (p *standing) include(gap, scale float64, t int, kind equationKind, index int) {
	if gap == 0 {
		return
	}
	share := math.Abs(gap) / max(scale, math.SmallestNonzeroFloat64)
	if scale == 0 {
		share = math.Abs(gap)
	}
	if p.defect += share; share > p.worst {
		p.worst, p.stage, p.kind, p.index = share, t, kind, index
	}
}

func (p *standing) equation(b *stage.Builder, problem qp.Problem) string {
	switch p.kind {
	case ofDynamics:
		return "the equation of " + b.Layout.States[p.index]
	case ofSensor:
		return "the noise-free measurement " + b.Layout.Outputs[problem.Stages[p.stage].Sensors.Outputs[p.index]]
	case ofConstraint:
		return b.Kinds[p.index].Text
	default:
		return "the prior of " + b.Layout.States[p.index]
	}
}

func newMerit(b *stage.Builder) merit {
	return merit{scales: make([]float64, b.Width()), gap: make([]float64, b.States)}
}

// start takes the scales from the first point and the first step.
func (m *merit) start(s *Solver) {
	const cancelling = 1e-4 // the share of a term that counts even if its sum is zero
	b := s.builder
	linalg.Fill(m.scales[:b.Noises], 1)
	scales := b.State(m.scales)
	linalg.ColumnNorms(scales, s.problem.Root.Finite())
	for j, mean := range s.problem.Mean {
		scales[j] = cancelling * (scales[j] + math.Abs(mean))
	}
	for t, st := range s.problem.Stages {
		here, target := b.State(s.z(s.here, t)), b.State(s.z(s.target, t))
		for j := range scales {
			scales[j] = max(scales[j], math.Abs(here[j]), math.Abs(target[j]))
			if st.Motion != nil {
				f := st.Motion.F.Row(j)
				scales[j] = max(scales[j], linalg.AbsDot(f[:b.Noises], m.scales)+cancelling*linalg.AbsDot(here, b.State(f)))
			}
		}
	}
	// A price of zero would pass any step along which a diffuse prior has no cost.
	m.price, m.setbacks, m.now = 1, 0, m.measure(s, s.here)
	for i := range m.recent {
		m.recent[i] = m.now
	}
}

// measure judges a point by the stages as they are built, and leaves it in them.
func (m *merit) measure(s *Solver, point []float64) standing {
	b, p := s.builder, s.problem
	s.scatter(point)
	sources, scales := point[:p.Root.Rows], b.State(m.scales)
	at := standing{cost: s.QP.Cost(p, sources)}
	kernel.VecMulAdd(m.gap, p.Mean, sources, &p.Root.Mat)
	for t, st := range p.Stages {
		x := b.State(st.Z)
		for j, expected := range m.gap {
			at.include(x[j]-expected, scales[j], max(t-1, 0), equationKind(min(t, 1)), j)
		}
		for i, sigma := range st.Sensors.Sigma {
			if h := st.Sensors.H.Row(i); sigma == 0 {
				at.include(kernel.Dot(h, x)-st.Readings[i], linalg.AbsDot(h, scales), t, ofSensor, i)
			}
		}
		for j := range b.Constraints() {
			if b.Kinds[j].Hard() {
				at.include(st.ExcessAt(j), linalg.AbsDot(st.Terms.T.Row(j), m.scales), t, ofConstraint, j)
			}
		}
		if st.Motion != nil {
			kernel.VecMulAdd(m.gap, st.Drift, st.Z, &st.Motion.FT)
		}
	}
	return at
}

// unavoidable returns the worst defect that a relaxed step leaves, or any step
// in a linear problem, with room for rounding.
func (m *merit) unavoidable(s *Solver, status model.Status) float64 {
	if status != model.Relaxed && !s.builder.Linear {
		return 0
	}
	return m.measure(s, s.target).worst * (1 + 1e-6)
}

func (m *merit) of(p standing) float64 { return p.cost + m.price*p.defect }

// expect sets the price, and returns how much the whole step should gain.
func (m *merit) expect(s *Solver) float64 {
	target := m.measure(s, s.target)
	if mended := m.now.defect - target.defect; mended > 0 && m.now.worst > defectTolerance/100 {
		m.price = max(m.price, 2*(target.cost-m.now.cost)/mended)
	}
	return max(m.of(m.now)-m.of(target), 0)
}

// accepts judges the trial point, at which the stages must be built.
func (m *merit) accepts(s *Solver, expected float64) bool {
	m.tested = m.measure(s, s.trial)
	reference := m.of(m.now)
	for _, p := range m.recent[:max(0, len(m.recent)-m.setbacks)] {
		reference = max(reference, m.of(p))
	}
	rounding := 64 * linalg.Epsilon * (math.Abs(m.now.cost) + m.price*float64(len(s.here)))
	return m.of(m.tested) <= reference-1e-4*expected+rounding
}

// negligible returns the largest change in the merit that is no gain: the cost
// of moving 5e-5 standard deviations, plus the last digits of a large cost.
func (m *merit) negligible() float64 { return 1e-9 + 1024*linalg.Epsilon*math.Abs(m.now.cost) }

func (m *merit) accept() {
	copy(m.recent[1:], m.recent[:])
	if m.of(m.tested) > m.of(m.now) {
		m.setbacks++
	}
	m.now, m.recent[0] = m.tested, m.tested
}

// gain returns how much the merit has varied over the recent points.
func (m *merit) gain() float64 {
	least, most := math.Inf(1), math.Inf(-1)
	for _, p := range m.recent {
		least, most = min(least, m.of(p)), max(most, m.of(p))
	}
	return most - least
}

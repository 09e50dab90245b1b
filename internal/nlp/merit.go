package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// leastPenalty is not zero, which would pass any step along which a diffuse prior has no cost.
const leastPenalty = 1

// merit is the exact penalty function
//
//	cost + penalty × |defects|₂
//
// of Nocedal and Wright (Numerical Optimization, 2006). The defects
// are those of the prior, the dynamics, the exact sensors and the hard constraints, in
// standard deviations.
type merit struct {
	penalty float64
	now     evaluation // of here
}

func (m *merit) of(e evaluation) float64 { return e.cost + m.penalty*e.infeasibility() }

// gain returns the decrease from one point to another. What may be only the integrator's
// error does not count against the second.
func (m *merit) gain(from, to evaluation) float64 {
	return m.of(from) - (to.cost + m.penalty*math.Sqrt(to.certain))
}

// rounding returns the error of the merit function.
func (m *merit) rounding() float64 { return 64 * linalg.Epsilon * m.of(m.now) }

// predict returns the decrease that the subproblem promises for the full step. It first
// raises the penalty until at least half the decrease in the defects' term is a net gain.
// A decrease within the resolution says nothing of the multipliers.
func (m *merit) predict(target evaluation, resolution float64) float64 {
	if mended := m.now.infeasibility() - target.infeasibility(); mended > resolution {
		m.penalty = max(m.penalty, 2*(target.cost-m.now.cost)/mended)
	}
	return m.of(m.now) - m.of(target)
}

// evaluation is a point's cost and defects.
type evaluation struct {
	cost float64
	// squares sums those of the defects, and certain those of what the errors of rounding and
	// of integration leave of them.
	squares, certain float64
	// worst is the largest defect, as a multiple of what is allowed. It is in the equation at.
	worst float64
	at    equation
}

func (e *evaluation) infeasibility() float64 { return math.Sqrt(e.squares) }

func (e *evaluation) feasible() bool { return e.worst <= 1 }

type equation struct {
	kind         equationKind
	stage, index int
}

type equationKind int

const (
	ofPrior equationKind = iota
	ofDynamics
	ofSensor
	ofConstraint
)

func (e *evaluation) include(defect float64, by scale, at equation) {
	size := math.Abs(defect)
	e.squares += size / by.unit * size / by.unit
	if certain := (size - by.uncertain) / by.unit; !(certain <= 0) {
		e.certain += certain * certain
	}
	if size > e.worst*by.allowed {
		e.worst, e.at = size/by.allowed, at
	}
}

// evaluate judges a point by the stages as they are built, and leaves it in them.
func (s *Solver) evaluate(point []float64) evaluation {
	b, p, c := s.builder, s.problem, &s.scales
	s.scatter(point)
	coordinates, expected := point[:p.Root.Rows], s.scratch[:b.States]
	states := c.z[b.Noises:]
	e := evaluation{cost: s.qp.Cost(p, coordinates)}
	kernel.VecMulAdd(expected, p.Mean, coordinates, &p.Root.Mat)
	at := equation{kind: ofPrior}
	for t, st := range p.Stages {
		for j, x := range b.State(st.Z) {
			at.index = j
			e.include(x-expected[j], states[j], at)
		}
		s.includeConstraints(&e, t, st)
		if t+1 < len(p.Stages) {
			kernel.VecMulAdd(expected, st.Drift, st.Z, &st.Dynamics.FT)
			at = equation{kind: ofDynamics, stage: t}
		}
	}
	return e
}

// evaluateCost is evaluate for a point that has no defects.
func (s *Solver) evaluateCost(point []float64) evaluation {
	s.scatter(point)
	return evaluation{cost: s.qp.Cost(s.problem, point[:s.problem.Root.Rows])}
}

// evaluateTarget judges the solution of the subproblem. Its defects matter if it was cut short
// or relaxed, or if they are those of the problem itself.
func (s *Solver) evaluateTarget(status model.Status) evaluation {
	if status == model.Optimal && !s.builder.Linear {
		return s.evaluateCost(s.target)
	}
	return s.evaluate(s.target)
}

func (s *Solver) includeConstraints(e *evaluation, t int, st *stage.Stage) {
	b, c := s.builder, &s.scales
	for i := 0; st.Sensors.Exact && i < len(st.Readings); i++ {
		if h := st.Sensors.H.Row(i); st.Sensors.Sigma[i] == 0 {
			defect := kernel.Dot(h, b.State(st.Z)) - st.Readings[i]
			e.include(defect, c.sensors[st.Sensors.Outputs[i]], equation{ofSensor, t, i})
		}
	}
	for j := range b.Constraints() {
		if excess := st.ExcessAt(j); excess != 0 && b.Kinds[j].Hard() {
			e.include(excess, c.constraints[j], equation{ofConstraint, t, j})
		}
	}
}

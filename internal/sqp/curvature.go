package sqp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// curvature gives each stage back some of what its linearisation leaves out,
// once plain Gauss-Newton steps have begun to overshoot.
//
// Weighted by their multipliers, a stage's equations are one affine function,
// and the old linearisation less the new is another, ℓ. If ℓ fell along the
// step, the equations bend upward in the direction of its gradient:
//
//   - If they are smooth, that is the secant curvature of a parabola.
//   - If the same ℓ comes back however short the step, they have a corner, as a
//     look-up table has. It lies where ℓ is zero, and max(0, ℓ) models it, so
//     that a minimiser on the corner is found exactly.
type curvature struct {
	active bool
	// stiffness scales the parabolas. They leave out where the equations bend
	// downward, so together they can be far steeper than the truth.
	stiffness float64
	// Per stage: the multipliers of the dynamics and the sensors, and the old
	// linearisation, which like each ℓ ends with its constant term.
	costates, pulls, old []float64
	bends                []bend
	storage, change      []float64
}

// bend is what a stage has learnt.
type bend struct {
	// The parabola is weight·(∇curve·step)²/2, and absent if weight is zero.
	curve  []float64
	weight float64
	// The corner is max(0, corner), while trust is positive. Smooth change
	// uses that up, since it shows that the corner may have been a curve.
	corner []float64
	trust  float64
}

func (c *curvature) reset(b *stage.Builder, stages int) {
	size := b.Width() + 1
	c.active, c.stiffness, c.change = false, 1, linalg.Grown(c.change, size)
	c.costates, c.pulls = linalg.Grown(c.costates, stages*b.States), linalg.Grown(c.pulls, stages*b.Outputs)
	c.old, c.storage, c.bends = linalg.Grown(c.old, stages*size), linalg.Grown(c.storage, 2*stages*size), linalg.Grown(c.bends, stages)
	pool := c.storage
	for t := range c.bends {
		c.bends[t] = bend{curve: linalg.Carve(&pool, size), corner: linalg.Carve(&pool, size)}
	}
}

// flatten takes the parabolas away, and reports whether there were any.
func (c *curvature) flatten(s *Solver) (changed bool) {
	for t, st := range s.problem.Stages {
		if c.bends[t].weight > 0 {
			c.bends[t].weight, changed = 0, true
			s.builder.Parabola(st, nil, 0)
		}
	}
	return changed
}

// adapt softens the parabolas while each step repeats much of the last, and
// stiffens them again when one undoes it.
func (c *curvature) adapt(repeat float64) {
	switch {
	case repeat > 0.5:
		c.stiffness = max(c.stiffness/2, 1e-3)
	case repeat < -0.3:
		c.stiffness = min(c.stiffness*3, 1)
	}
}

// before takes the multipliers, and the linearisation, of the programme just solved.
func (c *curvature) before(s *Solver) {
	b := s.builder
	s.QP.Multipliers(c.costates, c.pulls)
	for t := range s.problem.Stages {
		c.weigh(c.old[t*(b.Width()+1):][:b.Width()+1], s, t)
	}
}

// weigh stores the sum of a stage's equations, each times its multiplier.
func (c *curvature) weigh(dst []float64, s *Solver, t int) {
	b, st := s.builder, s.problem.Stages[t]
	gradient, pulls := dst[:b.Width()], c.pulls[t*b.Outputs:][:len(st.Readings)]
	clear(gradient)
	kernel.VecMul(b.State(gradient), pulls, &st.Sensors.H)
	constant := -kernel.Dot(pulls, st.Readings)
	if t+1 < len(s.problem.Stages) {
		costate := c.costates[(t+1)*b.States:][:b.States]
		kernel.VecMulAdd(gradient, gradient, costate, &st.Motion.F)
		constant += kernel.Dot(costate, st.Drift)
	}
	for j, multiplier := range st.Multipliers[:b.Stated()] {
		if multiplier == 0 {
			continue
		}
		bound := st.High[j]
		if multiplier < 0 {
			bound = st.Low[j]
		}
		kernel.Axpy(gradient, multiplier, st.Terms.T.Row(j))
		constant -= multiplier * bound
	}
	dst[b.Width()] = constant
}

// after compares the stages, now built at s.here, with what they were at from.
func (c *curvature) after(s *Solver, from []float64) {
	b, width := s.builder, s.builder.Width()
	for t, st := range s.problem.Stages {
		c.weigh(c.change, s, t)
		for i, old := range c.old[t*(width+1):][:width+1] {
			c.change[i] = old - c.change[i]
		}
		step := s.scratch[:width]
		copy(step, st.Z)
		kernel.Axpy(step, -1, s.z(from, t))
		n := &c.bends[t]
		if n.learn(c.change, step, s.merit.scales); n.trust > 0 {
			b.Corner(st, n.corner[:width], max(-n.corner[width], kernel.Dot(st.Z, n.corner[:width])))
		}
		if n.weight > 0 {
			b.Parabola(st, n.curve[:width], c.stiffness*n.weight)
		}
	}
}

// learn takes in the change ℓ over a step.
func (n *bend) learn(change, step, scales []float64) {
	const slight, fullTrust = 0.1, 0.2
	if n.trust > 0 {
		switch size, reversed := compare(change, n.corner, scales); {
		case reversed:
			copy(n.corner, change)
			n.trust = fullTrust
			return
		case size < slight:
			n.trust -= size
		default:
			n.trust = 0
		}
	}
	fall := -kernel.Dot(step, change[:len(step)])
	if n.weight > 0 {
		switch size, reversed := compare(change, n.curve, scales); {
		case reversed && fall > 0:
			copy(n.corner, change)
			n.trust, n.weight = fullTrust, 0
			return
		case size < slight && 3*size < n.weight*math.Abs(kernel.Dot(step, n.curve[:len(step)])):
			n.weight /= 2 // less curvature than expected: perhaps one side of a corner
			return
		}
	}
	if n.weight = 0; fall > 0 {
		// A step that is nearly orthogonal to the change says little of the curvature.
		var size, length float64
		for i, scale := range scales {
			if scale > 0 && change[i] != 0 {
				size, length = math.Hypot(size, change[i]*scale), math.Hypot(length, step[i]/scale)
			}
		}
		copy(n.curve, change)
		n.weight = 1 / max(fall, slight*size*length, 1e-100)
	}
}

// compare returns the size of one gradient as a share of another's, and whether
// it is much the same but for its sign.
func compare(change, earlier, scales []float64) (size float64, reversed bool) {
	var own, other, overlap float64
	for i, scale := range scales {
		a, b := change[i]*scale, earlier[i]*scale
		own, other, overlap = own+a*a, other+b*b, overlap+a*b
	}
	size = math.Sqrt(own / other)
	return size, overlap < -0.95*size*other && size > 0.6 && size < 1.7
}

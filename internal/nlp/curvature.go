package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// curvature gives the subproblem some of what the linearisation leaves out, once the line
// search has had to shorten a few steps, or many have not been enough.
//
// Weighted by their multipliers, a stage's equations are its part L of the Lagrangian. The
// subproblem has the linearisation of L at here. One from another point, less that one, is an
// affine function ℓ, and gives the stage two more costs:
//
//   - The cutting plane max(0, ℓ) of a bundle method (Kiwiel, Methods of Descent for
//     Nondifferentiable Optimization, 1985). With it the subproblem sees both sides of a corner,
//     such as a look-up table has, and finds a minimiser that lies on it.
//   - Where L is smooth, the secant Hessian y yᵀ/(yᵀs) for the step s and y = −∇ℓ: a
//     partitioned quasi-Newton update without memory (Griewank and Toint, 1982).
type curvature struct {
	active    bool
	shortened int // steps so far

	costates, slopes []float64
	// For each stage: the linearisation at the last point, the one that was its cut, and the
	// one at the last point that the line search rejected.
	base, cut, rejected planes
	linear              []float64
}

// planes has an affine function for each stage, with the z at which it was taken.
type planes struct {
	width  int
	values []float64
	known  bool
}

func (p *planes) fit(width, stages int) {
	p.width, p.values = width, linalg.Grown(p.values, stages*(2*width+1))
}

// at returns stage t's function, which ends with its constant term, and its z.
func (p *planes) at(t int) (function, z []float64) {
	plane := p.values[t*(2*p.width+1):][:2*p.width+1]
	return plane[:p.width+1], plane[p.width+1:]
}

func (u *curvature) fit(s stage.Size, stages int) {
	u.costates, u.slopes = linalg.Grown(u.costates, stages*s.States), linalg.Grown(u.slopes, stages*s.Outputs)
	u.linear = linalg.Grown(u.linear, 2*(s.Width()+1))
	for _, p := range [...]*planes{&u.base, &u.cut, &u.rejected} {
		p.fit(s.Width(), stages)
	}
}

func (u *curvature) reset() {
	u.active, u.shortened = false, 0
	u.base.known, u.cut.known, u.rejected.known = false, false, false
}

// note takes in the share of a step that was taken, and the number of steps so far.
func (u *curvature) note(share float64, iterations int) {
	const patience, slowAfter = 2, 20
	if share < 1 {
		u.shortened++
	}
	u.active = u.shortened >= patience || iterations >= slowAfter
}

// before takes the multipliers, and the linearisation, of the subproblem just solved.
func (u *curvature) before(s *Solver) {
	if !u.active {
		return
	}
	s.qp.Costates(u.costates, u.slopes)
	u.rejected.known, u.base.known = false, true
	for t := range s.problem.Stages {
		base, z := u.base.at(t)
		u.lagrangian(base, s, t)
		copy(z, s.z(s.here, t))
		// A cut is stored as the difference from the linearisation, whose multipliers have changed.
		if cut, _ := u.cut.at(t); u.cut.known {
			kernel.Axpy(cut, 1, base)
		}
	}
}

// reject takes the linearisation at a trial point that has been rejected.
func (u *curvature) reject(s *Solver) {
	for t := 0; u.active && t < len(s.problem.Stages); t++ {
		function, z := u.rejected.at(t)
		u.lagrangian(function, s, t)
		copy(z, s.z(s.trial, t))
		u.rejected.known = true
	}
}

// apply adds the costs to the stages, which must be built at here. length is that of the last step.
func (u *curvature) apply(s *Solver, length float64) {
	const leastCosine = 0.1 // a step that is nearly orthogonal to y says little of the curvature
	if !u.base.known {
		return
	}
	now := u.linear[:s.builder.Width()+1]
	for t, st := range s.problem.Stages {
		u.lagrangian(now, s, t)
		if secant := u.secant(s, &u.base, t, now); secant.smooth() {
			s.builder.AddHessian(st, secant.gradient, 1/max(secant.fall(), leastCosine*secant.slope*secant.distance))
		}
		u.applyCut(s, t, now, length)
	}
	u.cut.known = true
}

// applyCut gives a stage the cut that could rise highest in a step of the given length.
func (u *curvature) applyCut(s *Solver, t int, now []float64, length float64) {
	cut, cutAt := u.cut.at(t)
	highest, depth := math.Inf(-1), 0.0
	for _, from := range [...]*planes{&u.cut, &u.base, &u.rejected} {
		if !from.known {
			continue
		}
		secant := u.secant(s, from, t, now)
		if height := secant.slope*length - secant.locality(); height > highest {
			highest, depth = height, secant.locality()
			copy(cut, secant.gradient[:len(cut)])
			_, at := from.at(t)
			copy(cutAt, at)
		}
	}
	if highest > 0 {
		s.builder.AddCut(s.problem.Stages[t], cut[:len(cutAt)], depth)
	}
}

// secant describes an ℓ.
type secant struct {
	gradient []float64
	// there and here are its values where it was taken and at the estimate.
	there, here float64
	// distance is that between the two, and slope the length of the gradient, by standard deviations.
	distance, slope float64
}

func (u *curvature) secant(s *Solver, from *planes, t int, now []float64) secant {
	function, at := from.at(t)
	z, difference := s.problem.Stages[t].Z, u.linear[len(now):]
	copy(difference, function)
	kernel.Axpy(difference, -1, now)
	c := secant{gradient: difference[:len(z)], here: kernel.Dot(z, difference) + difference[len(z)]}
	c.there = c.here
	for i, by := range s.scales.z {
		slope, move := difference[i]*by.unit, (at[i]-z[i])/by.unit
		c.there += slope * move
		c.slope += slope * slope
		c.distance += move * move
	}
	c.slope, c.distance = math.Sqrt(c.slope), math.Sqrt(c.distance)
	return c
}

// fall is yᵀs.
func (c *secant) fall() float64 { return c.there - c.here }

// smooth reports whether L looks like a convex parabola, for which ℓ is zero half way. At a
// corner it is zero wherever that lies.
func (c *secant) smooth() bool {
	const asymmetry = 0.3
	return math.Abs(c.there+c.here) < asymmetry*c.fall()
}

// locality returns how far below zero a cut is put at the estimate. That is its error there
// or, if larger, a multiple of the squared distance: Kiwiel's subgradient locality measure. A
// distant cut can then not end the iteration.
func (c *secant) locality() float64 {
	const distanceWeight = 0.01
	return max(math.Abs(c.here), distanceWeight*c.distance*c.distance)
}

// lagrangian stores the sum of a stage's linearised equations, each times its multiplier.
func (u *curvature) lagrangian(dst []float64, s *Solver, t int) {
	b, st := s.builder, s.problem.Stages[t]
	gradient, slopes := dst[:b.Width()], u.slopes[t*b.Outputs:][:len(st.Readings)]
	clear(gradient)
	kernel.VecMul(b.State(gradient), slopes, &st.Sensors.H)
	constant := -kernel.Dot(slopes, st.Readings)
	if t+1 < len(s.problem.Stages) {
		costate := u.costates[(t+1)*b.States:][:b.States]
		kernel.VecMulAdd(gradient, gradient, costate, &st.Dynamics.F)
		constant += kernel.Dot(costate, st.Drift)
	}
	for j, multiplier := range st.Multipliers[:b.Stated()] {
		if multiplier == 0 || !st.Applies(j) {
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

package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// bundle is a bundle method with two cutting planes for each stage (Kiwiel, Methods of
// Descent for Nondifferentiable Optimization, 1985). It starts when the line search keeps
// shortening the steps, as it does on a corner of the equations, such as a look-up table has.
//
// Weighted by their multipliers, a stage's equations are its part L of the Lagrangian. The
// subproblem has the linearisation of L at here. With one from another point, less that one,
// as a cut ℓ, it also has the cost max(0, ℓ). So it sees both sides of a corner, and finds a
// minimiser that lies on it.
type bundle struct {
	active    bool
	shortened int // steps so far

	costates, slopes []float64
	// For each stage: the linearisation at here, the one that is its cut, and the one at the
	// last point that the line search rejected.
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

func (u *bundle) fit(s stage.Size, stages int) {
	u.costates, u.slopes = linalg.Grown(u.costates, stages*s.States), linalg.Grown(u.slopes, stages*s.Outputs)
	u.linear = linalg.Grown(u.linear, 2*(s.Width()+1))
	for _, p := range [...]*planes{&u.base, &u.cut, &u.rejected} {
		p.fit(s.Width(), stages)
	}
}

func (u *bundle) reset() { u.active, u.shortened, u.cut.known = false, 0, false }

// before takes the multipliers, and the linearisation, of the subproblem just solved.
func (u *bundle) before(s *Solver) {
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
func (u *bundle) reject(s *Solver) {
	for t := 0; u.active && t < len(s.problem.Stages); t++ {
		function, z := u.rejected.at(t)
		u.lagrangian(function, s, t)
		copy(z, s.z(s.trial, t))
		u.rejected.known = true
	}
}

// after gives each stage, now built at the new point, the cut that could rise highest in a
// step as long as the last.
func (u *bundle) after(s *Solver, p *progress) {
	const patience = 3
	if !u.active {
		if p.share < 1 {
			u.shortened++
		}
		u.active = u.shortened >= patience && !s.builder.Linear
		return
	}
	width := s.builder.Width()
	now, difference := u.linear[:width+1], u.linear[width+1:]
	for t, st := range s.problem.Stages {
		u.lagrangian(now, s, t)
		cut, cutAt := u.cut.at(t)
		highest, chosenError, found := 0.0, 0.0, false
		for _, from := range [...]*planes{&u.cut, &u.base, &u.rejected} {
			if !from.known {
				continue
			}
			function, at := from.at(t)
			copy(difference, function)
			kernel.Axpy(difference, -1, now)
			slope, err := s.locality(difference, at, st.Z)
			if height := slope*p.length - err; !found || height > highest {
				highest, chosenError, found = height, err, true
				copy(cut, difference)
				copy(cutAt, at)
			}
		}
		if highest > 0 {
			s.builder.Cut(st, cut[:width], kernel.Dot(st.Z, cut[:width])+chosenError)
		}
	}
	u.cut.known = true
}

// locality returns the slope of a cut, per standard deviation, and how far below zero it
// is to be at z. That is its linearisation error or, if larger, a multiple of the squared
// distance from where it was taken: Kiwiel's subgradient locality measure. A distant cut
// can then not end the iteration.
func (s *Solver) locality(cut, from, z []float64) (slope, measure float64) {
	const distanceWeight = 0.01
	var squares, distance float64
	for i, unit := range s.scales.unit {
		squares += cut[i] * unit * cut[i] * unit
		distance += (z[i] - from[i]) / unit * (z[i] - from[i]) / unit
	}
	return math.Sqrt(squares), max(math.Abs(kernel.Dot(z, cut)+cut[len(z)]), distanceWeight*distance)
}

// lagrangian stores the sum of a stage's linearised equations, each times its multiplier.
func (u *bundle) lagrangian(dst []float64, s *Solver, t int) {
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

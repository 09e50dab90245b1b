package nlp

import (
	"cmp"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// scales says what is small for each variable.
type scales struct {
	// sd is the least standard deviation of each state, and noise the largest that a
	// disturbance adds to it in one row.
	sd, noise []float64
	// size is that of the terms in each state's equation.
	size []float64
	// Each entry of z has a scale, as has each exact sensor, by its output, and each constraint.
	z, sensors, constraints []scale
}

// scale measures the defect of an equation.
type scale struct {
	// unit is its standard deviation or, without one, the size of its terms.
	unit float64
	// A defect may be as large as allowed in the end, and is uncertain by so much.
	allowed, uncertain float64
}

// include widens e to an equation with the given slopes in some variables.
func (e *scale) include(slopes []float64, of []scale) {
	var sum scale
	for i, slope := range slopes {
		slope = math.Abs(slope)
		sum = scale{sum.unit + slope*of[i].unit, sum.allowed + slope*of[i].allowed, sum.uncertain + slope*of[i].uncertain}
	}
	*e = scale{max(e.unit, sum.unit), max(e.allowed, sum.allowed), max(e.uncertain, sum.uncertain)}
}

func newScales(s stage.Size) scales {
	n := s.States
	return scales{
		sd: make([]float64, n), noise: make([]float64, n), size: make([]float64, n),
		z: make([]scale, s.Width()), sensors: make([]scale, s.Outputs), constraints: make([]scale, s.Terms),
	}
}

func (c *scales) measureNoise(s stage.Size, stages []*stage.Stage) {
	squares := c.size
	clear(c.noise)
	for _, st := range stages[:len(stages)-1] {
		st.Dynamics.FT.Block(0, 0, s.Noises, s.States).ColumnSquares(squares)
		for i, square := range squares {
			if square > c.noise[i] {
				c.noise[i] = square
			}
		}
	}
	for i, square := range c.noise {
		c.noise[i] = math.Sqrt(square)
	}
}

// setScales completes the scales from the first point and the first step.
func (s *Solver) setScales() {
	const cancelling = 1e-4 // the share of a term that counts even if its sum is zero
	b, c := s.builder, &s.scales
	size := c.size
	linalg.ColumnNorms(size, s.problem.Root.Finite())
	for j, mean := range s.problem.Mean {
		size[j] = max(cancelling*(size[j]+math.Abs(mean)), c.noise[j])
	}
	for t := range s.problem.Stages {
		here, target := b.State(s.z(s.here, t)), b.State(s.z(s.target, t))
		for j := range size {
			if largest := max(math.Abs(here[j]), math.Abs(target[j])); largest > size[j] {
				size[j] = largest
			}
		}
	}
	terms := s.scratch[:b.States]
	for j := range terms {
		terms[j] = 0
		if first := s.problem.Stages[0]; len(s.problem.Stages) > 1 {
			terms[j] = cancelling * linalg.AbsDot(size, b.State(first.Dynamics.F.Row(j)))
		}
	}
	for i := range b.Noises {
		c.z[i] = scale{1, s.tolerance, statedRelative}
	}
	for j := range size {
		size[j] = cmp.Or(max(size[j], terms[j]), 1)
		c.z[b.Noises+j] = s.stateScale(j)
	}
	c.measureEquations(b, s.problem.Stages)
}

func (s *Solver) stateScale(j int) scale {
	const steps = 10 // whose errors may add up in an interval
	c := &s.scales
	size, sd, uncertain := c.size[j], c.noise[j], statedRelative*c.size[j]
	if !math.IsInf(c.sd[j], 1) {
		sd = max(sd, c.sd[j])
	}
	if a := s.builder.Accuracy; a != nil {
		uncertain = max(a.Absolute[j], steps*a.Relative*size)
	}
	if sd <= linalg.Cancellation*size {
		return scale{size, defectShare * size, defectShare * size / 2}
	}
	return scale{max(sd, defectShare*size), max(s.tolerance*sd, 2*uncertain, steps*statedRelative*size), uncertain}
}

// measureEquations finds the units of the exact sensors and the constraints from their present
// slopes. They then stay as they are, so that the merit function is one function.
func (c *scales) measureEquations(b *stage.Builder, stages []*stage.Stage) {
	clear(c.sensors)
	clear(c.constraints)
	var last *stage.Terms
	for _, st := range stages {
		for i := 0; st.Sensors.Exact && i < len(st.Readings); i++ {
			c.sensors[st.Sensors.Outputs[i]].include(st.Sensors.H.Row(i), c.z[b.Noises:])
		}
		for j := 0; st.Terms != last && j < b.Constraints(); j++ {
			c.constraints[j].include(st.Terms.T.Row(j), c.z)
		}
		last = st.Terms
	}
	for _, scales := range [...][]scale{c.sensors, c.constraints} {
		for i := range scales {
			if scales[i].unit == 0 { // an equation without slopes
				scales[i] = scale{1, defectShare, 0}
			}
		}
	}
}

// resolution returns the length of a step that rounding alone can make, given the rounding
// error that the subproblem reports.
func (s *Solver) resolution(rounding float64) float64 {
	const outlier, coarsest = 1e3, 1e-3 // an outlier says nothing of the size of the fitted value
	b, largest := s.builder, 0.0
	for _, st := range s.problem.Stages {
		for i, sigma := range st.Sensors.Sigma {
			size := max(math.Abs(st.Y[st.Sensors.Outputs[i]]), math.Abs(st.Readings[i]))
			if size > largest*sigma && math.Abs(st.Readings[i]-kernel.Dot(st.Sensors.H.Row(i), b.State(st.Z))) < outlier*sigma {
				largest = size / sigma
			}
		}
	}
	for j, size := range s.scales.size {
		largest = max(largest, size/s.scales.z[b.Noises+j].unit)
	}
	return min(16*max(linalg.Epsilon*largest, rounding)*math.Sqrt(float64(len(s.problem.Stages))), coarsest)
}

package nlp

import (
	"cmp"
	"fmt"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/integrate"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

const (
	defaultTolerance = 1e-7
	// Of the tolerance, integration has this share and iteration the rest.
	integrationShare = 0.3
	// A step of the integrator may always be off by this share of the state: by default,
	// and where a tolerance is stated.
	defaultRelative, statedRelative = 1e-9, 1e-13
	// An equation with no standard deviation to go by must hold to this share of its terms.
	defectShare = 1e-8
)

// CheckTolerance returns an error for a tolerance that a user may not state.
func CheckTolerance(tolerance float64) error {
	if !(tolerance >= 0) || math.IsInf(tolerance, 1) {
		return fmt.Errorf("%w: the tolerance is %g, but must be a positive number of standard deviations", model.ErrOption, tolerance)
	}
	return nil
}

// SetTolerance sets the error that iteration and integration together may leave in the
// estimate, in standard deviations. Zero selects the default.
func (s *Solver) SetTolerance(tolerance float64) {
	s.tolerance = cmp.Or(tolerance, defaultTolerance)
	if a := s.builder.Accuracy; a != nil {
		a.Derivatives, a.Relative = integrationShare*s.tolerance, statedRelative
		if tolerance == 0 {
			a.Relative = defaultRelative
		}
	}
}

func newAccuracy(b *stage.Builder) *integrate.Accuracy {
	if b.Linear || b.System.ODE == nil {
		return nil
	}
	return &integrate.Accuracy{Absolute: make([]float64, b.States), Spread: make([]float64, b.States)}
}

// setAccuracy holds the integrator to its share of the tolerance, and reports whether that
// is much less than it was. An error in one interval acts as a disturbance, so it is judged
// against the noise. Without noise the errors of all the rows add up.
func (s *Solver) setAccuracy() (tightened bool) {
	a, rows := s.builder.Accuracy, float64(len(s.problem.Stages))
	if a == nil {
		return false
	}
	for i, sd := range s.scales.sd {
		if math.IsInf(sd, 1) {
			sd = s.scales.noise[i]
		}
		allowed := integrationShare * s.tolerance * min(max(s.scales.noise[i], sd/rows), sd)
		tightened = tightened || allowed < a.Absolute[i]/2
		a.Absolute[i], a.Spread[i] = allowed, sd
	}
	return tightened
}

// scales says what is small for each variable.
type scales struct {
	// sd is the least standard deviation of each state, and noise the largest that a
	// disturbance adds to it in one row.
	sd, noise []float64
	// For each entry of z: the size of its terms, the unit that a defect is measured in,
	// and the defect that is allowed.
	size, unit, allowed []float64
	// The same for the exact sensors, by output, and for the constraints.
	sensors, constraints []scale
}

type scale struct{ unit, allowed float64 }

// include takes in an equation's slopes in the last entries of z.
func (e *scale) include(slopes []float64, c *scales) {
	first := len(c.unit) - len(slopes)
	e.unit, e.allowed = max(e.unit, linalg.AbsDot(slopes, c.unit[first:])), max(e.allowed, linalg.AbsDot(slopes, c.allowed[first:]))
}

func newScales(s stage.Size) scales {
	n, width := s.States, s.Width()
	return scales{
		sd: make([]float64, n), noise: make([]float64, n),
		size: make([]float64, width), unit: make([]float64, width), allowed: make([]float64, width),
		sensors: make([]scale, s.Outputs), constraints: make([]scale, s.Terms),
	}
}

func (c *scales) measureNoise(s stage.Size, stages []*stage.Stage) {
	squares := c.size[:s.States]
	clear(c.noise)
	for _, st := range stages[:len(stages)-1] {
		kernel.ColumnSquares(squares, st.Dynamics.Noise())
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
	size := b.State(c.size)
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
	linalg.Fill(c.size[:b.Noises], 1)
	linalg.Fill(c.unit[:b.Noises], 1)
	linalg.Fill(c.allowed[:b.Noises], s.tolerance)
	unit, allowed := b.State(c.unit), b.State(c.allowed)
	for j, sd := range c.sd {
		size[j] = cmp.Or(max(size[j], terms[j]), 1)
		if math.IsInf(sd, 1) {
			sd = 0
		}
		sd = max(sd, c.noise[j])
		unit[j], allowed[j] = max(sd, defectShare*size[j]), max(s.tolerance*sd, s.relativeDefect()*size[j])
		if sd <= linalg.Cancellation*size[j] {
			unit[j], allowed[j] = size[j], defectShare*size[j]
		}
	}
	c.measureEquations(b, s.problem.Stages)
}

// measureEquations finds the units of the exact sensors and the constraints from their present
// slopes. They then stay as they are, so that the merit function is one function.
func (c *scales) measureEquations(b *stage.Builder, stages []*stage.Stage) {
	clear(c.sensors)
	clear(c.constraints)
	var last *stage.Terms
	for _, st := range stages {
		for i := 0; st.Sensors.Exact && i < len(st.Readings); i++ {
			c.sensors[st.Sensors.Outputs[i]].include(st.Sensors.H.Row(i), c)
		}
		for j := 0; st.Terms != last && j < b.Constraints(); j++ {
			c.constraints[j].include(st.Terms.T.Row(j), c)
		}
		last = st.Terms
	}
	for _, scales := range [...][]scale{c.sensors, c.constraints} {
		for i := range scales {
			if scales[i].unit == 0 { // an equation without slopes
				scales[i] = scale{1, defectShare}
			}
		}
	}
}

// relativeDefect returns the share of its terms by which any equation may be off.
func (s *Solver) relativeDefect() float64 {
	if a := s.builder.Accuracy; a != nil {
		return 10 * a.Relative
	}
	return 10 * statedRelative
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
		largest = max(largest, size/s.scales.unit[j])
	}
	return min(16*max(linalg.Epsilon*largest, rounding)*math.Sqrt(float64(len(s.problem.Stages))), coarsest)
}

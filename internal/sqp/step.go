package sqp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// standardise stores the step from here to the target in standard deviations:
// what it does to the prior's sources, and to each e and each residual.
func (s *Solver) standardise(dst []float64) (largest float64) {
	b, sources := s.builder, s.problem.Root.Rows
	clear(dst)
	for i := s.problem.Root.Diffuse; i < sources; i++ {
		dst[i] = s.target[i] - s.here[i]
	}
	step := s.scratch[:b.Width()]
	for t, st := range s.problem.Stages {
		copy(step, s.z(s.target, t))
		kernel.Axpy(step, -1, s.z(s.here, t))
		row := dst[sources+t*(b.Noises+b.Outputs):]
		copy(row, step[:b.Noises])
		for i, sigma := range st.Sensors.Sigma {
			if sigma > 0 {
				h := st.Sensors.H.Row(i)
				move := kernel.Dot(h, b.State(step))
				if math.Abs(move) > 16*linalg.Epsilon*linalg.AbsDot(h, b.State(st.Z)) {
					row[b.Noises+st.Sensors.Outputs[i]] = move / sigma
				}
			}
		}
	}
	for _, v := range dst {
		largest = max(largest, math.Abs(v))
	}
	return largest
}

// noise returns the step, in standard deviations, that rounding alone can make
// where the measurements have few digits to spare.
func (s *Solver) noise() float64 {
	largest := 0.0
	for _, st := range s.problem.Stages {
		for i, sigma := range st.Sensors.Sigma {
			const outlier = 1e3 // which says nothing of the size of the fitted value
			if math.Abs(st.Readings[i]-kernel.Dot(st.Sensors.H.Row(i), s.builder.State(st.Z))) < outlier*sigma {
				largest = max(largest, math.Abs(st.Y[st.Sensors.Outputs[i]])/sigma)
			}
		}
	}
	return min(16*max(linalg.Epsilon*largest, s.QP.Rounding), coarsest)
}

// snap puts the target's states exactly on the bounds that they reach, where an
// equation may have a corner or an infinite slope. It reports whether any do.
func (s *Solver) snap() (touches bool) {
	b := s.builder
	for t := 0; !b.Linear && t < len(s.problem.Stages); t++ {
		touches = b.StateBox.Snap(b.State(s.z(s.target, t)), b.State(s.merit.scales), defectTolerance/100) || touches
	}
	return touches
}

// advance moves, and learns from that how the equations bend.
func (s *Solver) advance(iteration int, unconditional bool) error {
	const patience, closeIn, cycling = 10, 0.1, 40
	c := &s.curvature
	swinging := iteration >= 2 && s.history.sizes[0] > s.history.sizes[1]/2
	if c.active = !s.builder.Linear && (c.active || swinging || iteration >= patience); c.active {
		c.before(s)
		if s.whole {
			c.adapt(s.history.repeat())
		}
	}
	crawling := iteration >= cycling && s.history.repeat() > 0.9
	// Close in, the curvature steadies the steps better than the merit can: that
	// would not let them cross a corner.
	if err := s.move(unconditional || c.active && s.Stationarity <= closeIn && iteration < cycling, crawling); err != nil {
		return err
	}
	if c.active {
		c.after(s, s.trial)
	}
	return nil
}

// move takes a step that lowers the merit, and builds the stages there. It
// tries the extrapolation of the last steps, and then shares of this one.
func (s *Solver) move(unconditional, crawling bool) error {
	const leastShare = 1e-10
	expected := s.merit.expect(s)
	if s.history.extrapolate(s.trial, s.target) && !s.curvature.active {
		if err := s.visit(); err == nil && s.merit.accepts(s, 0) {
			s.whole = false
			s.accept()
			return nil
		}
	}
	var err error
	share := 1.0
	if crawling {
		share = s.stride()
	}
	for ; share >= leastShare; share /= 3 {
		if err = s.visitShare(share); err == nil && (s.merit.accepts(s, share*expected) || unconditional || share*s.Stationarity <= stepTolerance/10) {
			s.whole = share == 1
			s.accept()
			return nil
		} else if err != nil && !stage.OutsideDomain(err) {
			return err
		}
	}
	if err != nil {
		return err
	}
	return s.failure()
}

// stride doubles the step for as long as the merit falls. That leaves a saddle
// of a heavy-tailed loss, which extrapolation would only lead back to.
func (s *Solver) stride() (share float64) {
	const longest = 1024
	share, least := 1, math.Inf(1)
	for next := 1.0; next <= longest && s.visitShare(next) == nil; next *= 2 {
		merit := s.merit.of(s.merit.measure(s, s.trial))
		if !(merit < least) {
			break
		}
		share, least = next, merit
	}
	return share
}

// visitShare makes the trial point a share of the way to the target, and visits it.
func (s *Solver) visitShare(share float64) error {
	for i, from := range s.here {
		s.trial[i] = from + share*(s.target[i]-from)
	}
	return s.visit()
}

// visit builds the stages at the trial point.
func (s *Solver) visit() error {
	if s.scatter(s.trial); s.builder.Linear {
		return nil
	}
	for t, st := range s.problem.Stages {
		last := t == len(s.problem.Stages)-1
		if s.builder.Build(st, last) == nil {
			continue
		}
		// The domain often ends at a bound, which the step meets only to rounding.
		s.builder.StateBox.Confine(s.builder.State(st.Z))
		copy(s.z(s.trial, t), st.Z)
		if err := s.builder.Build(st, last); err != nil {
			return err
		}
	}
	return nil
}

func (s *Solver) accept() {
	s.here, s.trial = s.trial, s.here
	s.merit.accept()
	s.history.progress(s.merit.gain() > s.merit.negligible())
}

// lastStep ends a solve that has had its steps.
func (s *Solver) lastStep(status model.Status, touches bool) (model.Status, error) {
	const short = 0.9
	if touches && !s.isMeasurable(s.target) { // such as a logarithm, on the bound at zero
		for i, from := range s.here {
			s.target[i] = from + short*(s.target[i]-from)
		}
	}
	if status == model.Optimal {
		status = model.Interrupted
	}
	return s.finish(s.target, status)
}

// isMeasurable reports whether the outputs have a value at each state of a point.
func (s *Solver) isMeasurable(point []float64) bool {
	b := s.builder
	for t, st := range s.problem.Stages {
		if b.Residuals(s.scratch[:b.Outputs], st, b.State(s.z(point, t))) != nil {
			return false
		}
	}
	return true
}

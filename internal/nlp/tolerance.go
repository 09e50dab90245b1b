package nlp

import (
	"cmp"
	"fmt"
	"math"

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
// is much less than it was. A small change is not made, so that linearisations stay valid.
func (s *Solver) setAccuracy() (tightened bool) {
	const least, most = 0.8, 2
	a := s.builder.Accuracy
	s.retuned = false
	for i := 0; a != nil && i < len(a.Absolute); i++ {
		allowed, _ := s.allowedError(i)
		s.retuned = s.retuned || allowed < least*a.Absolute[i] || allowed > most*a.Absolute[i]
		tightened = tightened || allowed < a.Absolute[i]/most
	}
	for i := 0; s.retuned && i < len(a.Absolute); i++ {
		a.Absolute[i], a.Spread[i] = s.allowedError(i)
	}
	return tightened
}

// allowedError returns that of a state in one interval, and the state's standard deviation.
// Such an error acts as a disturbance, so it is judged against the noise. Without noise the
// errors of all the rows add up.
func (s *Solver) allowedError(i int) (allowed, sd float64) {
	sd, noise := s.scales.sd[i], s.scales.noise[i]
	if math.IsInf(sd, 1) {
		sd = noise
	}
	return integrationShare * s.tolerance * min(max(noise, sd/float64(len(s.problem.Stages))), sd), sd
}

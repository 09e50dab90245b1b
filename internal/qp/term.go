package qp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
)

// region is a piece of a term's cost.
type region int8

const (
	farBelow region = iota - 2 // the slope is cut off at −limit
	below                      // held at the lower bound, or quadratic beneath it
	between                    // no cost
	above
	farAbove
	absent   // the term does not apply, or nothing can move it
	parabola // a smooth loss, whose weight and minimiser stay as they are
)

// term is the state of one stage.Term at one stage. Where it has no softness of its own,
// its cost is the augmented Lagrangian with the penalty 1/ε, ε = ρ·sd², whose multiplier
// estimate is updated until the slope no longer moves: the method of multipliers.
type term struct {
	// low and high are the bounds, which for a loss are both its minimiser.
	low, high float64
	// under and over are c − low and c − high. They are moved by each step and
	// never recomputed, so they keep their accuracy as they approach zero.
	under, over float64
	// value is c at the first iterate, and earlier at the try before.
	value, earlier float64
	// slope is the multiplier, and estimate its earlier value.
	slope, estimate float64
	// weight is that of the term's row in the sweep, and firstWeight what it was
	// for the first iterate.
	weight, firstWeight float64
	// sd is the standard deviation of c without constraints, and rounding the error of c.
	sd, rounding float64
	move         float64 // of c, in the step
	region       region
	// free says that a diffuse direction moves c at no cost. Its sd is then only a scale.
	free     bool
	crossing bool // the whole step takes it out of its region
}

// inversePenalty returns ε.
func (t *term) inversePenalty(kind *stage.Term, rho float64) float64 {
	if kind.Softness > 0 {
		return 0
	}
	return rho * t.sd * t.sd
}

// slopeIn returns the slope by the formula of a region, after c moves by delta,
// and its derivative.
func (t *term) slopeIn(z region, kind *stage.Term, rho, delta float64) (slope, curvature float64) {
	switch z {
	case below, above:
		gap, eps := t.over, t.inversePenalty(kind, rho)
		if z == below {
			gap = t.under
		}
		curvature = 1 / (kind.Softness + eps)
		return (gap + delta + eps*t.estimate) * curvature, curvature
	case farBelow:
		return -kind.Limit, 0
	case farAbove:
		return kind.Limit, 0
	case parabola:
		return t.weight * (t.over + delta), t.weight
	}
	return 0, 0
}

// regionAt returns the region after c moves by delta. A term whose bounds
// coincide has one quadratic region, which counts as above.
func (t *term) regionAt(kind *stage.Term, rho, delta float64) region {
	eps := t.inversePenalty(kind, rho)
	shift, reach := delta+eps*t.estimate, kind.Limit*(kind.Softness+eps)
	switch over, under := t.over+shift, t.under+shift; {
	case over > reach:
		return farAbove
	case under < -reach:
		return farBelow
	case over > 0 || t.over == t.under:
		return above
	case under < 0:
		return below
	}
	return between
}

// leaves reports whether a move by delta takes the term out of its region by
// more than rounding error.
func (t *term) leaves(kind *stage.Term, rho, delta float64) bool {
	if t.regionAt(kind, rho, delta) == t.region {
		return false
	}
	margin := t.rounding
	if kind.Softness == 0 && (t.region == below || t.region == above) {
		margin *= rho
	}
	return t.regionAt(kind, rho, delta+margin) != t.region && t.regionAt(kind, rho, delta-margin) != t.region
}

// violation returns how far a term is from the region that it is in, or for a
// constraint from holding: what the finite penalty still leaves.
func (t *term) violation(kind *stage.Term) float64 {
	switch {
	case kind.Softness > 0:
		return 0
	case t.region == above:
		return t.over
	case t.region == below:
		return t.under
	case t.region == farAbove:
		return min(t.over, 0)
	case t.region == farBelow:
		return max(t.under, 0)
	}
	return t.excess()
}

// target returns what the term's row aims at in the first iterate.
func (t *term) target() float64 {
	switch {
	case !math.IsInf(t.low, 0):
		return t.low
	case !math.IsInf(t.high, 0):
		return t.high
	}
	return 0
}

// clampedSlope returns the nearest slope that the term's region allows.
func (t *term) clampedSlope(kind *stage.Term) float64 {
	low, high := -kind.Limit, kind.Limit
	if t.low != t.high && t.region == above {
		low = 0
	} else if t.low != t.high && t.region == below {
		high = 0
	}
	return max(low, min(t.slope, high))
}

func (t *term) cutOff() bool { return t.region == farBelow || t.region == farAbove }

// tolerance is the most that a constraint may be violated by.
func (t *term) tolerance() float64 { return 1e-9*t.sd + 64*t.rounding }

func (t *term) excess() float64 { return max(t.over, 0) + min(t.under, 0) }

// load sets the terms up for the first least-squares solve, in which a loss
// is a parabola and a constraint is left out.
func (s *Solver) load(warm bool) {
	for t, st := range s.Stages {
		terms := s.termsAt(t)
		for j := range terms {
			term, kind := &terms[j], &s.Kinds[j]
			*term = termAt(st, j, kind, warm)
			if warm && term.region == between {
				term.estimate = st.Multipliers[j]
			}
		}
	}
}

// loadGaussian is load with each loss taken as Gaussian for good.
func (s *Solver) loadGaussian() {
	s.load(false)
	for i := range s.terms {
		if s.terms[i].weight > 0 {
			s.terms[i].region = parabola
		}
	}
}

func termAt(st *stage.Stage, j int, kind *stage.Term, warm bool) term {
	switch {
	case !st.Applies(j):
		return term{region: absent}
	case kind.Loss == nil:
		return term{region: between, low: st.Low[j], high: st.High[j]}
	}
	t := term{region: between, weight: 1, low: st.Low[j], high: st.Low[j]}
	if kind.Smooth {
		t.region = parabola
	}
	if !warm {
		return t
	}
	r := st.ExcessAt(j)
	if !kind.Smooth {
		t.weight = min(1, kind.Limit/math.Abs(r))
		return t
	}
	weight, slope := kind.Parabola(r)
	t.weight, t.low = weight, kernel.Dot(st.Terms.T.Row(j), st.Z)-slope/weight
	t.high = t.low
	return t
}

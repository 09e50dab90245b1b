package qp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// direction finds the Newton step for the present slopes and the last
// factorisation, and what it does to the residuals and terms. It returns the
// step's largest entry, in standard deviations.
func (s *Solver) direction() float64 {
	s.gradient()
	s.sweep.descend(&s.step)
	finite := s.step.coordinates[s.Root.Diffuse:]
	largest, longest, total := 0.0, 0.0, 0.0
	include := func(standardised float64) {
		square := standardised * standardised
		total += square
		if square > largest {
			largest = square
		}
	}
	for _, move := range finite {
		include(move)
	}
	for t, st := range s.Stages {
		z := s.step.at(t)
		for i, own := range s.ownTerm {
			if own < 0 {
				include(z[i])
			}
		}
		moves := s.moves[t*s.Outputs:][:len(st.Readings)]
		kernel.VecMul(moves, s.State(z), &st.Sensors.HT)
		for i := range moves {
			moves[i] *= s.precision(st.Sensors, i)
			include(moves[i])
		}
		values, terms := s.scratch[:s.Terms], s.termsAt(t)
		kernel.VecMul(values, z, &st.Terms.TT)
		for j, move := range values {
			term := &terms[j]
			term.move = move
			if !term.free && j < s.builder.Constraints() {
				continue
			}
			square := move * move
			if term.free {
				square /= term.sd * term.sd
			}
			// Where the cost is flat, rounding alone moves a term.
			longest = max(longest, square)
			if term.region == between && term.free || term.cutOff() && !term.free {
				square = term.weight * move * move
			}
			largest = max(largest, square)
		}
	}
	s.curvature = total
	if math.IsNaN(total) {
		return total
	}
	s.longest = math.Sqrt(max(largest, longest))
	return math.Sqrt(largest)
}

func (s *Solver) gradient() {
	copy(s.step.coordinates, s.prior)
	clear(s.step.coordinates[:s.Root.Diffuse])
	for t, st := range s.Stages {
		g, weighted := s.step.at(t), s.scratch[:len(st.Readings)]
		for i, own := range s.ownTerm {
			g[i] = 0
			if own < 0 {
				g[i] = st.Z[i]
			}
		}
		for i := range weighted {
			weighted[i] = s.residuals[t*s.Outputs+i] * s.precision(st.Sensors, i)
		}
		kernel.VecMul(s.State(g), weighted, &st.Sensors.H)
		terms := s.termsAt(t)
		for j := range terms {
			if slope := terms[j].slope; slope != 0 && terms[j].region != absent {
				kernel.Axpy(g, slope, st.Terms.T.Row(j))
			}
		}
	}
}

// Costates stores, for each stage of the last solution, the slope of the
// cost to go in its state, and that of the Gaussian cost in each of its sensors.
func (s *Solver) Costates(costates, slopes []float64) {
	s.gradient()
	s.backward.adjoin(&s.step, s.sweep == s.backward)
	for t, st := range s.Stages {
		copy(costates[t*s.States:], s.State(s.step.at(t)))
		for i := range st.Readings {
			slopes[t*s.Outputs+i] = s.residuals[t*s.Outputs+i] * s.precision(st.Sensors, i)
		}
	}
}

// advance takes a share of the step.
func (s *Solver) advance(share float64) {
	kernel.Axpy(s.prior, share, s.step.coordinates)
	kernel.Axpy(s.residuals, share, s.moves)
	for t, st := range s.Stages {
		kernel.Axpy(st.Z, share, s.step.at(t))
	}
	for i := range s.terms {
		term := &s.terms[i]
		term.under += share * term.move
		term.over += share * term.move
	}
}

// search returns the share of the step at which the cost is least. Along the
// step the cost is convex and piecewise quadratic, so its slope is found from
// the Newton model and the few terms that depart from it.
//
// With fullSteps it takes the whole step as long as it only runs into bounds:
// that finds many active constraints at once, but may cycle.
func (s *Solver) search(rho float64, fullSteps bool) float64 {
	s.crossing = s.crossing[:0]
	decrement := s.curvature
	for t := range s.Stages {
		terms := s.termsAt(t)
		for j := range terms {
			term := &terms[j]
			decrement += term.weight * term.move * term.move
			if term.region >= absent {
				continue
			}
			term.crossing = term.leaves(&s.Kinds[j], rho, term.move)
			if term.crossing || term.cutOff() {
				s.crossing = append(s.crossing, t*s.Terms+j)
				fullSteps = fullSteps && !(term.crossing && term.cutOff())
			}
		}
	}
	if fullSteps || len(s.crossing) == 0 {
		return 1
	}
	low, high, share := 0.0, 1.0, 1.0
	for range 100 {
		slope, curvature := s.slopeAlong(rho, share, decrement)
		if slope > 0 {
			high = share
		} else {
			low = share
		}
		if math.Abs(slope) <= 1e-6*decrement || high-low <= 1e-15*high {
			break
		}
		share -= slope / curvature
		if !(share > low && share < high) {
			share = (low + high) / 2
		}
	}
	return share
}

func (s *Solver) slopeAlong(rho, share, decrement float64) (slope, curvature float64) {
	slope, curvature = (share-1)*decrement, decrement
	for _, i := range s.crossing {
		term, kind := &s.terms[i], &s.Kinds[i%s.Terms]
		delta := share * term.move
		z := term.region
		if term.crossing {
			z = term.regionAt(kind, rho, delta)
		}
		there, bend := term.slopeIn(z, kind, rho, delta)
		slope += (there - term.slope - term.weight*delta) * term.move
		curvature += (bend - term.weight) * term.move * term.move
	}
	return slope, curvature
}

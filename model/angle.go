package model

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/sealed"
	"github.com/hindsight/hindsight/internal/stage/angle"
)

// angleStates holds the states that are angles.
type angleStates = sealed.Field[angle.States] //nolint:unused // reached through sealed.Open

// placeAngles finds the angles: the states that their own equations wrap, and what is named.
func (l *Layout) placeAngles(s *System) error {
	states := sealed.Open(l)
	if s.Next != nil && s.Next.compiled() != nil {
		for _, wrap := range s.Next.compiled().Wraps {
			*states = append(*states, angle.State{Index: wrap.Row, Low: wrap.Low, Period: wrap.Period})
		}
	}
	for _, name := range s.Angles {
		output, state := slices.Index(l.Outputs, name), slices.Index(l.States, name)
		bounds := func(c Constraint) bool {
			return len(c.Coefficients) == 1 && c.Coefficients[name] != 0 && c.Penalty == 0
		}
		switch {
		case output >= 0:
			l.Angles[output] = true
		case state < 0:
			return invalid("angles", "names %q, which is not an output, a state or an estimated parameter", name)
		case slices.ContainsFunc(s.Constraints, bounds):
			return invalid("angles", "names %q, which has a bound; leave out the bound if it turns freely, and otherwise the name", name)
		case states.Period(state) == 0:
			*states = append(*states, angle.State{Index: state, Low: -math.Pi, Period: 2 * math.Pi})
		}
	}
	return nil
}

// Period returns the length of a full turn of a state that is an angle, and zero for any other.
func (l *Layout) Period(state int) float64 { return sealed.Open(l).Period(state) }

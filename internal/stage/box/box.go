// Package box holds the hard constraints that bound one variable by constants.
// A solver meets them only to rounding, which is not enough for a square root of
// a state that must not be negative.
package box

import (
	"slices"
)

// Box bounds some entries of a vector.
type Box []bound

type bound struct {
	index     int
	term      int     // the number of the constraint
	weight    float64 // its coefficient
	low, high float64
}

// With adds low ≤ Σ coefficient × variable ≤ high, if that has one term and names
// one of the vector's entries.
func (b Box) With(term int, names []string, coefficients map[string]float64, low, high float64) Box {
	for name, weight := range coefficients {
		if i := slices.Index(names, name); i >= 0 && weight != 0 && len(coefficients) == 1 {
			// Adding zero turns −0 into 0.
			b = append(b, bound{i, term, weight, min(low/weight, high/weight) + 0, max(low/weight, high/weight) + 0})
		}
	}
	return b
}

// Confine moves values into the box, and reports whether any was outside.
func (b Box) Confine(values []float64) (moved bool) {
	for _, each := range b {
		if v := values[each.index]; v <= each.low {
			values[each.index], moved = each.low, moved || v < each.low
		} else if v >= each.high {
			values[each.index], moved = each.high, moved || v > each.high
		}
	}
	return moved
}

// OnEdge reports whether entry i is on a bound.
func (b Box) OnEdge(values []float64, i int) bool {
	return slices.ContainsFunc(b, func(each bound) bool {
		return each.index == i && (values[i] == each.low || values[i] == each.high)
	})
}

// Activate puts each entry exactly on the bound that its constraint's multiplier shows to
// be active, and reports whether any is. It passes over those that a solver has made soft.
func (b Box) Activate(values, multipliers []float64, hard func(term int) bool) (active bool) {
	for _, each := range b {
		switch slope := each.weight * multipliers[each.term]; {
		case slope == 0 || !hard(each.term):
		case slope > 0:
			values[each.index], active = each.high, true
		default:
			values[each.index], active = each.low, true
		}
	}
	return active
}

// Package box holds the hard constraints that bound one variable by constants.
// A solver meets them only to rounding, which is not enough for a square root of
// a state that must not be negative.
package box

import (
	"math"
	"slices"
)

// Box bounds some entries of a vector.
type Box []bound

type bound struct {
	index     int
	low, high float64
}

// With adds low ≤ Σ coefficient × variable ≤ high, if that has one term and names
// one of the vector's entries.
func (b Box) With(names []string, coefficients map[string]float64, low, high float64) Box {
	for name, weight := range coefficients {
		if i := slices.Index(names, name); i >= 0 && weight != 0 && len(coefficients) == 1 {
			// Adding zero turns −0 into 0.
			b = append(b, bound{i, min(low/weight, high/weight) + 0, max(low/weight, high/weight) + 0})
		}
	}
	return b
}

// Confine moves values into the box.
func (b Box) Confine(values []float64) {
	for _, each := range b {
		if v := values[each.index]; v <= each.low {
			values[each.index] = each.low
		} else if v >= each.high {
			values[each.index] = each.high
		}
	}
}

// Snap puts on its bound each value that is within a share of its scale of
// one, and reports whether there was any.
func (b Box) Snap(values, scales []float64, share float64) (touches bool) {
	for _, each := range b {
		for _, edge := range [...]float64{each.low, each.high} {
			if math.Abs(values[each.index]-edge) <= share*scales[each.index] {
				values[each.index], touches = edge, true
			}
		}
	}
	return touches
}

// OnEdge reports whether entry i is on a bound.
func (b Box) OnEdge(values []float64, i int) bool {
	return slices.ContainsFunc(b, func(each bound) bool {
		return each.index == i && (values[i] == each.low || values[i] == each.high)
	})
}

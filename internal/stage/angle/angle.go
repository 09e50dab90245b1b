// Package angle holds the states that lie on a circle. The estimators work with real
// numbers, of which any that differ by whole periods stand for the same state. So they
// take a difference to the nearest such number, and wrap only what they report.
package angle

import "math"

// State is an entry of the state vector, which is reported from Low up to Low + Period.
type State struct {
	Index       int
	Low, Period float64
}

// States lists the angles of a system.
type States []State

// Nearest returns the number nearest to near that differs from x by whole periods. A
// period of zero leaves x as it is.
func Nearest(x, near, period float64) float64 {
	if turns := math.Round((near - x) / period); turns != 0 && !math.IsInf(turns, 0) && !math.IsNaN(turns) {
		return x + turns*period
	}
	return x
}

// Period returns that of entry i, or zero if it is no angle.
func (s States) Period(i int) float64 {
	for _, each := range s {
		if each.Index == i {
			return each.Period
		}
	}
	return 0
}

// Wrap brings the angles in x into their ranges, and returns x.
func (s States) Wrap(x []float64) []float64 {
	for _, each := range s {
		if v := x[each.Index]; v < each.Low || v > each.Low+each.Period {
			x[each.Index] = Nearest(v, each.Low+each.Period/2, each.Period)
		}
	}
	return x
}

// Align brings the angles in x within half a period of those in near.
func (s States) Align(x, near []float64) {
	for _, each := range s {
		x[each.Index] = Nearest(x[each.Index], near[each.Index], each.Period)
	}
}

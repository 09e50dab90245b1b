package window

import (
	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Evidence returns what the last solve, which had the given cost, says of the fit. It leaves out
// the arrival cost, which terms may have tilted by any amount. first says that this is the prior.
func (w *Window) Evidence(cost float64, first bool) (e chisquare.Evidence) {
	e.AddCost(cost)
	readings := 0
	for _, r := range w.rows {
		readings += len(r.Readings)
	}
	// What follows only lowers the evidence of a Gaussian cost, which most rows can do without.
	if least := w.counter.LeastFreedom(readings, len(w.rows)); !w.losses && e.Squares <= least {
		e.Gaussian = least
		return e
	}
	for _, r := range w.rows {
		w.counter.AddFreedom(&e, r.Stage)
	}
	if !w.untraced {
		e.Squares -= w.priorSquares
		for _, r := range w.rows {
			w.counter.ReplaceTerms(&e, r.Stage)
		}
		return e
	}
	// The Kalman filter's arrival cost is part of the χ², and is not worth a sweep.
	if !w.shifted() {
		if !first {
			return e
		}
		w.sweep()
	}
	e.Squares -= w.arrivalSquares()
	for t := 0; (w.losses || w.dual.soft) && t < len(w.rows); t++ {
		r := w.rows[t]
		for j, c := range r.values[:w.size.Terms] {
			w.counter.ReplaceTerm(&e, j, r.Excess(j, c))
		}
	}
	return e
}

// arrivalSquares returns twice the arrival cost at the last sweep, from the first row's [link].
func (w *Window) arrivalSquares() float64 {
	first, x := w.rows[0], w.scratch[:w.size.States]
	squares := 2 * first.priorCost
	for i, shift := range first.priorShift {
		squares += (first.coordinates[i] - shift) * (first.coordinates[i] - shift)
	}
	first.filtered.StateAt(x, first.coordinates)
	for i, sigma := range first.Sensors.Sigma {
		if sigma > 0 {
			r := (kernel.Dot(first.Sensors.H.Row(i), x) - first.Readings[i]) / sigma
			squares -= r * r
		}
	}
	return squares
}

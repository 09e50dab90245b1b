package window

import (
	"cmp"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
)

// Arrival is the rule for the mean of the arrival cost. Package mhe describes each.
type Arrival int

// The rules.
const (
	Smooth Arrival = iota
	Filter
	Kalman
	None
)

// nextArrival returns the storage that does not hold the arrival cost which a rollback
// would go back to.
func (w *Window) nextArrival() *value.Function {
	if w.before.arrival == w.arrivals[0] {
		return w.arrivals[1]
	}
	return w.arrivals[0]
}

// meanShift returns what moves the mean of a row that leaves the window away from the
// Kalman filter's, in its coordinates ξ. For Smooth its multipliers come on top.
func (r *row) meanShift(rule Arrival) []float64 {
	if rule == Filter {
		return r.offset
	}
	return r.priorShift
}

// Arrival returns the arrival cost at the first row, which has yet to take in that
// row's sample.
func (w *Window) Arrival() (*value.Function, error) {
	if w.arrival != nil {
		return w.arrival, nil
	}
	f, left := w.nextArrival(), w.left
	f.Set(left.filtered)
	f.StateAt(f.Mean(), left.meanShift(w.rule))
	slope := w.scratch[:w.size.Width()]
	clear(slope)
	for j := 0; w.rule == Smooth && j < len(left.dual); j++ {
		kernel.Axpy(slope, left.dual[j], left.Terms.T.Row(j))
	}
	if err := w.leave(f, left, slope); err != nil {
		return nil, err
	}
	w.arrival = f
	return f, nil
}

// advanceArrival sets dst to the arrival cost after the row r, which is built at the
// last window's estimate.
func (w *Window) advanceArrival(dst *value.Function, r *row) error {
	switch w.rule {
	case Smooth:
		return w.advanceSmooth(dst, r)
	case Filter:
		return w.advanceFilter(dst, r)
	case Kalman:
		return w.advanceKalman(dst, r)
	default:
		w.forget(dst, r)
		return nil
	}
}

// advanceSmooth leaves r's terms behind as the linear costs that their multipliers make of
// them. The window's own solution then still minimises the cost to arrive plus the cost to
// go, which makes the new mean x̂ − P ∇V without ∇V being formed.
//
// A reading with a loss is replaced by the Gaussian one that has the same slope at the
// estimate. That is the same linear cost, and an outlier's size does not cost it digits.
func (w *Window) advanceSmooth(dst *value.Function, r *row) error {
	b, st, slope := w.builder, w.leaving, w.scratch[:w.size.Width()]
	st.Row, st.Sensors, st.Readings = r.Row, r.Sensors, append(st.Readings[:0], r.Readings...)
	copy(st.Y, r.Y)
	copy(st.Observed, r.Observed)
	clear(slope)
	for j, multiplier := range r.Multipliers[:w.size.Terms] {
		switch kind := &b.Kinds[j]; {
		case !r.Applies(j):
		case kind.Output >= 0:
			i := r.Sensors.Of(kind.Output)
			st.Readings[i] = kernel.Dot(r.Sensors.H.Row(i), b.State(r.Z)) + r.Sensors.Sigma[i]*multiplier
		case kind.Noise >= 0: // the loss takes the place of e²/2
			slope[kind.Noise] += multiplier - r.Z[kind.Noise]
		case multiplier != 0:
			kernel.Axpy(slope, multiplier, r.Terms.T.Row(j))
		}
	}
	if err := w.eliminator.Advance(dst, w.arrival, nil, st, nil); err != nil {
		return err
	}
	return w.leave(dst, r, slope)
}

// leave carries f, the cost to arrive at r with its readings, to the next row, with the
// linear cost slope·z added.
func (w *Window) leave(f *value.Function, r *row, slope []float64) error {
	f.Tilt(w.size.State(slope))
	if err := w.eliminator.Advance(f, f, r.Stage, nil, nil); err != nil {
		return err
	}
	for i, onNoise := range slope[:w.size.Noises] {
		kernel.Axpy(f.Mean(), -onNoise, r.Dynamics.FT.Row(i))
	}
	f.DropConstant()
	return nil
}

// advanceFilter is a step of the extended Kalman filter about what was output at r. The
// stage leaving must be built there.
func (w *Window) advanceFilter(dst *value.Function, r *row) error {
	if err := w.eliminator.Advance(dst, w.arrival, nil, w.leaving, nil); err != nil {
		return err
	}
	copy(dst.Mean(), r.estimate)
	err := w.eliminator.Advance(dst, dst, w.leaving, nil, nil)
	w.builder.AlignWithNext(dst.Mean(), r.Stage)
	dst.DropConstant()
	return err
}

// advanceKalman is a step of the extended Kalman filter about its own mean. That knows no
// constraints, and where it has left the domain the window's estimate stands in.
func (w *Window) advanceKalman(dst *value.Function, r *row) error {
	b, st, estimate := w.builder, w.leaving, w.size.State(r.Z)
	b.Repeat(st, r.Stage, estimate)
	if err := b.LinearizeMeasurement(st, w.arrival.Mean()); err != nil && b.LinearizeMeasurement(st, estimate) != nil {
		return err
	}
	if err := w.eliminator.Advance(dst, w.arrival, nil, st, nil); err != nil {
		return err
	}
	if err := b.LinearizeDynamics(st, dst.Mean(), nil); err != nil && b.LinearizeDynamics(st, estimate, nil) != nil {
		return err
	}
	err := w.eliminator.Advance(dst, dst, st, nil, nil)
	b.AlignWithNext(dst.Mean(), r.Stage)
	dst.DropConstant()
	return err
}

// forget makes dst diffuse. So that the undetermined states do not depend on the user's
// units, each is measured by the noise that last moved it, or failing that by what a
// sensor would notice.
func (w *Window) forget(dst *value.Function, r *row) {
	b, n := w.builder, w.size.States
	units := w.scratch[:n]
	linalg.ColumnNorms(units, r.Dynamics.Noise())
	for i, unit := range units {
		units[i] = cmp.Or(unit, r.Sensors.Resolution(i), 1)
	}
	near := b.Mean // so that one window's arbitrary values cannot build on another's
	if !b.Linear {
		near = w.coordinates
		kernel.VecMulAdd(near, r.Drift, r.Z, &r.Dynamics.FT)
	}
	dst.Forget(near, units)
}

// Replace takes the estimates from a solution of all the rows so far, which must be built at it,
// and makes the Smooth arrival cost anew from those that have left.
func (w *Window) Replace(record []*stage.Stage) error {
	left := len(record) - len(w.rows)
	w.arrival = w.nextArrival()
	w.arrival.Set(value.Prior(w.builder))
	for _, st := range record[:left] {
		if err := w.advanceSmooth(w.arrival, &row{Stage: st}); err != nil {
			return err
		}
	}
	for t, r := range w.rows {
		copy(r.Estimate, record[left+t].Estimate)
		r.Forget()
	}
	return w.Linearize()
}

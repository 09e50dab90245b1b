package mhe

import (
	"cmp"

	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/value"
)

// ArrivalCost returns the arrival cost at the window's first row, whose least
// value is zero. Until the window slides, that is the cost of the prior. It
// has yet to take in that row's sample.
func (e *Estimator) ArrivalCost() (*forwarddp.Value, error) {
	if e.builder == nil {
		return nil, errNotMade
	}
	arrival, err := e.arrivalCost()
	if err != nil {
		return nil, err
	}
	origin := value.Origin{System: &e.builder.System, Rows: e.report.Rows - len(e.rows)}
	return (*forwarddp.Value)(arrival.Detach(origin)), nil
}

// nextArrival returns the storage that holds neither this step's arrival cost
// nor the one that it might go back to.
func (e *Estimator) nextArrival() *value.Function {
	if e.before.arrival == e.arrivals[0] {
		return e.arrivals[1]
	}
	return e.arrivals[0]
}

// arrivalCost writes out the arrival cost that the chain keeps as a pull on
// the row that left.
func (e *Estimator) arrivalCost() (*value.Function, error) {
	if e.arrival != nil {
		return e.arrival, nil
	}
	f, left := e.nextArrival(), e.left
	f.Set(left.filtered)
	root := f.Root()
	kernel.VecMulAdd(f.Mean(), f.Mean(), left.leavingPull(e.opts.Arrival), &root.Mat)
	if err := e.leave(f, left); err != nil {
		return nil, err
	}
	e.arrival = f
	return f, nil
}

// advanceArrival sets dst to the arrival cost after the row r, which is built
// at the last window's estimate.
func (e *Estimator) advanceArrival(dst *value.Function, r *row) error {
	b, st := e.builder, e.leaving
	switch e.opts.Arrival {
	case None:
		return nil
	case Smooth:
		// A measurement with a loss becomes the Gaussian one that would pull on
		// the estimate just as hard, so an outlier leaves with its weight spent.
		st.Row, st.Sensors, st.Readings = r.Row, r.Sensors, append(st.Readings[:0], r.Readings...)
		copy(st.Y, r.Y)
		copy(st.Observed, r.Observed)
		for j := b.Constraints(); j < b.Terms; j++ {
			if output := b.Kinds[j].Output; output >= 0 && r.Applies(j) {
				i := r.Sensors.Of(output)
				st.Readings[i] = kernel.Dot(r.Sensors.H.Row(i), b.State(r.Z)) + r.Sensors.Sigma[i]*r.Multipliers[j]
			}
		}
		if err := e.eliminator.Advance(dst, e.arrival, nil, st, nil); err != nil {
			return err
		}
		return e.leave(dst, r)
	}

	// The other two are a step of the Kalman filter, or the extended one. That knows
	// no constraints, and where it has left the domain the window's estimate stands in.
	estimate := b.State(r.Z)
	st.Row, st.Time, st.Dt = r.Row, r.Time, r.Dt
	copy(st.U, r.U)
	copy(st.Y, r.Y)
	at := e.arrival.Mean()
	if e.opts.Arrival == Filter {
		at = r.state
	}
	if err := b.Measure(st, at); err != nil && b.Measure(st, estimate) != nil {
		return err
	}
	if err := e.eliminator.Advance(dst, e.arrival, nil, st, nil); err != nil {
		return err
	}
	if e.opts.Arrival == Filter {
		copy(dst.Mean(), r.state)
	}
	if err := b.Move(st, dst.Mean(), nil); err != nil && b.Move(st, estimate, nil) != nil {
		return err
	}
	err := e.eliminator.Advance(dst, dst, st, nil, nil)
	dst.DropConstant()
	return err
}

// leave carries f, the cost to arrive at r with its measurements, to the next row.
//
// For the Smooth arrival cost r's terms stay behind as the linear costs that
// their multipliers make of them. The window's own solution then still
// minimises the cost to arrive plus the cost to go, which makes the new mean
// x̂ − P ∇V without ∇V being formed.
func (e *Estimator) leave(f *value.Function, r *row) error {
	b, slope := e.builder, e.scratch[:e.builder.Width()]
	clear(slope)
	for j, multiplier := range r.Multipliers {
		kind := &b.Kinds[j]
		if e.opts.Arrival != Smooth || kind.Output >= 0 {
			continue
		}
		if kind.Noise >= 0 { // the loss takes the place of e²/2
			multiplier -= r.Z[kind.Noise]
		}
		kernel.Axpy(slope, multiplier, r.Terms.T.Row(j))
	}
	f.Tilt(b.State(slope))
	if err := e.eliminator.Advance(f, f, r.Stage, nil, nil); err != nil {
		return err
	}
	for i, pull := range slope[:b.Noises] {
		kernel.Axpy(f.Mean(), -pull, r.Motion.FT.Row(i))
	}
	f.DropConstant()
	return nil
}

// forget makes the arrival cost diffuse. So that the undetermined states do not
// depend on the user's units, each is measured by the noise that last moved it,
// or failing that by what a sensor would notice.
func (e *Estimator) forget() {
	b, left := e.builder, e.left
	units := e.scratch[:b.States]
	linalg.ColumnNorms(units, left.Motion.FT.View(0, 0, b.Noises, b.States))
	for i, unit := range units {
		units[i] = cmp.Or(unit, left.Sensors.Resolution(i), 1)
	}
	near := b.Mean // so that one window's arbitrary values cannot build on another's
	if !b.Linear {
		near = b.State(e.rows[0].Z)
	}
	e.arrival.Forget(near, units)
}

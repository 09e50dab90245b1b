package model

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/integrate"
	"github.com/hindsight/hindsight/internal/sealed"
)

// batchAccess gives the estimators of this module an evaluator's [batch].
type batchAccess = sealed.Field[batch] //nolint:unused // reached through sealed.Open

// batch evaluates the dynamics, or the measurements, at one point in each vector
// lane. The caller loads the points, runs them, and then asks for the result in each
// lane. An error that depends on the point comes with its result. The methods of
// [Evaluator] are a batch of one, and give the same bits.
type batch struct{ *Evaluator }

// LoadMeasurement puts a point in a lane.
func (b *batch) LoadMeasurement(lane int, at *Point) error {
	return b.load(b.measurement.h, lane, at, math.NaN())
}

// RunMeasurement evaluates the first lanes.
func (b *batch) RunMeasurement(lanes int, derivatives bool) {
	if h := b.measurement.h; h != nil && h.tapes != nil {
		h.tapes.run(kernel.FirstLanes(lanes), derivatives)
	}
}

// LoadDynamics puts a point in a lane, whose vectors must stay as they are until it
// has run. An ODE is integrated by the plan to an accuracy, of which nil is the
// default. That must be the same in all lanes.
func (b *batch) LoadDynamics(lane int, at *Point, plan integrate.Plan, accuracy *integrate.Accuracy) error {
	d := &b.dynamics
	if at == nil {
		_, err := b.point(at)
		return err
	}
	if err := b.load(d.f, lane, at, at.Dt); err != nil || d.flow == nil {
		return err
	}
	return d.flow.load(lane, &b.at, plan, accuracy)
}

// RunDynamics evaluates the first lanes.
func (b *batch) RunDynamics(lanes int, derivatives bool) {
	switch d := &b.dynamics; {
	case d.flow != nil:
		d.flow.run(kernel.FirstLanes(lanes), derivatives)
	case d.f != nil && d.f.tapes != nil:
		d.f.tapes.run(kernel.FirstLanes(lanes), derivatives)
	}
}

// Plan returns what would have suited the interval in a lane.
func (b *batch) Plan(lane int) integrate.Plan {
	if b.dynamics.flow == nil {
		return integrate.Plan{}
	}
	return b.dynamics.flow.integrator.Plans[lane]
}

// load leaves the point in the evaluator's own, and in a lane of f's tapes.
func (b *batch) load(f *function, lane int, at *Point, dt float64) error {
	p, err := b.point(at)
	if err != nil || f == nil {
		return err
	}
	p.Dt = dt
	if f.tapes != nil {
		f.tapes.load(lane, p)
	}
	return b.probe(f, p)
}

// tapes runs a compiled function on a batch of points.
type tapes struct {
	*expr.Function
	at expr.Batch
	// tape and registers are those of the last run, out of those for the values alone
	// and with the derivatives.
	tape      *expr.Tape
	registers []kernel.Lanes
	storage   [2][]kernel.Lanes
}

// compiled returns the expressions behind f, or nil.
func (f *Function) compiled() *expr.Function { return expr.Behind(*sealed.Open(f), f.Eval, f.Jacobian) }

// newTapes checks that a compiled function fits the system. For any other it returns nil.
func (e *Evaluator) newTapes(field string, f *Function, rows int) (*tapes, error) {
	compiled, l := f.compiled(), &e.layout
	if compiled == nil {
		return nil, nil
	}
	if compiled.Len != rows {
		return nil, invalid(field, "has %s, but needs %d", count(compiled.Len, "equation"), rows)
	}
	extent := compiled.Extent()
	for _, vector := range []struct {
		name       string
		reads, has int
	}{{"X", extent.X, len(l.States)}, {"U", extent.U, len(l.Inputs)}, {"W", extent.W, len(l.Disturbances)}, {"V", extent.V, len(l.Outputs)}} {
		if vector.reads > vector.has {
			return nil, invalid(field, "reads %s[%d], but in this system %[1]s has the length %[3]d", vector.name, vector.reads-1, vector.has)
		}
	}
	if extent.Work > len(e.at.Work) {
		e.at.Work = make([]float64, extent.Work)
	}
	lanes := func(n int) []kernel.Lanes { return make([]kernel.Lanes, n) }
	return &tapes{Function: compiled, at: expr.Batch{X: lanes(len(l.States)), U: lanes(extent.U), W: lanes(extent.W), V: lanes(extent.V)}}, nil
}

func (t *tapes) load(lane int, p *Point) {
	t.at.Time[lane], t.at.Dt[lane] = p.Time, p.Dt
	setLane(t.at.X, lane, p.X)
	setLane(t.at.U, lane, p.U)
	setLane(t.at.W, lane, p.W)
	setLane(t.at.V, lane, p.V)
}

// setLane fills a lane of dst, and getLane reads one.
func setLane(dst []kernel.Lanes, lane int, values []float64) {
	l := uint(lane) % kernel.LaneCount
	for i, v := range values[:len(dst)] {
		dst[i][l] = v
	}
}

func getLane(dst []float64, src []kernel.Lanes, lane int) {
	l, src := uint(lane)%kernel.LaneCount, src[:len(dst)]
	for i := range src {
		dst[i] = src[i][l]
	}
}

func (t *tapes) run(lanes kernel.Mask, derivatives bool) {
	storage := &t.storage[0]
	if derivatives {
		t.tape, storage = t.Linearization(), &t.storage[1]
	} else {
		t.tape = t.Values()
	}
	if *storage == nil {
		*storage = t.tape.Registers()
	}
	t.registers = *storage
	t.tape.Run(t.registers, &t.at, lanes)
}

// result stores the values in a lane, and those derivatives that are not zero by
// their form. It reports false if there is no tape or some result is not finite:
// the point must then be evaluated on its own.
func (t *tapes) result(lane int, values []float64, onStates, onNoise *kernel.Mat, derivatives bool) bool {
	if t == nil {
		return false
	}
	check := t.scatter(values, 1, t.tape.Values, lane)
	if derivatives {
		check += t.scatter(onStates.Data, onStates.Stride, t.tape.X, lane)
	}
	if derivatives && onNoise != nil && onNoise.Cols > 0 {
		check += t.scatter(onNoise.Data, onNoise.Stride, t.tape.W, lane)
	}
	return check == 0
}

// scatter returns zero if all that it stores is finite.
func (t *tapes) scatter(dst []float64, stride int, outputs []expr.Output, lane int) (check float64) {
	l := uint(lane) % kernel.LaneCount
	for _, o := range outputs {
		v := t.registers[o.Register][l]
		dst[o.Row*stride+o.Col] = v
		check += 0 * v
	}
	return check
}

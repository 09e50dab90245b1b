package integrate

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// The blocks of an explicit method. Its stages' rates follow, and then the point.
const (
	blockStart = iota
	blockNext
	blockError
	blockCoarseError
	blockRates
)

// explicit is a Runge-Kutta pair. The derivatives take the same stages, with the
// rate J × their own value.
type explicit struct {
	in *Integrator
	*tableau
	coefficients
	// toStage gives each stage's point, toNext the result, and toErrors the estimates.
	toStage          []kernel.Sparse
	toNext, toErrors kernel.Sparse
	used             int // the stages that the result needs

	state, probe, tile *blocks
	sensitivity        []lanes   // at the end of the step
	jacobians          [][]lanes // at each stage
}

func newExplicit(in *Integrator, t *tableau) *explicit {
	stages := len(t.nodes)
	count := blockRates + stages + 1
	e := &explicit{
		in: in, tableau: t, toStage: make([]kernel.Sparse, stages), jacobians: make([][]lanes, stages),
		used: t.weights[len(t.weights)-1].stage + 1, state: newBlocks(count, in.States, 0, 1),
	}
	one := e.constant(1)
	add := func(s *kernel.Sparse, sign float64, terms []term) {
		for _, each := range terms {
			s.Term(e.timesStep(sign*each.weight), blockRates+each.stage)
		}
	}
	fromStart := func(s *kernel.Sparse, dst int, terms []term) {
		s.Row(dst)
		add(s, 1, terms)
		s.Term(one, blockStart) // last, so that it costs the sum one rounding
	}
	for i := range e.toStage {
		fromStart(&e.toStage[i], count-1, t.rows[i])
	}
	fromStart(&e.toNext, blockNext, t.weights)
	e.toErrors.Row(blockError)
	add(&e.toErrors, 1, t.estimate)
	if e.sharpened() {
		e.toErrors.Row(blockCoarseError)
		add(&e.toErrors, 1, t.weights)
		add(&e.toErrors, -1, t.coarse)
	}
	return e
}

// sharpened says that the two estimates are combined into one of the result's own
// error. That would hide the error of a step across a corner.
func (e *explicit) sharpened() bool { return e.coarse != nil && e.in.Smooth }

func (e *explicit) power() float64 {
	if e.sharpened() {
		return 8
	}
	return e.tableau.power
}

func (e *explicit) attempt(tried mask) lanes {
	in, x, valid := e.in, e.state, tried
	if in.derivatives && e.probe == nil {
		e.reserveDerivatives()
	}
	e.setStep(&in.control.h)
	copy(x.at(blockStart), in.X)
	copy(x.at(blockRates), in.rate)
	for i := 1; i < len(e.nodes) && valid != 0; i++ {
		var jacobian []lanes
		if in.derivatives {
			jacobian = e.jacobians[i]
		}
		e.combine(x, &e.toStage[i], valid)
		valid = in.evaluateStage(x.at(blockRates+i), jacobian, x.point(), e.nodes[i], valid, true)
	}
	e.combine(x, &e.toNext, tried)
	e.combine(x, &e.toErrors, tried)
	copy(in.next, x.at(blockNext))
	in.control.err = x.at(blockError)
	ratio := in.stateRatio(x.at(blockError), in.next, valid)
	if e.sharpened() {
		sharpen(&ratio, in.stateRatio(x.at(blockCoarseError), in.next, valid), valid)
	}
	in.judge(&ratio, tried, valid, reasonSingular)
	return ratio
}

// sharpen combines estimates of orders 5 and 3 as err₅²/√(err₅² + err₃²/100).
func sharpen(ratio *lanes, coarse lanes, selected mask) {
	for l := range selected.All() {
		if fine := ratio[l]; fine > 0 && fine < 1e100 {
			ratio[l] = fine * fine / math.Sqrt(fine*fine+coarse[l]*coarse[l]/100)
		}
	}
}

func (e *explicit) reserveDerivatives() {
	in := e.in
	e.probe, e.tile = newBlocks(e.state.count, in.States, in.Constants, 1), newBlocks(e.state.count, in.States, tileWidth, tileWidth)
	e.sensitivity = make([]lanes, len(in.sensitivity))
	e.jacobians[0] = in.jacobian
	for i := 1; i < len(e.jacobians); i++ {
		e.jacobians[i] = make([]lanes, len(in.jacobian))
	}
}

func (e *explicit) attemptProbe(selected mask) (ratio lanes, next []lanes) {
	in, p := e.in, e.probe
	// A state that starts on the edge of f's domain, such as an empty tank under a
	// square root, has a finite sensitivity if it moves inside.
	kernel.CopyLanes(e.jacobians[0], e.jacobians[1], selected&in.control.singular)
	in.fillProbe(p.constants(), in.States)
	copy(p.at(blockStart), in.probe)
	for i := range e.nodes {
		e.combine(p, &e.toStage[i], selected)
		in.system.Pattern().mul(p.at(blockRates+i), e.jacobians[i], p.point(), 1, selected)
	}
	e.combine(p, &e.toNext, selected)
	next = p.at(blockNext)
	e.combine(p, &e.toErrors, selected)
	ratio = in.probeRatio(p.at(blockError), next, in.Derivatives, selected)
	if e.sharpened() {
		sharpen(&ratio, in.probeRatio(p.at(blockCoarseError), next, in.Derivatives, selected), selected)
	} else if e.coarse != nil {
		for l := range ratio {
			ratio[l] /= 10 // the estimate is three orders below the result
		}
	}
	in.judge(&ratio, selected, selected, reasonSensitivity)
	return ratio, next
}

func (e *explicit) differentiate(selected mask) []lanes {
	copy(e.sensitivity, e.in.sensitivity)
	tiles := e.in.system.Pattern().tiles()
	for i := range tiles {
		e.differentiateTile(&tiles[i], selected)
	}
	return e.sensitivity
}

func (e *explicit) differentiateTile(t *tile, selected mask) {
	b, cols := e.tile, e.in.cols()
	b.size = len(t.rows) * tileWidth
	start, point, constants := b.at(blockStart), b.point(), b.constants()[:tileWidth*tileWidth]
	clear(constants)
	for k, j := range t.columns {
		for local, i := range t.rows {
			start[local*tileWidth+k] = e.sensitivity[i*cols+j]
		}
		constants[k*tileWidth+k] = kernel.Broadcast(1)
	}
	for i := range e.used {
		e.toStage[i].MulLeading(b.data, e.values, b.data, b.size, t.read*tileWidth, selected)
		t.product.Mul(b.at(blockRates+i), e.jacobians[i], point, tileWidth, selected)
	}
	e.combine(b, &e.toNext, selected)
	next := b.at(blockNext)
	for k, j := range t.columns {
		for local, i := range t.rows {
			e.sensitivity[i*cols+j] = next[local*tileWidth+k]
		}
	}
}

package model

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/integrate"
)

// By default a step is held to these shares of each state's size, or of its noise if
// that is larger, and of the derivatives. An affine equation stands for matrices, in
// which users expect more digits.
const (
	defaultRelative, defaultDerivatives = 1e-9, 1e-8
	affineShare                         = 1e-2
)

// flow presents an ODE to the integrator, to which parameters and disturbances are
// constants. It makes its storage when first used.
type flow struct {
	eval       *Evaluator
	f          *function
	integrator *integrate.Integrator
	pattern    *integrate.Pattern
	failed     kernel.Mask
	points     [kernel.LaneCount]Point

	// finite multiplies the results of each tape by zero, and sums them.
	finite    [2]kernel.Sparse
	zero, nan [1]kernel.Lanes

	// For a lane that is evaluated on its own.
	at       Point
	x, rate  []float64
	stencils [kernel.LaneCount]stencil
}

func (fl *flow) start() {
	f := fl.f
	n, cols, states := f.slopes.Rows, f.slopes.Cols, len(fl.eval.layout.States)
	fl.integrator = integrate.New(integrate.Equation{States: n, Constants: cols - n, Smooth: f.tapes != nil && f.tapes.Smooth})
	fl.pattern, fl.x, fl.rate = integrate.NewPattern(n, cols), make([]float64, states), make([]float64, n)
	if f.tapes == nil {
		return
	}
	for i, tape := range []*expr.Tape{f.tapes.Values(), f.tapes.Linearization()} {
		fl.finite[i].Row(0)
		for _, o := range slices.Concat(tape.Values, tape.X, tape.W) {
			fl.finite[i].Term(0, o.Register)
		}
		for _, o := range tape.X {
			fl.pattern.Add(o.Row, o.Col)
		}
		for _, o := range tape.W {
			fl.pattern.Add(o.Row, states+o.Col)
		}
	}
}

func (fl *flow) load(lane int, at *Point, plan integrate.Plan, accuracy *integrate.Accuracy) error {
	if math.IsNaN(at.Dt) || at.Dt < 0 {
		return &Error{Field: "ode", Row: at.Row, Reason: fmt.Sprintf("cannot be integrated over a step of %g", at.Dt)}
	}
	if err := fl.eval.refreshDynamics(at); err != nil {
		return err
	}
	if fl.integrator == nil {
		fl.start()
	}
	in := fl.integrator
	fl.points[lane], in.Time[lane], in.Length[lane], in.Plans[lane] = *at, at.Time, at.Dt, plan
	setLane(in.X, lane, at.X)
	fl.setTolerance(lane, at, accuracy)
	return nil
}

// setTolerance takes the default wherever the accuracy says nothing of a variable.
func (fl *flow) setTolerance(lane int, at *Point, accuracy *integrate.Accuracy) {
	e, in, share := fl.eval, fl.integrator, 1.0
	if fl.f.Affine {
		share, accuracy = affineShare, nil
	}
	in.Derivatives = share * defaultDerivatives
	if accuracy != nil {
		in.Derivatives = accuracy.Derivatives
	}
	for i, x := range at.X {
		if accuracy != nil && accuracy.Spread[i] > 0 {
			in.Spread[i][lane] = accuracy.Spread[i]
			if i < in.States {
				in.Absolute[i][lane], in.Relative[i] = accuracy.Absolute[i], accuracy.Relative
			}
			continue
		}
		noise := 0.0
		if i < in.States {
			noise = e.dynamics.pushed(i)
			in.Absolute[i][lane], in.Relative[i] = share*defaultRelative*noise, share*defaultRelative
		}
		in.Spread[i][lane] = cmp.Or(max(math.Abs(x), noise), e.typical.x[i])
	}
	if fl.f.Disturbed {
		typicalNoise(e.typical.w, e.dynamics.q.view)
		setLane(in.Spread[len(at.X):], lane, e.typical.w)
	}
}

func (fl *flow) run(lanes kernel.Mask, derivatives bool) {
	fl.failed = fl.integrator.Integrate(fl, lanes, derivatives)
}

func (fl *flow) result(lane int, at *Point, next []float64, onStates, onNoise *kernel.Mat, derivatives bool) error {
	if fl.failed.Has(lane) {
		failure, equation := fl.integrator.Failure(lane), "ode"
		if failure.Component >= 0 {
			equation = fl.f.equation(failure.Component)
		}
		return fl.eval.Failure(at, equation, fmt.Sprintf("%s at time %g, in the step from this row", failure.Reason, failure.Time))
	}
	getLane(next, fl.integrator.X, lane)
	for i := 0; derivatives && i < len(next); i++ {
		row := fl.integrator.Sensitivity()[i*fl.f.slopes.Cols:]
		getLane(onStates.Row(i), row, lane)
		if onNoise.Cols > 0 {
			getLane(onNoise.Row(i), row[onStates.Cols:], lane)
		}
	}
	return nil
}

// Pattern implements [integrate.System].
func (fl *flow) Pattern() *integrate.Pattern { return fl.pattern }

// Rates implements [integrate.System].
func (fl *flow) Rates(rate, x []kernel.Lanes, t *kernel.Lanes, lanes kernel.Mask) (bad kernel.Mask) {
	for lane := range fl.runTape(rate, nil, x, t, lanes).All() {
		if !fl.rateIn(lane, rate, x, t) {
			bad |= 1 << lane
		}
	}
	return bad
}

// Linearize implements [integrate.System].
func (fl *flow) Linearize(rate, jacobian, x []kernel.Lanes, t *kernel.Lanes, lanes kernel.Mask, nearby bool) (rates, slopes kernel.Mask) {
	for lane := range fl.runTape(rate, jacobian, x, t, lanes).All() {
		if !fl.rateIn(lane, rate, x, t) {
			rates |= 1 << lane
		} else if !fl.jacobianIn(lane, jacobian, nearby) {
			slopes |= 1 << lane
		}
	}
	return rates, slopes
}

// runTape returns the lanes that are left to be evaluated on their own.
func (fl *flow) runTape(rate, jacobian, x []kernel.Lanes, t *kernel.Lanes, lanes kernel.Mask) (left kernel.Mask) {
	tapes, finite := fl.f.tapes, &fl.finite[0]
	if tapes == nil {
		return lanes
	}
	tapes.at.Time = *t
	copy(tapes.at.X, x[:len(rate)])
	tapes.run(lanes, jacobian != nil)
	r, cols := tapes.registers, fl.f.slopes.Cols
	for _, o := range tapes.tape.Values {
		rate[o.Row] = r[o.Register]
	}
	if jacobian != nil {
		for _, o := range tapes.tape.X {
			jacobian[o.Row*cols+o.Col] = r[o.Register]
		}
		for _, o := range tapes.tape.W {
			jacobian[o.Row*cols+len(fl.x)+o.Col] = r[o.Register]
		}
		finite = &fl.finite[1]
	}
	finite.Mul(fl.nan[:], fl.zero[:], r, 1, lanes)
	for lane, sum := range &fl.nan[0] {
		if sum != 0 {
			left |= 1 << lane
		}
	}
	return left & lanes
}

// rateIn evaluates one lane, and reports whether its rate is finite. Where the equations
// end at a bound, as those of a tank that runs empty do, they keep their values there.
func (fl *flow) rateIn(lane int, rate, x []kernel.Lanes, t *kernel.Lanes) bool {
	f := fl.f
	fl.at = fl.points[lane]
	copy(fl.x, fl.at.X)
	getLane(fl.x[:len(rate)], x, lane)
	fl.at.X, fl.at.Time = fl.x, t[lane]
	f.Eval(fl.rate, &fl.at)
	if len(*f.box) > 0 && !linalg.AllFinite(fl.rate) {
		f.box.Confine(fl.x)
		f.Eval(fl.rate, &fl.at)
	}
	setLane(rate, lane, fl.rate)
	return linalg.AllFinite(fl.rate)
}

// jacobianIn follows rateIn, and reports whether the Jacobian there is finite.
func (fl *flow) jacobianIn(lane int, jacobian []kernel.Lanes, nearby bool) bool {
	f := fl.f
	if f.Jacobian == nil && !f.Affine {
		fl.difference(lane, nearby)
	} else {
		f.differentiate(&fl.at)
	}
	if len(*f.box) > 0 && !linalg.AllFinite(f.slopes.Data) {
		f.box.Confine(fl.x)
		f.differentiate(&fl.at)
	}
	for i := range f.slopes.Rows {
		for j, slope := range f.slopes.Row(i) {
			if slope != 0 && !fl.pattern.Has(i, j) {
				fl.pattern.Add(i, j)
			}
			if fl.pattern.Has(i, j) {
				jacobian[i*f.slopes.Cols+j][lane] = slope
			}
		}
	}
	return linalg.AllFinite(f.slopes.Data)
}

// difference takes central differences at the start of a step, and one-sided ones
// at the stages of an explicit step.
func (fl *flow) difference(lane int, nearby bool) {
	f, s := fl.f, &fl.stencils[lane]
	if nearby && f.differenceNear(&fl.at, fl.rate, s) {
		return
	}
	if s.steps == nil {
		*s = stencil{make([]float64, f.slopes.Cols), kernel.New(f.slopes.Rows, f.slopes.Cols)}
	}
	getLane(f.typical.w[:f.slopes.Cols-len(fl.x)], fl.integrator.Spread[len(fl.x):], lane)
	f.stencil = s
	f.difference(&fl.at)
	f.stencil = nil
}

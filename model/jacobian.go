package model

import (
	"fmt"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// CheckJacobians compares each hand-written Jacobian of sys, and the slopes of
// each function that claims to be affine, with finite differences at a point.
// It returns an [*Error] that names the first entry that differs.
// A nil at.X stands for the prior mean, and other nil vectors
// for zero.
func CheckJacobians(sys *System, at Point) error {
	e, err := NewEvaluator(sys)
	if err != nil {
		return err
	}
	if at.X == nil {
		at.X = e.prior.Mean
	}
	p, err := e.point(&at)
	if err != nil {
		return err
	}
	functions := []*function{e.dynamics.f, e.measurement.h}
	for _, c := range e.constraints {
		functions = append(functions, c.g)
	}
	for _, f := range functions {
		if f == nil || f.Jacobian == nil && !f.Affine {
			continue
		}
		if err := e.checkJacobian(f, p); err != nil {
			return err
		}
	}
	return nil
}

func (e *Evaluator) checkJacobian(f *function, at *Point) error {
	const tolerance = 1e-6 // central differences give about 1e-10
	value := make([]float64, f.slopes.Rows)
	if err := e.evaluate(f, value, at, true); err != nil {
		return err
	}
	written := linalg.Clone(f.slopes)
	fault := "has a wrong Jacobian"
	if f.Jacobian == nil {
		fault = "is not affine"
	}
	f.Affine = false // for short steps
	f.difference(at)
	l := &e.layout
	names := slices.Concat(l.States, l.Disturbances, l.noises())
	typical := slices.Concat(e.typical.x, e.typical.w, e.typical.v)
	for i := range written.Rows {
		reach := math.Abs(value[i]) // the size of the terms that make up the value
		for j, slope := range f.slopes.Row(i) {
			reach = max(reach, math.Abs(slope)*typical[j])
		}
		for j, got := range written.Row(i) {
			want := f.slopes.At(i, j)
			if !(math.Abs(got-want) <= tolerance*max(math.Abs(want), reach/typical[j])) {
				return invalid(f.field, "%s: ∂ %s/∂ %s is taken as %g, but finite differences give %g", fault, f.names[i], names[j], got, want)
			}
		}
	}
	return nil
}

// VerifyJacobians returns a [*NumericalError] if a hand-written Jacobian is plainly
// wrong at a point. A solver that follows a wrong one settles where the cost is not
// least, and nothing in its steps need show that.
func (b *batch) VerifyJacobians(at *Point, last bool, y []float64) error {
	e := b.Evaluator
	p, err := e.point(at)
	if err != nil {
		return err
	}
	if !last {
		err = e.verify(e.dynamics.f, p)
	}
	for i := range e.constraints {
		if err == nil && e.Applies(i, y, last) {
			err = e.verify(e.constraints[i].g, p)
		}
	}
	p.Dt = math.NaN()
	if err == nil {
		err = e.verify(e.measurement.h, p)
	}
	return err
}

// verify holds each slope against the one-sided differences, which bracket it even at
// a corner. It counts as wrong only if it fails at every step, so that neither curvature
// nor noise in the values raises an alarm.
func (e *Evaluator) verify(f *function, at *Point) error {
	if f == nil || f.Jacobian == nil || f.tapes != nil || e.evaluate(f, f.centre, at, true) != nil {
		return nil
	}
	f.moving = *at
	first := 0
	for k, vector := range [...]*[]float64{&f.moving.X, &f.moving.W, &f.moving.V} {
		original, typical := *vector, [...][]float64{e.typical.x, e.typical.w, e.typical.v}[k]
		*vector = f.moved[:copy(f.moved, original)]
		for j := range min(len(original), f.slopes.Cols-first) {
			if i, slope := f.wrongSlope(&f.moved[j], first+j, typical[j]); i >= 0 {
				name := slices.Concat(e.layout.States, e.layout.Disturbances, e.layout.noises())[first+j]
				return e.Failure(at, f.equation(i), fmt.Sprintf("its Jacobian is wrong: the slope in %s is given as %g, but finite differences give %g", name, f.slopes.At(i, first+j), slope))
			}
		}
		*vector, first = original, first+len(original)
	}
	return nil
}

// wrongSlope returns a row whose slope in a variable of f.moving is wrong, with
// the central difference, or else −1.
func (f *function) wrongSlope(variable *float64, column int, typical float64) (row int, slope float64) {
	const tolerance = 1e-3
	x := *variable
	defer func() { *variable = x }()
	outside := func(i int, step float64) bool {
		up, down := (f.ahead[i]-f.centre[i])/step, (f.centre[i]-f.behind[i])/step
		margin := math.Abs(up-down) + tolerance*math.Abs(up+down) + 64*linalg.Epsilon*math.Abs(f.centre[i])/step
		slope = (up + down) / 2
		return math.Abs(f.slopes.At(i, column)-slope) > margin
	}
	sample := func(share float64) (step float64) {
		step = share * max(math.Abs(x), typical)
		*variable = x + step
		f.Eval(f.ahead, &f.moving)
		*variable = x - step
		f.Eval(f.behind, &f.moving)
		return step
	}
	step := sample(centralStep)
	for i := range f.centre {
		if !outside(i, step) {
			continue
		}
		if outside(i, sample(1e-9)) && outside(i, sample(1e-3)) && outside(i, sample(centralStep)) {
			return i, slope
		}
		sample(centralStep)
	}
	return -1, 0
}

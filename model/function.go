package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage/box"
)

// function is a Function with room for its derivatives.
type function struct {
	Function
	field    string
	names    []string   // of its values
	slopes   kernel.Mat // [∂X ∂W ∂V]
	jacobian Jacobian   // views of slopes
	typical  *typicalSizes
	box      *box.Box
	// readsW and readsV say what it has declared, and probed that it keeps to that.
	readsW, readsV, probed bool

	// For finite differences.
	moving                Point
	moved                 []float64
	ahead, behind, centre []float64
	centred               bool // centre is the value at this point
}

func (e *Evaluator) newFunction(field string, source *Function, names []string, nw, nv int) (*function, error) {
	if source.Eval == nil {
		return nil, invalid(field, "has no Eval function")
	}
	rows, n := len(names), len(e.layout.States)
	if len(source.Text) != 0 && len(source.Text) != rows {
		return nil, invalid(field, "has Text for %s, but needs it for %d", count(len(source.Text), "equation"), rows)
	}
	all := mat.NewDense(rows, n+nw+nv, nil)
	columns := func(from, width int) *mat.Dense {
		if width == 0 {
			return nil
		}
		return all.Slice(0, rows, from, from+width).(*mat.Dense)
	}
	return &function{
		Function: *source, field: field, names: names, typical: &e.typical, box: &e.box, readsW: nw > 0,
		slopes:   linalg.View(all),
		jacobian: Jacobian{X: columns(0, n), W: columns(n, nw), V: columns(n+nw, nv)},
		moved:    make([]float64, len(e.zeros)),
		ahead:    make([]float64, rows),
		centre:   make([]float64, rows),
		behind:   make([]float64, rows),
	}, nil
}

func (f *function) equation(i int) string {
	if len(f.Text) > 0 {
		return f.Text[i]
	}
	return f.field + "." + f.names[i]
}

// evaluate refuses a value or derivative that is not finite.
func (e *Evaluator) evaluate(f *function, dst []float64, at *Point, derivatives bool) error {
	if err := e.probe(f, at); err != nil {
		return err
	}
	f.Eval(dst, at)
	for i, v := range dst {
		if !isFinite(v) {
			return e.Failure(at, f.equation(i), fmt.Sprintf("the value is %g", v))
		}
	}
	if !derivatives {
		return nil
	}
	f.differentiate(at)
	for i, v := range f.slopes.Data {
		if !isFinite(v) {
			return e.Failure(at, f.equation(i/f.slopes.Cols), fmt.Sprintf("a derivative is %g", v))
		}
	}
	return nil
}

func (f *function) differentiate(at *Point) {
	if f.Jacobian == nil {
		f.difference(at)
		return
	}
	clear(f.slopes.Data)
	f.Jacobian(f.jacobian, at)
	if len(*f.box) == 0 || linalg.AllFinite(f.slopes.Data) {
		return
	}
	// A root has no slope where its argument is held at zero, so take that from outside.
	for i := range f.slopes.Rows {
		for j := range at.X {
			if !isFinite(f.slopes.At(i, j)) && f.box.OnEdge(at.X, j) {
				f.slopes.Set(i, j, 0)
			}
		}
	}
}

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

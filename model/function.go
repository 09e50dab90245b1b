package model

import (
	"fmt"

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
	// tapes is nil unless the function was compiled from expressions.
	tapes *tapes
	// readsW and readsV say what it has declared, and probed that it keeps to that.
	readsW, readsV, probed bool

	differences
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
	tapes, err := e.newTapes(field, source, rows)
	return &function{
		tapes:    tapes,
		Function: *source, field: field, names: names, typical: &e.typical, box: &e.box, readsW: nw > 0,
		slopes:      linalg.View(all),
		jacobian:    Jacobian{X: columns(0, n), W: columns(n, nw), V: columns(n+nw, nv)},
		differences: newDifferences(rows, n+len(e.layout.Disturbances)+len(e.layout.Outputs)),
	}, err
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

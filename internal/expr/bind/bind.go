// Package bind turns compiled expressions into the parts of a [model.System].
package bind

import (
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/sealed"
	"github.com/hindsight/hindsight/model"
)

// Matrix returns a *mat.Dense if all the entries are fixed, and otherwise a
// *model.Varying. Entries that are not listed are zero.
func Matrix(b *expr.Binding, rows, cols int, entries []expr.Entry) mat.Matrix {
	m := b.Matrix(entries)
	if !m.Varies() {
		fixed := mat.NewDense(rows, cols, nil)
		m.Fill(fixed, &expr.Point{})
		return fixed
	}
	return &model.Varying{Rows: rows, Cols: cols, Fill: func(dst *mat.Dense, at *model.Point) { m.Fill(dst, (*expr.Point)(at)) }}
}

// Function returns a function with Eval, Jacobian and Affine set, which an
// evaluator can also run on a batch of points.
func Function(b *expr.Binding, vector *expr.Vector) *model.Function {
	compiled := b.Function(vector)
	f := &model.Function{
		Affine:   compiled.Affine,
		Eval:     func(dst []float64, at *model.Point) { compiled.Eval(dst, (*expr.Point)(at)) },
		Jacobian: func(dst model.Jacobian, at *model.Point) { compiled.Jacobian(dst.X, dst.W, dst.V, (*expr.Point)(at)) },
	}
	*sealed.Open(f) = expr.NewSource(compiled, f.Eval, f.Jacobian)
	return f
}

package model

import (
	"fmt"
	"reflect"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// isNil also sees a nil pointer inside an interface value.
func isNil[T any](v T) bool {
	value := reflect.ValueOf(v)
	return !value.IsValid() || value.Kind() == reflect.Pointer && value.IsNil()
}

// matrix is an evaluator's own copy of one matrix of the system.
type matrix struct {
	field string
	value *mat.Dense // nil for a matrix that is absent
	view  kernel.Mat // of value
	fill  func(*mat.Dense, *Point)
	// unknown holds NaN to probe fill with, until that is done.
	unknown []float64
}

// newMatrix copies source into dst, whose size it must have. meaning explains
// that size.
func newMatrix(field string, source mat.Matrix, dst *mat.Dense, meaning string) (matrix, error) {
	if isNil(source) {
		return matrix{}, invalid(field, "is missing")
	}
	m := matrix{field: field, value: dst, view: linalg.View(dst)}
	if rows, cols := source.Dims(); rows != m.view.Rows || cols != m.view.Cols {
		return m, invalid(field, "is %d×%d, but must be %d×%d (%s)", rows, cols, m.view.Rows, m.view.Cols, meaning)
	}
	if varying, ok := source.(*Varying); ok {
		if m.fill = varying.Fill; m.fill == nil {
			return m, invalid(field, "varies, but has no Fill function")
		}
		return m, nil
	}
	dst.Copy(source)
	return m, m.checkFinite(-1)
}

// optionalMatrix is newMatrix for a matrix that defaults to zero and has its
// own storage.
func optionalMatrix(field string, source mat.Matrix, rows, cols int, meaning string) (matrix, error) {
	if isNil(source) {
		return matrix{}, nil
	}
	if cols == 0 {
		return matrix{}, invalid(field, "is given, but the system has no inputs")
	}
	return newMatrix(field, source, mat.NewDense(rows, cols, nil), meaning)
}

func (m *matrix) varies() bool { return m.fill != nil }

// refresh evaluates a varying matrix.
func (m *matrix) refresh(at *Point) error {
	if !m.varies() {
		return nil
	}
	if err := m.fillAt(at); err != nil || m.unknown == nil {
		return err
	}
	return m.probe(at)
}

func (m *matrix) fillAt(at *Point) error {
	m.view.Zero()
	m.fill(m.value, at)
	return m.checkFinite(at.Row)
}

func (m *matrix) checkFinite(row int) error {
	for i := range m.view.Rows {
		for j, v := range m.view.Row(i) {
			if !isFinite(v) {
				return &Error{Field: m.field, Row: row, Reason: fmt.Sprintf("is not finite: entry (%d, %d) is %g", i+1, j+1, v)}
			}
		}
	}
	return nil
}

// addProduct adds m x to dst. A nil x is zero.
func (m *matrix) addProduct(dst, x []float64) {
	if len(x) == 0 {
		return
	}
	for i := range m.view.Rows {
		dst[i] += kernel.Dot(m.view.Row(i), x[:m.view.Cols])
	}
}

// checkCovariance refuses a matrix that is not symmetric and semidefinite.
func (m *matrix) checkCovariance(ldl *linalg.LDL, row int) error {
	if err := ldl.Check(m.view); err != nil {
		return &Error{Field: m.field, Row: row, Reason: err.Error()}
	}
	return nil
}

func corner(m *mat.Dense, rows, cols int) *mat.Dense {
	return m.Slice(0, rows, 0, cols).(*mat.Dense)
}

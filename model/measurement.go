package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/sealed"
)

// measurement is the output equation.
type measurement struct {
	out  Linearization
	c, d matrix
	r    covariance
	h    *function // nil for C and D
}

func (e *Evaluator) buildMeasurement(sys *System) (err error) {
	m, l, ny := &e.measurement, &e.layout, e.size.outputs
	m.out = Linearization{Value: make([]float64, ny), Cov: mat.NewDense(ny, ny, nil)}
	switch {
	case sys.Measure == nil:
		m.out.X = mat.NewDense(ny, len(l.States), nil)
		if m.c, err = newMatrix("C", sys.C, corner(m.out.X, ny, e.size.states), "outputs × states"); err != nil {
			return err
		}
		if m.d, err = optionalMatrix("D", sys.D, ny, e.size.inputs, "outputs × inputs"); err != nil {
			return err
		}
	case !isNil(sys.C) || !isNil(sys.D):
		return invalid("measure", "takes the place of C and D, so they must be left out")
	case sys.Measure.Disturbed:
		return invalid("measure", "cannot read the disturbances; S correlates them with the measurement noise")
	default:
		if m.h, err = e.newFunction("measure", sys.Measure, l.Outputs, 0, 0); err != nil {
			return err
		}
		m.out.X = m.h.jacobian.X
	}
	m.r = covariance{names: l.Outputs, losses: l.OutputLosses}
	m.r.matrix, err = newMatrix("R", sys.R, m.out.Cov, "outputs × outputs")
	m.out.Fixed = m.h == nil && !m.c.varies() && !m.r.varies()
	return err
}

// Measurement returns the outputs without noise at at.X and at.U, a nil
// vector being zero. Derivatives that are not asked for may be stale.
func (e *Evaluator) Measurement(at *Point, derivatives bool) (*Linearization, error) {
	b := sealed.Open(e)
	if e.measurement.h != nil {
		if err := b.LoadMeasurement(0, at); err != nil {
			return nil, err
		}
		b.RunMeasurement(1, derivatives)
	}
	return b.MeasurementIn(0, at, derivatives)
}

// MeasurementIn is [Evaluator.Measurement] for the point that was loaded into a lane.
func (b *batch) MeasurementIn(lane int, at *Point, derivatives bool) (*Linearization, error) {
	e := b.Evaluator
	p, err := e.point(at)
	if err != nil {
		return nil, err
	}
	m := &e.measurement
	p.Dt = math.NaN()
	for _, each := range [...]*matrix{&m.c, &m.d} {
		if err := each.refresh(p); err != nil {
			return nil, err
		}
	}
	if err := m.r.refresh(p); err != nil {
		return nil, err
	}
	if m.h != nil && m.h.tapes.result(lane, m.out.Value, &m.h.slopes, nil, derivatives) {
		return &m.out, nil
	}
	if m.h != nil {
		return &m.out, e.evaluate(m.h, m.out.Value, p, derivatives)
	}
	clear(m.out.Value)
	m.c.addProduct(m.out.Value, at.X)
	m.d.addProduct(m.out.Value, at.U)
	return &m.out, nil
}

// Residual returns measured − fitted for an output, wrapped if it is an angle.
func (l *Layout) Residual(output int, measured, fitted float64) float64 {
	if l.Angles[output] {
		return math.Remainder(measured-fitted, 2*math.Pi)
	}
	return measured - fitted
}

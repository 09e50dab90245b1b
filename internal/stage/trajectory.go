package stage

import (
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/model"
)

// NewTrajectory returns room for the estimates of a number of rows.
func (s Size) NewTrajectory(rows int) *model.Trajectory {
	return &model.Trajectory{
		States:       mat.NewDense(rows, s.States, nil),
		Covariances:  mat.NewDense(rows, s.States*s.States, nil),
		Disturbances: mat.NewDense(rows, s.Noises, nil),
		Residuals:    mat.NewDense(rows, s.Outputs, nil),
	}
}

// Covariance returns the place for row t's covariance.
func (s Size) Covariance(tr *model.Trajectory, t int) kernel.Mat {
	return kernel.Shape(tr.Covariances.RawRowView(t), s.States, s.States)
}

// Report writes the estimate z of st as row t of a trajectory, apart from its
// covariance. A nonlinear stage need not have been built at z.
func (b *Builder) Report(tr *model.Trajectory, t int, st *Stage, z []float64) error {
	x := b.State(z)
	copy(tr.States.RawRowView(t), x)
	b.Angles.Wrap(tr.States.RawRowView(t))
	st.Disturbances(tr.Disturbances.RawRowView(t), z)
	return b.Residuals(tr.Residuals.RawRowView(t), st, x)
}

// Residuals stores v at the state x, from the system's own equations.
func (b *Builder) Residuals(dst []float64, st *Stage, x []float64) error {
	if b.affineOutputs {
		st.residuals(dst, x)
		return nil
	}
	lin, err := b.Eval.Measurement(b.Point(st, x), false)
	if err != nil {
		return err
	}
	for i, y := range st.Y {
		dst[i] = b.Layout.Residual(i, y, lin.Value[i])
	}
	return nil
}

package recursive

import (
	"cmp"
	"fmt"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// local is a system frozen at one point, with every output measured.
type local struct {
	builder *stage.Builder
	stage   *stage.Stage
	x       []float64
	// The matrices there. S has no rows if the system has none.
	a, g, q, s kernel.Mat
	fixed      bool
}

func freeze(b *stage.Builder, point *model.Point) (*local, error) {
	at, err := completed(b, point)
	if err != nil {
		return nil, err
	}
	st := b.Stages(1)[0]
	if err := b.Load(st, at.Row, model.Sample{Time: at.Time, U: at.U, Y: make([]float64, b.Outputs)}, math.Inf(-1)); err != nil {
		return nil, err
	}
	st.Dt = at.Dt
	if err := b.LinearizeMeasurement(st, at.X); err != nil {
		return nil, err
	}
	if err := b.LinearizeDynamics(st, at.X, nil); err != nil {
		return nil, err
	}
	outputs, err := b.Eval.Measurement(b.Point(st, at.X), false)
	if err != nil {
		return nil, err
	}
	lin, err := b.Eval.Dynamics(b.Point(st, at.X), true)
	if err != nil {
		return nil, err
	}
	l := &local{builder: b, stage: st, x: at.X, fixed: lin.Fixed && outputs.Fixed}
	l.a, l.g, l.q = linalg.Clone(linalg.View(lin.X)), linalg.Clone(linalg.View(lin.W)), linalg.Clone(linalg.View(lin.Cov))
	if lin.Cross != nil {
		l.s = linalg.Clone(linalg.View(lin.Cross))
	}
	return l, nil
}

// completed checks a point and fills in its defaults.
func completed(b *stage.Builder, point *model.Point) (at model.Point, err error) {
	if point != nil {
		at = *point
	}
	if at.X == nil {
		at.X = b.Mean
	}
	if at.U == nil {
		at.U = make([]float64, b.Inputs)
	}
	if at.Dt == 0 {
		at.Dt = b.Eval.Step(0, 1)
	}
	switch {
	case len(at.X) != b.States || !linalg.AllFinite(at.X):
		err = fmt.Errorf("%w: the point needs a finite value for each of the %d states", model.ErrOption, b.States)
	case at.W != nil || at.V != nil:
		err = fmt.Errorf("%w: the point cannot have noise", model.ErrOption)
	case at.Row < 0 || !(at.Dt > 0) || math.IsInf(at.Dt, 1):
		err = fmt.Errorf("%w: the point cannot be at row %d with a step of %g", model.ErrOption, at.Row, at.Dt)
	}
	return at, err
}

// outputScales returns a size for each output in its own units: that of its
// noise, or for an exact one what the disturbances, or else the prior, put in it.
func (l *local) outputScales() []float64 {
	b, s, m := l.builder, l.stage.Sensors, l.stage.Dynamics
	disturbed, prior := reach(m.Transition(), m.Noise(), max(1, growth(m.Transition()))), make([]float64, b.States)
	linalg.ColumnNorms(prior, b.Root.Finite())
	scales := make([]float64, b.Outputs)
	for i := range scales {
		c := s.C.Row(i)
		scales[i] = cmp.Or(math.Sqrt(s.R.At(i, i)), linalg.AbsDot(c, disturbed), linalg.AbsDot(c, prior), math.Sqrt(kernel.Dot(c, c)), 1)
	}
	return scales
}

// scaledOutputs returns C with each output divided by its scale.
func (l *local) scaledOutputs() kernel.Mat {
	c := linalg.Clone(l.stage.Sensors.C)
	for i, scale := range l.outputScales() {
		linalg.Scale(c.Row(i), 1/scale, c.Row(i))
	}
	return c
}

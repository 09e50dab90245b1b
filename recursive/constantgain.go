package recursive

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// constantGain is the steady-state filter. While every output is measured its
// covariance stays as it is, and a row costs only products with vectors.
type constantGain struct {
	kalman
	*riccati
	steadySD, sd   []float64
	sensed, errors kernel.Mat
}

func newSteadyFilter(b *stage.Builder, at *model.Point) (*Filter, error) {
	if !b.Linear {
		return nil, fmt.Errorf("%w: a constant gain needs a linear system with no angles, and this one is nonlinear", model.ErrOption)
	}
	r, err := settle(b, at)
	if errors.Is(err, ErrUndetectable) {
		err = fmt.Errorf("%w: %w", model.ErrOption, err)
	}
	if err != nil {
		return nil, err
	}
	f := newFilter(b, &constantGain{
		kalman: kalman{b}, riccati: r, steadySD: deviations(r.predicted.root.Mat), sd: make([]float64, b.States),
		sensed: kernel.New(b.States, b.Outputs), errors: kernel.New(b.States+b.Outputs, b.States),
	})
	f.belief.set(b.Mean, r.predicted.root)
	f.belief.settled = true
	return f, nil
}

func (*constantGain) name() string { return "constant-gain" }

func (*constantGain) admit(bel *belief) error { return refuseDiffuse(bel, "constant-gain") }

func (c *constantGain) predict(dst, from *belief, st *stage.Stage) error {
	b := c.builder
	if err := b.LinearizeDynamics(st, from.mean, nil); err != nil {
		return err
	}
	if err := c.checkDynamics(st); err != nil {
		return err
	}
	if dst.settled = from.settled; !from.settled {
		dst.predict(from, st)
		dst.settled = c.hasSettled(dst.root)
		return nil
	}
	carry := st.Dynamics.Transition()
	dst.inherit(from)
	dst.mean, dst.root = dst.values[:b.States], c.predicted.root
	kernel.VecMulAdd(dst.mean, st.Drift, from.mean, &carry)
	return nil
}

// hasSettled compares only variances: the error covariance is never below the
// steady one, so the rest follows.
func (c *constantGain) hasSettled(root linalg.Root) bool {
	root.SD(c.sd)
	return slices.EqualFunc(c.sd, c.steadySD, func(sd, steady float64) bool { return math.Abs(sd-steady) <= 1e-13*steady })
}

func (c *constantGain) update(dst, from *belief, st *stage.Stage) error {
	s := st.Sensors
	if err := c.checkSensors(st); err != nil {
		return err
	}
	if dst.settled = from.settled && slices.Equal(s.Outputs, c.stage.Sensors.Outputs); dst.settled {
		dst.reduced, dst.root = c.filtered.reduced, c.filtered.root
	} else {
		dst.reduce(from, s)
	}
	dst.innovate(from, st)
	copy(dst.mean, from.mean)
	for _, output := range s.Outputs {
		kernel.Axpy(dst.mean, st.Observed[output]-kernel.Dot(s.C.Row(output), from.mean), c.gainT.Row(output))
	}
	if !dst.settled {
		kernel.Copy(dst.root.Mat, c.errorRoot(from.root, s).Mat)
	}
	return dst.check(st)
}

// errorRoot returns a root of (I − K C) P (I − K C)ᵀ + K R Kᵀ over the observed outputs.
func (c *constantGain) errorRoot(root linalg.Root, s *stage.Sensors) linalg.Root {
	n, p := root.Cols, len(s.Sigma)
	gains, sensed := c.errors.View(n, 0, p, n), c.sensed.View(0, 0, n, p)
	kernel.Mul(gains, mixing(c.report.mixing, s), c.gainT)
	for i := range p {
		linalg.Scale(gains.Row(i), -1, gains.Row(i))
	}
	kernel.Mul(sensed, root.Mat, s.HT)
	kernel.MulAdd(root.CopyTo(c.errors).Mat, sensed, gains)
	weigh(gains, s)
	return linalg.Root{Mat: c.errors.View(0, 0, n+p, n)}.Compress()
}

func (c *constantGain) checkSensors(st *stage.Stage) error {
	if c.fixed {
		return nil
	}
	s, steady := st.Sensors, c.stage.Sensors
	return cmp.Or(unchanged("C", st, s.C, steady.C), unchanged("R", st, s.R, steady.R))
}

func (c *constantGain) checkDynamics(st *stage.Stage) error {
	if c.fixed {
		return nil
	}
	lin, err := c.builder.Eval.Dynamics(c.builder.Point(st, nil), true)
	if err != nil {
		return err
	}
	err = cmp.Or(unchanged("A", st, linalg.View(lin.X), c.a), unchanged("G", st, linalg.View(lin.W), c.g), unchanged("Q", st, linalg.View(lin.Cov), c.q))
	if err != nil || lin.Cross == nil {
		return err
	}
	return unchanged("S", st, linalg.View(lin.Cross), c.s)
}

// sameMatrix allows for the rounding of time steps and the error of an integrator.
const sameMatrix = 1e-6

func unchanged(field string, st *stage.Stage, now, steady kernel.Mat) error {
	for i := range now.Rows {
		for j, v := range now.Row(i) {
			if was := steady.At(i, j); math.Abs(v-was) > sameMatrix*math.Abs(was) {
				return &model.Error{Field: field, Row: st.Row, Reason: fmt.Sprintf(
					"changes, which a constant gain cannot follow: entry (%d, %d) is %g, but %g in the steady state", i+1, j+1, v, was)}
			}
		}
	}
	return nil
}

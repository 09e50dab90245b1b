package recursive

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/stage/angle"
	"github.com/hindsight/hindsight/model"
)

// sigmaStep is how many standard deviations a sigma point lies from the mean.
// At √2 the variance of a square comes out exact.
const sigmaStep = math.Sqrt2

// unscented is the unscented filter in square-root form. Along each source ξ
// it fits a function by f₀ + a ξ + b ξ², which has the mean f₀ + b and, for
// its variance, the independent sources a and √2 b. No weight is negative.
// An affine equation is left to the Kalman filter, which needs no differences.
type unscented struct {
	kalman
	curvedDynamics, curvedOutputs bool
	// additive says that the disturbances enter through G.
	additive bool
	// cross is the current row's S, if the noise is correlated.
	correlated bool
	cross      *mat.Dense

	moving, sensing equation

	z, w, v, scratch             []float64
	centre, value, ahead, behind []float64
	sensed                       kernel.Mat // the outputs' sources
}

func curved(f *model.Function) bool { return f != nil && !f.Affine }

// withoutDerivatives returns sys with zero for the Jacobians that differences
// replace, so that none need exist. An ODE's integrator needs its own.
func withoutDerivatives(sys *model.System) *model.System {
	flat := *sys
	for _, f := range []**model.Function{&flat.Next, &flat.Measure} {
		if curved(*f) {
			blank := **f
			blank.Jacobian = func(model.Jacobian, *model.Point) {}
			*f = &blank
		}
	}
	return &flat
}

func newUnscentedFilter(sys *model.System, angles angle.States) (*Filter, error) {
	b, err := stage.NewGaussianBuilder(withoutDerivatives(sys))
	if err != nil {
		return nil, err
	}
	b.Angles = angles // which equations without their derivatives no longer show
	f := newFilter(b, newUnscented(b, sys))
	if err := f.method.admit(f.belief); err != nil {
		return nil, err
	}
	return f, nil
}

func newUnscented(b *stage.Builder, sys *model.System) *unscented {
	disturbed := func(f *model.Function) bool { return curved(f) && f.Disturbed }
	size := max(b.States, b.Outputs)
	moving := equation{(*unscented).dynamics, make([]float64, b.States)}
	for _, a := range b.Angles {
		moving.periods[a.Index] = a.Period
	}
	sensing := equation{(*unscented).measurement, make([]float64, b.Outputs)}
	for i, isAngle := range b.Layout.Angles {
		if isAngle {
			sensing.periods[i] = 2 * math.Pi
		}
	}
	return &unscented{
		moving: moving, sensing: sensing,
		kalman:         kalman{b},
		curvedDynamics: curved(sys.Next) || curved(sys.ODE) || curved(sys.Measure) && sys.S != nil,
		curvedOutputs:  curved(sys.Measure),
		additive:       !disturbed(sys.Next) && !disturbed(sys.ODE),
		correlated:     sys.S != nil,
		z:              make([]float64, b.Width()), w: make([]float64, b.Noises),
		v: make([]float64, b.Outputs), scratch: make([]float64, 2*b.Outputs),
		centre: make([]float64, size), value: make([]float64, size), ahead: make([]float64, size), behind: make([]float64, size),
		sensed: kernel.New(2*b.States, b.Outputs),
	}
}

func (*unscented) name() string { return "unscented" }

func (*unscented) admit(bel *belief) error { return refuseDiffuse(bel, "unscented") }

func refuseDiffuse(bel *belief, kind string) error {
	if bel.root.Diffuse > 0 {
		return fmt.Errorf("%w: the %s filter cannot start from a diffuse state; give it a finite variance", model.ErrOption, kind)
	}
	return nil
}

// fit turns a function's changes at the two sigma points of a source into the
// sources a and √2 b, and adds b to the mean. What is only rounding is zero.
func (u *unscented) fit(first, second, mean []float64) {
	for j := range mean {
		ahead, behind := u.ahead[j], u.behind[j]
		rounding := 4 * linalg.Epsilon * (math.Abs(u.centre[j]) + math.Abs(ahead) + math.Abs(behind))
		first[j], second[j] = 0, 0
		if math.Abs(ahead-behind) > rounding {
			first[j] = (ahead - behind) / (2 * sigmaStep)
		}
		if math.Abs(ahead+behind) > rounding {
			b := (ahead + behind) / (2 * sigmaStep * sigmaStep)
			mean[j], second[j] = mean[j]+b, math.Sqrt2*b
		}
	}
}

// place sets z = (e, x) to a sigma point. The sources of x come before those of e.
func (u *unscented) place(bel *belief, source int, step float64) {
	x := u.builder.State(u.z)
	clear(u.z)
	copy(x, bel.mean)
	if source < len(x) {
		kernel.Axpy(x, step, bel.root.Row(source))
	} else {
		u.z[source-len(x)] = step
	}
}

// equation is a function of z. The periods are those of its values, or zero.
type equation struct {
	value   func(u *unscented, dst []float64, st *stage.Stage) error
	periods []float64
}

// transform stores a function's mean, and in sources first the a and then the
// √2 b of each source.
func (u *unscented) transform(f equation, mean []float64, sources kernel.Mat, bel *belief, st *stage.Stage) error {
	centre, count := u.centre[:len(mean)], sources.Rows/2
	u.place(bel, 0, 0)
	if err := f.value(u, centre, st); err != nil {
		return err
	}
	clear(mean)
	for i := range count {
		first, err := u.firstShare(f, i, bel, st)
		if err == nil {
			err = u.follow(u.ahead, f, i, first*sigmaStep, bel, st)
		}
		if err == nil {
			err = u.follow(u.behind, f, i, -first*sigmaStep, bel, st)
		}
		if err != nil {
			return err
		}
		u.fit(sources.Row(i), sources.Row(count+i), mean)
	}
	kernel.Axpy(mean, 1, centre)
	return nil
}

// change stores a function's change from the centre, at a step along a source. Of an angle's
// changes it takes the one nearest to twice what dst holds.
func (u *unscented) change(dst []float64, f equation, source int, step float64, bel *belief, st *stage.Stage) error {
	u.place(bel, source, step)
	if err := f.value(u, u.value, st); err != nil {
		return err
	}
	for j, period := range f.periods {
		dst[j] = angle.Nearest(u.value[j]-u.centre[j], 2*dst[j], period)
	}
	return nil
}

// follow stores the change at a sigma point. It gets there by doubling a first step, so that
// an angle's change counts its whole turns.
func (u *unscented) follow(dst []float64, f equation, source int, first float64, bel *belief, st *stage.Stage) error {
	clear(dst)
	for step := first; math.Abs(step) <= sigmaStep; step *= 2 {
		if err := u.change(dst, f, source, step, bel, st); err != nil {
			return err
		}
	}
	return nil
}

// firstShare returns a power of two: the share of the way to a sigma point in which, by its
// slope, no angle moves a quarter of a turn.
func (u *unscented) firstShare(f equation, source int, bel *belief, st *stage.Stage) (float64, error) {
	if slices.Max(f.periods) == 0 {
		return 1, nil
	}
	probe := 0x1p-20
	if source < len(bel.mean) {
		probe /= max(1, floats.Norm(bel.root.Row(source), math.Inf(1)))
	}
	clear(u.ahead)
	if err := u.change(u.ahead, f, source, probe*sigmaStep, bel, st); err != nil {
		return 0, err
	}
	share := 1.0
	for j, period := range f.periods {
		for period > 0 && share*math.Abs(u.ahead[j]) > probe*period/4 {
			share /= 2
		}
	}
	return share, nil
}

func (u *unscented) measurement(dst []float64, st *stage.Stage) error {
	b := u.builder
	lin, err := b.Eval.Measurement(b.Point(st, b.State(u.z)), false)
	if err == nil {
		copy(dst, lin.Value)
	}
	return err
}

// dynamics takes w as its mean, given the measurement noise at x, plus the
// share of e.
func (u *unscented) dynamics(dst []float64, st *stage.Stage) error {
	b := u.builder
	x := b.State(u.z)
	clear(u.w)
	if u.cross != nil {
		if err := b.Residuals(u.v, st, x); err != nil {
			return err
		}
		expectedDisturbances(u.w, u.v, u.cross, st.Sensors, u.scratch)
	}
	kernel.VecMulAdd(u.w, u.w, u.z[:b.Noises], &st.Dynamics.WT)
	at := b.Point(st, x)
	at.W = u.w
	lin, err := b.Eval.Dynamics(at, false)
	if err == nil {
		copy(dst, lin.Value)
	}
	return err
}

func (u *unscented) predict(dst, from *belief, st *stage.Stage) error {
	if !u.curvedDynamics {
		return u.kalman.predict(dst, from, st)
	}
	b, a := u.builder, dst.array
	if err := b.LinearizeDynamics(st, from.mean, nil); err != nil {
		return err
	}
	if u.correlated {
		lin, err := b.Eval.Dynamics(b.Point(st, from.mean), false)
		if err != nil {
			return err
		}
		u.cross = lin.Cross
	}
	n, noise, rows := b.States, st.Dynamics.Noise(), 2*b.States
	if !u.additive {
		noise.Rows, rows = 0, 2*b.Width()
	}
	dst.inherit(from)
	a.Reset(rows+noise.Rows, n, 0)
	dst.mean = dst.values[:n]
	if err := u.transform(u.moving, dst.mean, a.View(0, 0, rows, n), from, st); err != nil {
		return err
	}
	kernel.Copy(a.View(rows, 0, noise.Rows, n), noise)
	a.Reduce(nil, n)
	dst.root = a.Kept()
	return nil
}

// update fills the array of [belief.reduce] with the a in place of U Hᵀ, and
// the √2 b as further noise. With no derivative, H is zero and the readings are
// the innovations.
func (u *unscented) update(dst, from *belief, st *stage.Stage) error {
	if !u.curvedOutputs {
		return u.kalman.update(dst, from, st)
	}
	b, a, s := u.builder, dst.array, st.Sensors
	if err := u.transform(u.sensing, u.v, u.sensed, from, st); err != nil {
		return err
	}
	for i, y := range st.Y {
		st.Observed[i] = b.Layout.Residual(i, y, u.v[i])
	}
	s.Recombine(st.Readings, st.Observed)
	n, p := b.States, len(s.Sigma)
	a.Reset(2*n+p, p+n, 0)
	for i := range u.sensed.Rows {
		s.Recombine(a.Row(i), u.sensed.Row(i))
	}
	kernel.Copy(a.View(0, p, n, n), from.root.Mat)
	dst.eliminate(s, n)
	dst.root = a.Kept()
	return dst.condition(b, from, st)
}

func (u *unscented) outputs(bel *belief, st *stage.Stage) (model.Gaussian, error) {
	if !u.curvedOutputs {
		return u.kalman.outputs(bel, st)
	}
	if err := u.transform(u.sensing, u.v, u.sensed, bel, st); err != nil {
		return model.Gaussian{}, err
	}
	return withNoise(u.v, linalg.Root{Mat: u.sensed}, st.Sensors.R), nil
}

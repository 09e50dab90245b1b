// Package integrate carries states across intervals of a differential equation
//
//	M dx/dt = f(t, x, p),
//
// with their derivatives with respect to the first state and the constants p. It
// takes a batch of intervals, one in each vector lane. Each has its own steps and
// its own method, and its result does not depend on the others.
//
// The methods are explicit Runge-Kutta pairs (Hairer, Nørsett and Wanner, Solving
// Ordinary Differential Equations I, II.4 and II.5) and, for stiff intervals, Radau IIA
// (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8). The
// derivatives are those of the steps that were taken.
package integrate

import (
	"fmt"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

type (
	lanes = kernel.Lanes
	mask  = kernel.Mask
)

// System gives f for n states and m constants, which it holds. Each method
// returns the lanes in which a result is not finite.
type System interface {
	Rates(rate, x []kernel.Lanes, t *kernel.Lanes, in kernel.Mask) kernel.Mask
	// Linearize also stores the entries of the row-major n×(n+m) Jacobian
	// [∂f/∂x ∂f/∂p] that are in its pattern. nearby says that x is a stage of an
	// explicit step from the last point that was not, so that finite differences may
	// build on those that were taken there.
	Linearize(rate, jacobian, x []kernel.Lanes, t *kernel.Lanes, in kernel.Mask, nearby bool) (rates, slopes kernel.Mask)
	// Pattern returns the entries of the Jacobian that have been other than zero.
	Pattern() *Pattern
}

// Equation describes a system.
type Equation struct {
	States, Constants int
	// Mass is the row-major M, which may be singular. Nil is the identity.
	Mass []float64
	// Smooth promises that f has no corner or jump, which allows a sharper estimate of the error.
	Smooth bool
}

// Plan is how to begin an interval. The zero value tries it in one step.
type Plan struct {
	Step  float64
	Stiff bool
}

// Integrator is a workspace, which serves one goroutine. The caller sets its
// fields before each call, and nothing else carries over from one to the next.
type Integrator struct {
	Equation
	// Time is the start of each interval, and Length is not negative.
	Time, Length kernel.Lanes
	// X is replaced by the state at the end, and Plans by what would have suited each interval.
	X     []kernel.Lanes
	Plans [kernel.LaneCount]Plan
	Tolerance

	system  System
	control control
	// rate and jacobian are those at X, and next is the end of the step being tried.
	rate, jacobian, next []lanes
	// sensitivity is the derivative of X, and probe that along one direction, by
	// which the errors of all the derivatives are judged.
	sensitivity, probe []lanes
	derivatives        bool

	explicit, implicit [2]method // of low and of high order, made when first needed
	failures           [kernel.LaneCount]Failure
}

// method is a Runge-Kutta method. It takes steps of control.h from X.
type method interface {
	// attempt sets next, and returns the ratio of the estimated error to that allowed.
	// That is infinite where the step has no value.
	attempt(in mask) (ratio lanes)
	// attemptProbe returns the same ratio for the probe, and the probe at the end.
	attemptProbe(in mask) (ratio lanes, next []lanes)
	// differentiate returns the sensitivity at the end.
	differentiate(in mask) []lanes
	// power is that of h in the estimate.
	power() float64
}

// New returns an integrator for an equation.
func New(eq Equation) *Integrator {
	n, cols := eq.States, eq.States+eq.Constants
	in := &Integrator{
		Equation: eq, X: make([]lanes, n), rate: make([]lanes, n), next: make([]lanes, n), probe: make([]lanes, n),
		Tolerance: Tolerance{Absolute: make([]lanes, n), Relative: make([]float64, n), Spread: make([]lanes, cols)},
		control:   newControl(n),
	}
	for l := range in.failures {
		in.failures[l].State = make([]float64, n)
	}
	return in
}

func (in *Integrator) cols() int { return in.States + in.Constants }

// Integrate crosses the intervals in some lanes, and returns those in which it failed.
func (in *Integrator) Integrate(system System, selected kernel.Mask, derivatives bool) (failed kernel.Mask) {
	in.system, in.derivatives = system, derivatives
	in.begin(selected)
	for c := &in.control; c.running != 0; {
		in.step()
	}
	return in.control.failed
}

// Sensitivity returns the row-major n×(n+m) derivative of the last result with
// respect to (x, p). It is right across corners in f, but leaves out the shift in
// time of a jump.
func (in *Integrator) Sensitivity() []kernel.Lanes { return in.sensitivity }

func (in *Integrator) begin(selected mask) {
	in.control.begin(in, selected)
	for l := range selected.All() {
		if length := in.Length[l]; !(length >= 0) || math.IsInf(length, 0) {
			in.fail(l, reasonInterval)
		} else if firstNonFinite(in.X, l) >= 0 {
			in.fail(l, reasonState)
		}
	}
	if !in.derivatives {
		return
	}
	if in.sensitivity == nil {
		in.sensitivity = make([]lanes, in.States*in.cols())
	}
	clear(in.sensitivity)
	for i := range in.States {
		in.sensitivity[i*in.cols()+i] = kernel.Broadcast(1)
	}
	in.fillProbe(in.probe, 0)
}

// fillProbe stores the probe's direction for the variables from first on. The
// shares are irregular, so that no mode of a system is left out by symmetry.
func (in *Integrator) fillProbe(dst []lanes, first int) {
	for j := range dst {
		share := irregular(first + j)
		for l, spread := range &in.Spread[first+j] {
			dst[j][l] = share * spread
		}
	}
}

// irregular returns a fixed sequence of numbers between ½ and 1½.
func irregular(i int) float64 { return 0.5 + float64(uint32(i+1)*2654435769)/(1<<32) }

// step tries one step in each lane that is still running.
func (in *Integrator) step() {
	c := &in.control
	singular := in.evaluateStart()
	in.chooseMethods(c.running &^ singular)
	c.fit(in)
	stiff, mild := c.running&c.stiff, c.running&^c.stiff
	if mild != 0 {
		in.advance(in.method(false), mild)
	}
	if stiff != 0 {
		in.advance(in.method(true), stiff)
	}
}

// evaluateStart evaluates f at X, with its Jacobian where that is needed, and
// returns the lanes that are left without a finite Jacobian.
func (in *Integrator) evaluateStart() (singular mask) {
	c, t := &in.control, in.timeAt(0)
	linearized, bad := c.running, mask(0)
	if !in.derivatives {
		linearized &= c.stiff | c.doubtful
	}
	if linearized != 0 {
		if in.jacobian == nil {
			in.jacobian = make([]lanes, in.States*in.cols())
		}
		bad, singular = in.system.Linearize(in.rate, in.jacobian, in.X, t, c.running, false)
	} else {
		bad, singular = in.system.Rates(in.rate, in.X, t, c.running), c.running
	}
	for l := range bad.All() {
		in.blame(l, in.X, 0, firstNonFinite(in.rate, l), reasonRate)
		c.abandon(l)
	}
	c.singular = singular
	if in.Mass == nil {
		c.stiff &^= singular & linearized
	}
	in.measureNoise(c.running & c.noisy &^ singular)
	return singular
}

// advance tries a step by a method, and takes it wherever its error allows.
func (in *Integrator) advance(m method, tried mask) {
	c := &in.control
	ratio := m.attempt(tried)
	passed := c.passing(&ratio, tried)
	if in.derivatives && passed != 0 {
		probeRatio, probe := m.attemptProbe(passed)
		in.includeProbe(&ratio, &probeRatio, passed)
		passed = c.passing(&ratio, passed)
		if passed != 0 {
			c.commit(in.probe, probe, passed)
			c.commit(in.sensitivity, m.differentiate(passed), passed)
		}
	}
	c.commit(in.X, in.next, passed)
	for l := range tried.All() {
		if passed.Has(l) {
			c.accept(in, l, ratio[l], m.power())
		} else {
			c.reject(in, l, ratio[l], m.power())
		}
	}
}

// method returns the method of the order that suits the tolerance.
func (in *Integrator) method(stiff bool) method {
	const lowOrderFrom = 1e-5
	order, made := 1, &in.explicit
	if in.Derivatives >= lowOrderFrom {
		order = 0
	}
	if stiff {
		made = &in.implicit
	}
	switch {
	case made[order] != nil:
	case stiff:
		made[order] = newImplicit(in, [...]func() *collocation{radau5, radau9}[order]())
	default:
		made[order] = newExplicit(in, [...]*tableau{dormandPrince5, dormandPrince8}[order])
	}
	return made[order]
}

// timeAt returns the time at a share of the step, valid until the next call. The
// time elapsed is kept apart from the start, so that a late start costs a step no digits.
func (in *Integrator) timeAt(share float64) *lanes {
	c := &in.control
	for l := range c.time {
		c.time[l] = in.Time[l] + (c.elapsed[l] + share*c.h[l])
	}
	return &c.time
}

// Failure says why and where an integration stopped.
type Failure struct {
	Time      float64
	State     []float64
	Component int // the rate that is not finite, or whose derivative is not; otherwise −1
	Reason    string
}

func (f *Failure) Error() string {
	return fmt.Sprintf("integration stopped at t = %g, state %g: %s", f.Time, f.State, f.Reason)
}

const (
	reasonInterval    = "the interval is negative or not finite"
	reasonState       = "the state is not finite"
	reasonRate        = "the rate is not finite"
	reasonJacobian    = "the rate's derivative is not finite"
	reasonSensitivity = "the sensitivity to the starting state is not finite"
	reasonSingular    = "the solution blows up, or changes too fast to follow"
	reasonEffort      = "the interval needs too many steps: the solution oscillates or chatters"
)

// Failure returns that of a lane, which is valid until the next integration.
func (in *Integrator) Failure(lane int) *Failure { return &in.failures[lane] }

// blame records why a step failed, in case no shorter one succeeds.
func (in *Integrator) blame(l int, x []lanes, share float64, component int, reason string) {
	c, f := &in.control, &in.failures[l]
	f.Time, f.Component, f.Reason = in.Time[l]+(c.elapsed[l]+share*c.h[l]), component, reason
	for i := range f.State {
		f.State[i] = x[i][l]
	}
}

// fail ends a lane where it is.
func (in *Integrator) fail(l int, reason string) {
	in.blame(l, in.X, 0, -1, reason)
	in.control.abandon(l)
}

// evaluateStage evaluates f at a stage, with its Jacobian unless that is nil. It
// returns the lanes in which all is finite.
func (in *Integrator) evaluateStage(rate, jacobian, x []lanes, share float64, selected mask, nearby bool) mask {
	var rates, slopes mask
	if jacobian == nil {
		rates = in.system.Rates(rate, x, in.timeAt(share), selected)
	} else {
		rates, slopes = in.system.Linearize(rate, jacobian, x, in.timeAt(share), selected, nearby)
	}
	for l := range (rates | slopes).All() {
		if rates.Has(l) {
			in.blame(l, x, share, firstNonFinite(rate, l), reasonRate)
		} else {
			in.blame(l, x, share, firstNonFinite(jacobian, l)/in.cols(), reasonJacobian)
		}
	}
	return selected &^ (rates | slopes)
}

// firstNonFinite returns the index of the first NaN or infinity in a lane, or −1.
func firstNonFinite(v []lanes, l int) int {
	for i := range v {
		if v[i][l]*0 != 0 {
			return i
		}
	}
	return -1
}

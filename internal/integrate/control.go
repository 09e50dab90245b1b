package integrate

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Tolerance says how much error a step may make.
type Tolerance struct {
	// A state may be off by Absolute in an interval, or by Relative times its size in each step.
	Absolute []kernel.Lanes
	Relative []float64
	// Spread is a typical change of each state and constant. The effect of such a
	// change may be off by the share Derivatives, which also chooses the order.
	Spread      []kernel.Lanes
	Derivatives float64
}

// Accuracy is a [Tolerance] for every lane, as an estimator states it. Absolute and
// Spread have an entry for each of its states; one whose spread is zero is unknown.
type Accuracy struct {
	Absolute, Spread      []float64
	Relative, Derivatives float64
}

const (
	maxAttempts = 100_000
	// The probe may decide this many. After that its error is taken for the noise
	// of finite differences, which no step would be short enough for.
	probeAttempts = 1000

	// A state is followed down to this share of its peak. Without a floor, a fast
	// decay would have to be resolved until it underflowed.
	decayFloor = 1e-8
	underflow  = 1e-300

	// A step below this share of the interval is lost in rounding.
	resolution = 0x1p-49
	// A step below this share of the interval may be close to a singularity. Only so
	// many of those may fail outright, and their errors may come to only this share
	// of a state's size.
	shortStep      = 1e-9
	maxShortFaults = 100
	maxShortError  = 1e-6

	// Across a corner in f an estimate is no better than the result, and may be small
	// by chance. So within a step that was far from passing, only a share of the error is allowed.
	cornerEvidence, cornerShare = 10, 1e-3
)

// control chooses the steps.
type control struct {
	h, elapsed, time lanes
	each             [kernel.LaneCount]progress

	selected, running, failed mask
	stiff                     mask // on the implicit method
	doubtful                  mask // due for a test of stiffness
	noisy                     mask // due for a measurement of the rounding noise in f
	singular                  mask // without a finite Jacobian at X
	shortest                  mask // on a step that cannot be shortened

	// For each state: its largest size so far, the error that it is allowed whatever
	// the step, and the largest error of a short step.
	peak, floor, shortError []lanes
	noise                   noise
	err                     []lanes // of the last attempt
}

// progress is the course of one lane through its interval.
type progress struct {
	attempts, rejections, faults int
	probed                       int     // attempts in which the probe's error was the larger
	remaining                    int     // steps, this one included
	rejected                     bool    // the last attempt was
	suspect                      float64 // the time elapsed up to which a corner is suspected
	first                        Plan    // the first step that passed
	worst                        float64 // the largest ratio of a step of that length
	shortAt                      float64 // the time elapsed at the last rise of shortError
}

func newControl(n int) control {
	return control{peak: make([]lanes, n), floor: make([]lanes, n), shortError: make([]lanes, n), noise: newNoise(n)}
}

func (c *control) begin(in *Integrator, selected mask) {
	c.selected, c.running, c.failed, c.stiff, c.doubtful, c.noisy, c.elapsed = selected, selected, 0, 0, 0, 0, lanes{}
	clear(c.peak)
	clear(c.floor)
	clear(c.shortError)
	c.noise.reset()
	for l := range selected.All() {
		plan := in.Plans[l]
		c.each[l], c.h[l] = progress{}, plan.Step
		if plan.Step == 0 && in.Length[l]*0 == 0 {
			c.h[l] = in.Length[l]
		}
		if plan.Stiff || in.Mass != nil {
			c.stiff |= 1 << l
		}
		if plan.Step == 0 && in.derivatives {
			c.doubtful |= 1 << l
		}
		if in.Length[l] == 0 {
			c.running &^= 1 << l
		}
	}
}

func (c *control) abandon(l int) {
	c.running &^= 1 << l
	c.failed |= 1 << l
}

// fit shortens each step to an equal part of what remains. That leaves no sliver at
// the end, and keeps the steps the same for nearby states, so the result is smooth in them.
func (c *control) fit(in *Integrator) {
	c.shortest = 0
	for l := range c.running.All() {
		remaining, least := in.Length[l]-c.elapsed[l], resolution*in.Length[l]
		if c.h[l] <= least {
			c.shortest |= 1 << l
		}
		parts := larger(1, math.Ceil(remaining/larger(c.h[l], least)-1e-6))
		c.h[l], c.each[l].remaining = remaining/parts, int(min(parts, maxAttempts))
	}
}

// larger is max without the cost of its care for NaN and signed zeros.
func larger(a, b float64) float64 {
	if b > a {
		return b
	}
	return a
}

// stateRatio returns the largest ratio of err to the error allowed in a step to
// next. It is infinite if either is not finite. The steps' errors are taken to add up in squares.
func (in *Integrator) stateRatio(err, next []lanes, selected mask) (ratio lanes) {
	const leastShare = 0.01
	c := &in.control
	for l := range selected.All() {
		worst, check, strictness := 0.0, 0.0, in.strictness(l)
		share := math.Sqrt(larger(c.h[l]/in.Length[l], leastShare))
		for i, relative := range in.Relative {
			size := larger(larger(math.Abs(in.X[i][l]), math.Abs(next[i][l])), decayFloor*c.peak[i][l])
			allowed := strictness*larger(share*in.Absolute[i][l], relative*size) + c.floor[i][l] + underflow
			if c.noise.measured.Has(l) {
				allowed += c.noise.inStep(i, l, c.h[l])
			}
			worst, check = larger(worst, math.Abs(err[i][l])/allowed), check+0*err[i][l]+0*next[i][l]
		}
		ratio[l] = worst
		if check != 0 {
			ratio[l] = math.Inf(1)
		}
	}
	return ratio
}

// probeRatio is stateRatio for the probe. Where that has outgrown its spread, it
// may be off by the given share of its size.
func (in *Integrator) probeRatio(err, next []lanes, share float64, selected mask) (ratio lanes) {
	for l := range selected.All() {
		worst, check := 0.0, 0.0
		for i := range in.probe {
			allowed := larger(share*larger(math.Abs(in.probe[i][l]), math.Abs(next[i][l])), in.Derivatives*in.Spread[i][l]) + underflow
			worst, check = larger(worst, math.Abs(err[i][l])/allowed), check+0*err[i][l]+0*next[i][l]
		}
		ratio[l] = worst
		if check != 0 {
			ratio[l] = math.Inf(1)
		}
	}
	return ratio
}

// judge makes the ratio infinite where an attempt had no value, and gives a reason
// to one that is infinite although it had.
func (in *Integrator) judge(ratio *lanes, tried, valid mask, reason string) {
	for l := range tried.All() {
		if !valid.Has(l) {
			ratio[l] = math.Inf(1)
		} else if math.IsInf(ratio[l], 1) {
			in.blame(l, in.X, 0, -1, reason)
		}
	}
}

// strictness is what the tolerances of a lane are multiplied by.
func (in *Integrator) strictness(l int) float64 {
	if !in.Smooth && in.control.elapsed[l] < in.control.each[l].suspect {
		return cornerShare
	}
	return 1
}

// passing returns the lanes whose step is good enough, or has a value and cannot be shortened.
func (c *control) passing(ratio *lanes, tried mask) (passed mask) {
	for l := range tried.All() {
		if ratio[l] <= 1 || c.shortest.Has(l) && !math.IsInf(ratio[l], 1) {
			passed |= 1 << l
		}
	}
	return passed
}

func (in *Integrator) includeProbe(ratio, probe *lanes, selected mask) {
	for l := range selected.All() {
		p, own := &in.control.each[l], probe[l]/in.strictness(l)
		if own > ratio[l] && p.probed < probeAttempts || math.IsInf(own, 1) {
			ratio[l], p.probed = own, p.probed+1
		}
	}
}

// commit copies the lanes that have passed.
func (c *control) commit(dst, src []lanes, passed mask) {
	if passed == c.selected {
		copy(dst, src)
	} else {
		kernel.CopyLanes(dst, src, passed)
	}
}

// stepFactor scales a step whose error, of order h^power, was ratio times that allowed.
func stepFactor(ratio, power float64) float64 {
	return min(max(0.9*math.Exp(-math.Log(ratio)/power), 0.1), 10)
}

func (c *control) reject(in *Integrator, l int, ratio, power float64) {
	p := &c.each[l]
	if math.IsInf(ratio, 1) && c.h[l] < shortStep*in.Length[l] {
		p.faults++
	}
	if c.shortest.Has(l) || p.faults > maxShortFaults {
		c.abandon(l)
		return
	}
	p.rejections, p.rejected = p.rejections+1, true
	if p.rejections > 1 && ratio > cornerEvidence {
		p.suspect = c.elapsed[l] + c.h[l]
	}
	c.h[l] *= stepFactor(ratio, power)
	c.review(in, l)
}

func (c *control) accept(in *Integrator, l int, ratio, power float64) {
	p := &c.each[l]
	if p.first.Step == 0 {
		p.first = Plan{c.h[l], c.stiff.Has(l)}
	}
	if c.h[l] < shortStep*in.Length[l] {
		c.noteShortStep(l)
	}
	if c.shortest.Has(l) {
		ratio = 0
	}
	if c.h[l] < 1.01*p.first.Step {
		p.worst = larger(p.worst, ratio)
	}
	if p.remaining == 1 {
		c.finish(in, l, power)
		return
	}
	for i := range c.peak {
		c.peak[i][l] = larger(c.peak[i][l], math.Abs(in.X[i][l]))
	}
	// For the sake of a smooth result, a step stays as it is unless it can grow by much. A
	// rejection has ended that hope, and the step then follows the error.
	c.elapsed[l] += c.h[l]
	switch factor := stepFactor(ratio, power); {
	case p.rejected:
		c.h[l] *= min(factor, 1)
	case p.rejections > 0 || factor > 1.2:
		c.h[l] *= factor
	}
	p.rejected = false
	c.review(in, l)
}

// review looks now and then for what may be holding a lane's steps back.
func (c *control) review(in *Integrator, l int) {
	const stiffnessPeriod, noisePeriod, noiseRejections = 4, 64, 8
	p := &c.each[l]
	p.attempts++
	if p.attempts == maxAttempts {
		in.fail(l, reasonEffort)
	}
	if p.rejected || p.attempts%stiffnessPeriod == 0 {
		c.doubtful |= 1 << l
	}
	if p.rejected && p.rejections%noiseRejections == 0 || p.attempts%noisePeriod == 0 || c.noise.expired(l, c.h[l]) {
		c.noisy |= 1 << l
		c.doubtful |= 1 << l
	}
}

// noteShortStep records the errors of a short step. A state that leaves zero at a
// corner of f, or as a high power of time, has the same relative error however short
// the step, so the error of the shortest is allowed from then on. But the same is
// so of a state that blows up, and only the end of the interval tells them apart.
func (c *control) noteShortStep(l int) {
	for i := range c.err {
		e := math.Abs(c.err[i][l])
		if c.shortest.Has(l) {
			c.floor[i][l] = larger(c.floor[i][l], 4*e)
		}
		if e > c.shortError[i][l] && e > maxShortError*c.peak[i][l] {
			c.shortError[i][l], c.each[l].shortAt = e, c.elapsed[l]
		}
	}
}

// finish ends a lane's interval, and leaves the plan for the next like it.
func (c *control) finish(in *Integrator, l int, power float64) {
	p := &c.each[l]
	c.running &^= 1 << l
	in.Plans[l] = p.first
	if steps := p.attempts + 1 - p.rejections; p.rejections > 0 {
		in.Plans[l].Step = min(p.first.Step, in.Length[l]/float64(steps))
	} else if steps > 1 {
		in.Plans[l].Step *= larger(1, 0.9*stepFactor(p.worst, power))
	}
	if !c.shortErrorsAreNegligible(in, l) {
		c.elapsed[l] = p.shortAt
		in.fail(l, reasonSingular)
	}
}

// shortErrorsAreNegligible compares them with each state's peak, and with what its
// last rate would add over the interval. A rate that the state has not kept up
// with belongs to a pole, and excuses nothing.
func (c *control) shortErrorsAreNegligible(in *Integrator, l int) bool {
	for i := range c.shortError {
		e, size := c.shortError[i][l], math.Abs(in.X[i][l])
		if e <= maxShortError*larger(c.peak[i][l], size) {
			continue
		}
		in.system.Rates(c.noise.rates[0], in.X, in.timeAt(1), 1<<l)
		rate := math.Abs(c.noise.rates[0][i][l])
		if !(e <= maxShortError*in.Length[l]*rate && (in.Length[l]-c.each[l].shortAt)*rate <= 1e3*size) {
			return false
		}
	}
	return true
}

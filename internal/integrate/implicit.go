package integrate

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

const (
	maxNewton = 12
	// An error is followed through this many later steps at most.
	maxDamping = 8
)

// implicit solves the equations of a [collocation] by the simplified Newton method:
// the blocks λM − hJ are factorised at the start of the step, and serve every
// iteration, for the state and then for its derivatives.
type implicit struct {
	in *Integrator
	*collocation
	coefficients
	// After the three blocks that it shares with the explicit method come s of each
	// of these, and then the point. massive is M w, or w itself.
	w, massive, rates, residuals, corrections int

	toStage                                []kernel.Sparse
	toResiduals, toCorrected, toNext, mass kernel.Sparse
	toError, toResidues, toDamped          kernel.Sparse

	factors []*lu
	matrix  []complex128
	weights []float64
	// decaying holds the lanes whose fast modes neither grow nor oscillate.
	decaying mask
	// iterations counts those that the probe took.
	iterations [kernel.LaneCount]int

	state, probe, sensitivity *blocks
	columns                   *columns  // in place of sensitivity, for a large system
	jacobians                 [][]lanes // at each stage
}

func newImplicit(in *Integrator, c *collocation) *implicit {
	n, s, first := in.States, len(c.nodes), blockError+1
	r := &implicit{
		in: in, collocation: c, w: first, massive: first, rates: first + s, residuals: first + 2*s, corrections: first + 3*s,
		toStage: make([]kernel.Sparse, s), matrix: make([]complex128, n*n), weights: make([]float64, n), jacobians: make([][]lanes, s),
	}
	count := first + 4*s + 1
	if in.Mass != nil {
		r.massive, count = count-1, count+s
		for at, v := range in.Mass {
			if at%n == 0 {
				r.mass.Row(at / n)
			}
			if v != 0 {
				r.mass.Term(r.constant(v), at%n)
			}
		}
	}
	for k := range c.eigenvalues {
		r.factors = append(r.factors, newLU(n, k > 0))
	}
	r.state = newBlocks(count, n, 0, 1)
	r.compile()
	return r
}

func (r *implicit) compile() {
	s, one := len(r.nodes), r.constant(1)
	stage := func(by *kernel.Sparse, dst, i int) {
		by.Row(dst)
		for k, v := range r.t.RawRowView(i) {
			by.Term(r.constant(v), r.w+k)
		}
		by.Term(one, blockStart)
	}
	stage(&r.toNext, blockNext, s-1)
	for k := range s {
		stage(&r.toStage[k], r.state.count-1, k)

		// T⁻¹ h f − Λ M w
		r.toResiduals.Row(r.residuals + k)
		for i, v := range r.inverse.RawRowView(k) {
			r.toResiduals.Term(r.timesStep(v), r.rates+i)
		}
		value := r.eigenvalues[(k+1)/2]
		r.toResiduals.Term(r.constant(-real(value)), r.massive+k)
		if k%2 == 1 {
			r.toResiduals.Term(r.constant(imag(value)), r.massive+k+1)
		} else if k > 0 {
			r.toResiduals.Term(r.constant(-imag(value)), r.massive+k-1)
		}

		r.toCorrected.Row(r.corrections + k)
		r.toCorrected.Term(one, r.w+k)
		r.toCorrected.Term(one, r.corrections+k)
	}
	// h f − M × the polynomial's slope, both at the start
	r.toError.Row(r.residuals)
	r.toError.Term(r.timesStep(1), r.rates)
	for k, v := range r.startSlope {
		r.toError.Term(r.constant(-v), r.massive+k)
	}
	r.toDamped.Row(r.residuals)
	for k, v := range r.t.RawRowView(s - 1) {
		r.toResidues.Row(r.residuals + k)
		r.toResidues.Term(r.constant(r.residues[k]), blockError)
		r.toDamped.Term(r.constant(v), r.corrections+k)
	}
}

func (r *implicit) power() float64 { return float64(len(r.nodes) + 1) }

// factorise factorises λM − hJ for each eigenvalue λ. Row i has the weight
// 1/Σⱼ|aᵢⱼ|sizeⱼ (Skeel's scaling), so that the pivots do not depend on units.
func (r *implicit) factorise(selected mask) {
	in, n, cols := r.in, r.in.States, r.in.cols()
	r.decaying = 0
	for l := range selected.All() {
		h := in.control.h[l]
		for k, value := range r.eigenvalues {
			clear(r.matrix)
			for at, v := range in.Mass {
				r.matrix[at] = value * complex(v, 0)
			}
			for i, columns := range in.system.Pattern().columns {
				row, terms := r.matrix[i*n:][:n], real(value)*r.size(i, l)
				if in.Mass == nil {
					row[i] = value
				}
				for _, j := range columns {
					if j < n {
						slope := h * in.jacobian[i*cols+j][l]
						row[j] -= complex(slope, 0)
						terms += math.Abs(slope) * r.size(j, l)
					}
				}
				r.weights[i] = 1 / terms
			}
			r.factors[k].factor(l, r.matrix, r.weights)
		}
		if _, undamped := in.spectrum(l); h*undamped <= 1 && in.Mass == nil {
			r.decaying |= r.factors[0].positive & (1 << l)
		}
	}
}

func (r *implicit) size(i, l int) float64 {
	return math.Abs(r.in.X[i][l]) + r.in.Absolute[i][l] + r.in.control.h[l]*math.Abs(r.in.rate[i][l])*epsilon + 1e-150
}

func (r *implicit) start(b *blocks, value []lanes) {
	copy(b.at(blockStart), value)
	clear(b.from(r.w)[:len(r.nodes)*b.size])
}

func (r *implicit) applyMass(b *blocks, selected mask) {
	for k := 0; r.in.Mass != nil && k < len(r.nodes); k++ {
		r.mass.Mul(b.at(r.massive+k), r.values, b.at(r.w+k), b.width, selected)
	}
}

// correct finds Newton's correction from the stages' rates.
func (r *implicit) correct(b *blocks, selected mask) {
	r.applyMass(b, selected)
	r.combine(b, &r.toResiduals, selected)
	r.solve(b, selected)
}

// solve applies (Λ M − hJ)⁻¹ to the residuals.
func (r *implicit) solve(b *blocks, selected mask) {
	for k, f := range r.factors {
		first := max(2*k-1, 0)
		f.solve(b.from(r.corrections+first), b.from(r.residuals+first), b.width, selected)
	}
}

// apply adds the correction in the lanes that still iterate, out of all that matter.
func (r *implicit) apply(b *blocks, iterating, all mask) {
	r.combine(b, &r.toCorrected, iterating)
	if corrected := b.from(r.corrections)[:len(r.nodes)*b.size]; iterating == all {
		copy(b.from(r.w), corrected)
	} else {
		kernel.CopyLanes(b.from(r.w), corrected, iterating)
	}
}

// iterate solves for the state or the probe, and returns the lanes that converged.
// With θ the ratio of two corrections, the error that is left is θ/(1 − θ) of the last.
//
// A probe that has grown is solved to rounding. It may shrink again, as after the jump
// of a relaxation oscillator, and unlike the method's error this one would not.
func (r *implicit) iterate(b *blocks, selected mask) (converged mask) {
	const rounding, stagnation = 1e-14, 1e-6
	// The share of the error allowed that Newton's method may leave. A step of high order ends
	// well within that error, and the share then decides how smooth the result is.
	newtonTolerance := 0.03
	if r.collocation == radau9() {
		newtonTolerance = 0.01
	}
	var previous lanes
	iterating := selected
	for iteration := 1; iteration <= maxNewton && iterating != 0; iteration++ {
		iterating = r.evaluate(b, iterating)
		r.correct(b, iterating)
		sizes := r.largestCorrection(b, iterating)
		r.apply(b, iterating, selected)
		r.combine(b, &r.toNext, selected)
		ratio := r.ratio(b, sizes, rounding, iterating)
		for l := range iterating.All() {
			size := ratio[l]
			stuck := iteration > 3 && !(size < previous[l])
			switch {
			case size <= newtonTolerance, iteration > 1 && size*size <= newtonTolerance*(previous[l]-size):
				converged |= 1 << l
			case stuck && b == r.probe && r.ratio(b, sizes, stagnation, 1<<l)[l] <= 1:
				converged |= 1 << l
			case stuck, iteration == maxNewton, math.IsInf(size, 1):
				r.in.blame(l, r.in.X, 0, -1, reasonSingular)
				iterating &^= 1 << l
			}
			previous[l], r.iterations[l] = size, iteration
		}
		iterating &^= converged
	}
	return converged
}

// evaluate finds the stages' rates, and returns the lanes in which they are finite.
func (r *implicit) evaluate(b *blocks, selected mask) mask {
	for i, node := range r.nodes {
		r.combine(b, &r.toStage[i], selected)
		if b == r.state {
			selected = r.in.evaluateStage(b.at(r.rates+i), nil, b.point(), node, selected, false)
		} else {
			r.in.system.Pattern().mul(b.at(r.rates+i), r.jacobians[i], b.point(), b.width, selected)
		}
	}
	return selected
}

// largestCorrection returns each state's, over the stages.
func (r *implicit) largestCorrection(b *blocks, selected mask) []lanes {
	sizes, corrections := b.at(blockError), b.from(r.corrections)
	for l := range selected.All() {
		for i := range sizes {
			largest := 0.0
			for k := range r.nodes {
				v := corrections[k*len(sizes)+i][l]
				largest = larger(largest, math.Abs(v)) + 0*v // which keeps a NaN
			}
			sizes[i][l] = largest
		}
	}
	return sizes
}

func (r *implicit) ratio(b *blocks, err []lanes, probeShare float64, selected mask) lanes {
	if b == r.state {
		return r.in.stateRatio(err, b.at(blockNext), selected)
	}
	return r.in.probeRatio(err, b.at(blockNext), probeShare, selected)
}

// estimate returns the ratio for the error (λM − hJ)⁻¹ (h f − M × the polynomial's
// slope), with both at the start and λ the real eigenvalue.
//
// In a stiff mode that is the size of the transient that the step begins with. Each later
// step multiplies it by the stability function R(hJ), and only what would reach the end of
// the interval counts. A fast decay then need not be resolved.
func (r *implicit) estimate(b *blocks, selected mask) lanes {
	const harmless, worthwhile = 0.1, 0.7
	r.applyMass(b, selected)
	r.combine(b, &r.toError, selected)
	r.factors[0].solve(b.at(blockError), b.at(r.residuals), 1, selected)
	ratio, damped := r.errorRatio(b, selected), selected&r.decaying
	for later := 1; later <= maxDamping; later++ {
		for l := range damped.All() {
			if r.in.control.each[l].remaining == later || ratio[l] < harmless {
				damped &^= 1 << l
			}
		}
		if damped == 0 {
			break
		}
		r.combine(b, &r.toResidues, damped)
		r.solve(b, damped)
		r.combine(b, &r.toDamped, damped)
		kernel.CopyLanes(b.at(blockError), b.at(r.residuals), damped)
		next := r.errorRatio(b, damped)
		for l := range damped.All() {
			if !(next[l] < worthwhile*ratio[l]) {
				damped &^= 1 << l
			}
			ratio[l] = next[l]
		}
	}
	return ratio
}

// errorRatio judges the estimate. That is of order s + 1 and the result of order 2s, so for a
// smooth equation the method of high order is far more accurate than it says.
func (r *implicit) errorRatio(b *blocks, selected mask) lanes {
	const pessimism = 30
	ratio := r.ratio(b, b.at(blockError), r.in.Derivatives, selected)
	for l := 0; r.in.Smooth && r.collocation == radau9() && l < len(ratio); l++ {
		ratio[l] /= pessimism
	}
	return ratio
}

func (r *implicit) attempt(tried mask) lanes {
	in, x := r.in, r.state
	r.setStep(&in.control.h)
	r.factorise(tried)
	r.start(x, in.X)
	valid := r.iterate(x, tried)
	copy(in.next, x.at(blockNext))
	copy(x.at(r.rates), in.rate)
	ratio := r.estimate(x, valid)
	in.control.err = x.at(blockError)
	in.judge(&ratio, tried, valid, reasonSingular)
	return ratio
}

func (r *implicit) reserveDerivatives() {
	in := r.in
	r.probe = newBlocks(r.state.count, in.States, in.Constants, 1)
	for i := range r.jacobians {
		r.jacobians[i] = make([]lanes, len(in.jacobian))
	}
	if in.cols() >= byColumnsFrom {
		r.columns = newColumns(r)
	} else {
		r.sensitivity = newSensitivityBlocks(r.state.count, in.States, in.Constants)
	}
}

func (r *implicit) attemptProbe(selected mask) (ratio lanes, next []lanes) {
	in, x, valid := r.in, r.state, selected
	if r.probe == nil {
		r.reserveDerivatives()
	}
	for i, node := range r.nodes {
		r.combine(x, &r.toStage[i], valid)
		valid = in.evaluateStage(x.at(r.rates+i), r.jacobians[i], x.point(), node, valid, false)
	}
	p := r.probe
	in.fillProbe(p.constants(), in.States)
	r.start(p, in.probe)
	valid = r.iterate(p, valid)
	copy(p.point(), in.probe)
	in.system.Pattern().mul(p.at(r.rates), in.jacobian, p.point(), 1, valid)
	ratio = r.estimate(p, valid)
	in.judge(&ratio, selected, valid, reasonSensitivity)
	return ratio, p.at(blockNext)
}

// differentiate takes as many iterations as the probe did.
func (r *implicit) differentiate(selected mask) []lanes {
	if r.columns != nil {
		return r.columns.differentiate(r, selected)
	}
	b := r.sensitivity
	r.start(b, r.in.sensitivity)
	for iteration, iterating := 1, selected; iterating != 0; iteration++ {
		r.evaluate(b, iterating)
		r.correct(b, iterating)
		r.apply(b, iterating, selected)
		for l := range iterating.All() {
			if r.iterations[l] == iteration {
				iterating &^= 1 << l
			}
		}
	}
	r.combine(b, &r.toNext, selected)
	return b.at(blockNext)
}

package stage

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Term describes a cost on one linear function c of z. A constraint, a Huber
// loss and an L1 loss are all the same cost: that whose slope λ is zero for c
// between the bounds, and otherwise the excess over Softness, cut off at ±Limit.
//
//	             Softness  Limit    bounds
//	hard         0         ∞        as stated
//	soft         0         penalty  as stated
//	Huber        1         k        both where the residual is zero
//	L1           0         √2       likewise
//
// Any other loss is Smooth, and is replaced by a parabola at the estimate.
type Term struct {
	Softness, Limit float64
	// Text is that of a constraint, and Affine says that it is the same wherever
	// its stage is built.
	Text   string
	Affine bool
	// Loss is nil for a constraint. It acts on Output or else on Noise, the
	// other being -1, and takes the place of that one's Gaussian cost.
	Loss          model.Loss
	Output, Noise int
	Smooth        bool
}

// Hard reports whether the term is a constraint that must hold.
func (t *Term) Hard() bool { return t.Loss == nil && math.IsInf(t.Limit, 1) }

// Parabola returns the curvature and the slope of the parabola that stands for a smooth
// loss at r. That has Newton's curvature where there is enough of it, and otherwise a
// share of the weight slope/r, whose parabola lies above a heavy-tailed loss.
func (t *Term) Parabola(r float64) (weight, slope float64) {
	const leastShare, leastWeight = 2.0 / 3, 1e-100
	_, slope, curvature := t.Loss.At(r)
	if r == 0 {
		return max(curvature, leastWeight), 0
	}
	return max(curvature, leastWeight, leastShare*slope/r), slope
}

// Terms holds each term's function of z as a row of T.
type Terms struct {
	T, TT kernel.Mat
	ready bool
}

func newTerms(s Size) *Terms {
	return &Terms{T: kernel.New(s.Terms, s.Width()), TT: kernel.New(s.Width(), s.Terms)}
}

// bounding is the builder's workspace for terms.
type bounding struct {
	constraints []model.Constraint
	shared      *Terms
	// What keeps rows from sharing their terms.
	onFunctions, onSensors, onDynamics bool
	// Plain constraints have the same bounds at every row but the last.
	low, high, lastLow, lastHigh []float64
	changing                     []int // the other terms
	w, v                         []float64
}

func (b *Builder) classifyTerms(sys *model.System, cuts bool) {
	t := &b.bounding
	t.constraints = slices.Clone(sys.Constraints)
	t.w, t.v = make([]float64, b.Noises), make([]float64, b.Outputs)
	all := make([]float64, b.Outputs)
	for i, c := range t.constraints {
		term := Term{Limit: math.Inf(1), Text: c.String(), Output: -1, Noise: -1}
		if c.Penalty > 0 {
			term.Limit = c.Penalty
		} else {
			b.StateBox = b.StateBox.With(i, b.Layout.States, c.Coefficients, c.Min, c.Max)
			b.NoiseBox = b.NoiseBox.With(i, b.Layout.Disturbances, c.Coefficients, c.Min, c.Max)
		}
		onSensors, onDynamics := !b.Eval.Applies(i, nil, false), !b.Eval.Applies(i, all, true)
		t.onFunctions, t.onSensors, t.onDynamics = t.onFunctions || c.Func != nil, t.onSensors || onSensors, t.onDynamics || onDynamics
		b.Linear = b.Linear && (c.Func == nil || c.Func.Affine)
		term.Affine = (c.Func == nil || c.Func.Affine) && (b.affineOutputs || !onSensors && !(onDynamics && sys.S != nil))
		b.addTerm(term, c.Func != nil || onSensors || onDynamics && sys.S != nil, c.Min, c.Max)
		if onDynamics {
			t.lastLow[i], t.lastHigh[i] = math.Inf(-1), math.Inf(1)
		}
	}
	for i, loss := range b.Layout.OutputLosses {
		if loss != nil {
			t.onSensors = true
			b.addTerm(lossTerm(loss, i, -1), true, 0, 0)
		}
	}
	for i, loss := range b.Layout.DisturbanceLosses {
		if loss != nil {
			b.addTerm(lossTerm(loss, -1, i), false, 0, 0)
		}
	}
	b.stated = b.Terms
	if cuts && !b.Linear {
		b.addCurvatureTerms()
	}
	t.shared = newTerms(b.Size)
}

func (b *Builder) addTerm(term Term, changing bool, low, high float64) {
	t := &b.bounding
	if changing {
		t.changing = append(t.changing, b.Terms)
	}
	t.low, t.high = append(t.low, low), append(t.high, high)
	t.lastLow, t.lastHigh = append(t.lastLow, low), append(t.lastHigh, high)
	b.Kinds, b.smooth = append(b.Kinds, term), b.smooth || term.Smooth
	b.Terms++
}

func lossTerm(loss model.Loss, output, noise int) Term {
	term := Term{Loss: loss, Output: output, Noise: noise}
	switch loss := loss.(type) {
	case model.Huber:
		term.Softness, term.Limit = 1, float64(loss)
	case model.L1:
		term.Limit = math.Sqrt2
	default:
		term.Smooth, term.Limit = true, math.Inf(1)
	}
	return term
}

// Constraints returns how many of the terms are constraints.
func (b *Builder) Constraints() int { return len(b.bounding.constraints) }

// Bounds returns the stated bounds of constraint i.
func (b *Builder) Bounds(i int) (low, high float64) { return b.bounding.low[i], b.bounding.high[i] }

// Quadratic reports whether one convex solve gives the answer.
func (b *Builder) Quadratic() bool { return b.Linear && !b.smooth }

// LinearizeTerms builds the terms of st at its own estimate. The sensors and the
// dynamics of st must be built.
func (b *Builder) LinearizeTerms(st *Stage) error {
	t, last := &b.bounding, st.Dynamics == nil
	sharedDynamics := st.Dynamics == b.noiseRoots.shared || last && t.shared.ready
	if !t.onFunctions && (!t.onSensors || st.Sensors == b.sensing.full) && (!t.onDynamics || sharedDynamics) {
		st.Terms = t.shared
	} else {
		if st.terms == nil {
			st.terms = newTerms(b.Size)
		}
		st.Terms, st.terms.ready = st.terms, false
	}
	if last {
		copy(st.Low, t.lastLow)
		copy(st.High, t.lastHigh)
	} else {
		copy(st.Low, t.low)
		copy(st.High, t.high)
	}
	if st.Terms.ready {
		for _, i := range t.changing {
			if err := b.term(st, i, nil); err != nil {
				return err
			}
		}
		return nil
	}
	st.Terms.T.Zero()
	for i := range b.stated {
		if err := b.term(st, i, st.Terms.T.Row(i)); err != nil {
			return err
		}
	}
	kernel.Transpose(st.Terms.TT, st.Terms.T)
	st.Terms.ready = true
	return nil
}

// term sets the bounds of term i and, unless row is nil, its function.
func (b *Builder) term(st *Stage, i int, row []float64) error {
	kind := &b.Kinds[i]
	switch {
	case kind.Loss == nil:
		return b.constraint(st, i, row)
	case kind.Noise >= 0:
		row[kind.Noise] = 1
		return nil
	}
	sensor := st.Sensors.Of(kind.Output)
	if sensor < 0 || st.Sensors.Sigma[sensor] == 0 {
		st.Low[i], st.High[i] = math.Inf(-1), math.Inf(1)
		return nil
	}
	// c − Low is the residual over its standard deviation.
	scale := -1 / st.Sensors.Sigma[sensor]
	st.Low[i], st.High[i] = scale*st.Readings[sensor], scale*st.Readings[sensor]
	if row != nil {
		linalg.Scale(b.State(row), scale, st.Sensors.H.Row(sensor))
	}
	return nil
}

// Of returns the sensor of an output, or -1 if that is missing.
func (s *Sensors) Of(output int) int { return slices.Index(s.Outputs, output) }

// constraint writes g(x, w, v) as a function of z, by the chain rule through
// w = MeanNoise + W z and v = Observed − C x, and moves its constant part into
// the bounds.
func (b *Builder) constraint(st *Stage, i int, row []float64) error {
	t, last := &b.bounding, st.Dynamics == nil
	c := &t.constraints[i]
	if !b.Eval.Applies(i, st.Y, last) {
		st.Low[i], st.High[i] = math.Inf(-1), math.Inf(1)
		return nil
	}
	at, affine := b.Point(st, nil), c.Func == nil || c.Func.Affine
	at.W, at.V = st.MeanNoise, st.Observed
	if !affine {
		at.X, at.W, at.V = b.State(st.Z), st.Disturbances(t.w, st.Z), t.v
		st.residuals(t.v, at.X)
	}
	if last {
		at.W = nil
	}
	lin, err := b.Eval.Constraint(i, at, row != nil)
	if err != nil {
		return err
	}
	offset := lin.Value[0]
	if row != nil {
		copy(b.State(row), lin.X.RawRowView(0))
		for j, weight := range lin.V.RawRowView(0) {
			if weight != 0 {
				kernel.Axpy(b.State(row), -weight, st.Sensors.C.Row(j))
			}
		}
		for j, weight := range lin.W.RawRowView(0) {
			for k := 0; weight != 0 && !last && k < len(row); k++ {
				row[k] += weight * st.Dynamics.WT.At(k, j)
			}
		}
		if !affine {
			offset -= kernel.Dot(row, st.Z)
		}
	}
	st.Low[i], st.High[i] = c.Min-offset, c.Max-offset
	return nil
}

// Applies reports whether term i has a cost at this row.
func (st *Stage) Applies(i int) bool { return !math.IsInf(st.Low[i], -1) || !math.IsInf(st.High[i], 1) }

// Excess returns how far c lies above term i's upper bound or, as a negative
// number, below its lower one. For a loss that is its standardised residual.
func (st *Stage) Excess(i int, c float64) float64 {
	switch {
	case c > st.High[i]:
		return c - st.High[i]
	case c < st.Low[i]:
		return c - st.Low[i]
	}
	return 0
}

// ExcessAt is Excess at the stage's own estimate.
func (st *Stage) ExcessAt(i int) float64 { return st.Excess(i, kernel.Dot(st.Terms.T.Row(i), st.Z)) }

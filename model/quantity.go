package model

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// constraint is the quantity that a Constraint bounds.
type constraint struct {
	out       Linearization
	g         *function // nil for constant coefficients
	disturbed bool      // it names a disturbance
	outputs   []int     // whose noise it names
}

func (e *Evaluator) buildConstraints(sys *System) error {
	e.constraints = make([]constraint, len(sys.Constraints))
	for i, c := range sys.Constraints {
		field := fmt.Sprintf("constraints[%d]", i)
		switch {
		case math.IsNaN(c.Min) || math.IsNaN(c.Max) || math.IsInf(c.Min, 1) || math.IsInf(c.Max, -1):
			return invalid(field, "(%v) has the bounds %g and %g", c, c.Min, c.Max)
		case c.Min > c.Max:
			return invalid(field, "(%v) has a lower bound above its upper bound", c)
		case c.Penalty != 0 && !isPositive(c.Penalty):
			return invalid(field, "(%v) needs a positive, finite penalty, not %g", c, c.Penalty)
		case (c.Func == nil) == (len(c.Coefficients) == 0):
			return invalid(field, "needs either Coefficients or Func")
		case c.Func == nil && len(c.Uses) > 0:
			return invalid(field, "(%v) has Uses, which only goes with Func", c)
		}
		if err := e.buildConstraint(&e.constraints[i], field, c); err != nil {
			return err
		}
		if c.Penalty == 0 {
			e.box = e.box.With(i, e.layout.States, c.Coefficients, c.Min, c.Max)
		}
	}
	return nil
}

func (e *Evaluator) buildConstraint(dst *constraint, field string, c Constraint) (err error) {
	l, names := &e.layout, c.Uses
	n, nw, ny := len(l.States), len(l.Disturbances), len(l.Outputs)
	dst.out = Linearization{Value: make([]float64, 1), Fixed: c.Func == nil}
	if c.Func == nil {
		names = slices.Sorted(maps.Keys(c.Coefficients))
		dst.out.Jacobian = Jacobian{X: mat.NewDense(1, n, nil), W: mat.NewDense(1, nw, nil), V: mat.NewDense(1, ny, nil)}
	} else {
		g := *c.Func
		g.Text = []string{c.String()}
		if dst.g, err = e.newFunction(field, &g, g.Text, nw, ny); err != nil {
			return err
		}
		dst.out.Jacobian = dst.g.jacobian
	}
	noises := l.noises()
	for _, name := range names {
		weight := c.Coefficients[name]
		if !isFinite(weight) {
			return invalid(field, "(%v) has a coefficient that is not finite", c)
		}
		if j := slices.Index(l.States, name); j >= 0 {
			dst.out.X.Set(0, j, weight)
		} else if j := slices.Index(l.Disturbances, name); j >= 0 {
			dst.out.W.Set(0, j, weight)
			dst.disturbed = true
		} else if j := slices.Index(noises, name); j >= 0 {
			dst.out.V.Set(0, j, weight)
			dst.outputs = append(dst.outputs, j)
		} else {
			return invalid(field, "(%v) names %q, which is no state, parameter, disturbance or v_<output>", c, name)
		}
	}
	if dst.g != nil {
		dst.g.readsW, dst.g.readsV = dst.disturbed, len(dst.outputs) > 0
	}
	return nil
}

// Applies reports whether constraint i holds at a row with the measurements y,
// which may be the last of its record or window.
func (e *Evaluator) Applies(i int, y []float64, last bool) bool {
	if i < 0 || i >= len(e.constraints) {
		return false
	}
	c := &e.constraints[i]
	for _, output := range c.outputs {
		if output >= len(y) || math.IsNaN(y[output]) {
			return false
		}
	}
	return !last || !c.disturbed
}

// Constraint returns the quantity that constraint i bounds, at at.X, at.W and
// at.V, a nil vector being zero. Derivatives that are not asked for may be stale.
func (e *Evaluator) Constraint(i int, at *Point, derivatives bool) (*Linearization, error) {
	if i < 0 || i >= len(e.constraints) {
		return nil, fmt.Errorf("%w: there is no constraint %d", ErrOption, i)
	}
	p, err := e.point(at)
	if err != nil {
		return nil, err
	}
	c := &e.constraints[i]
	if c.g != nil {
		if !c.disturbed {
			p.Dt = math.NaN()
		}
		typicalNoise(e.typical.w, e.dynamics.q.view)
		typicalNoise(e.typical.v, e.measurement.r.view)
		return &c.out, e.evaluate(c.g, c.out.Value, p, derivatives)
	}
	c.out.Value[0] = weightedSum(c.out.X, p.X) + weightedSum(c.out.W, p.W) + weightedSum(c.out.V, p.V)
	return &c.out, nil
}

// weightedSum passes over what has no weight, which may be NaN.
func weightedSum(weights *mat.Dense, values []float64) (sum float64) {
	for j, weight := range weights.RawRowView(0) {
		if weight != 0 {
			sum += weight * values[j]
		}
	}
	return sum
}

package random

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// constraint keeps weights · (x, w, v), less an input if it has one, in bounds.
type constraint struct {
	weights           []float64
	input             int // or -1
	min, max, penalty float64
}

// values returns the quantity along a course, and NaN where it does not exist.
func (c *constraint) values(along course) []float64 {
	values := make([]float64, len(along))
	for t, row := range along {
		values[t] = weightedSum(c.weights, row)
	}
	return values
}

func (d *draft) drawConstraints(anchor course) (err error) {
	if d.has(degenerate) && d.oneIn(2) {
		// Bounds that the free estimate just touches are active, with no multiplier.
		if anchor, err = d.freeEstimate(); err != nil {
			return err
		}
	}
	for i := d.between(1, 3); i > 0 && d.has(bounded|degenerate); i-- {
		d.constraints = append(d.constraints, d.bound(anchor))
	}
	for i := d.between(1, min(d.k, d.n, 2)); i > 0 && d.has(equalities); i-- {
		c := d.quantity(0, d.n+d.k)
		if values := c.values(anchor); slices.ContainsFunc(values, func(v float64) bool { return math.Abs(v) > 0 }) {
			d.follow(&c, values)
		}
		d.constraints = append(d.constraints, c)
	}
	for i := d.between(1, 3); i > 0 && d.has(soft); i-- {
		d.constraints = append(d.constraints, d.softBound(anchor))
	}
	if d.has(degenerate) {
		d.repeatConstraints()
	}
	if d.has(robust) {
		d.drawLosses()
	}
	return nil
}

func (d *draft) freeEstimate() (free course, err error) {
	smoothed, err := recursive.Smooth(context.Background(), d.system(), d.samples)
	if err != nil {
		return nil, err
	}
	for t := range d.rows {
		free = append(free, slices.Concat(smoothed.States.RawRowView(t), smoothed.Disturbances.RawRowView(t), smoothed.Residuals.RawRowView(t)))
	}
	return free, nil
}

// quantity returns the equality that holds one variable at zero, or a
// combination of a few, from a range of (x, w, v).
func (d *draft) quantity(from, to int) constraint {
	c, first := constraint{weights: make([]float64, len(d.unit)), input: -1}, d.between(from, to-1)
	for c.weights[first] = 1; d.oneIn(3); {
		if i := d.between(from, to-1); i != first {
			c.weights[i] = d.NormFloat64()
		}
	}
	floats.Div(c.weights, d.unit)
	return c
}

// anyQuantity favours the states, and then the disturbances.
func (d *draft) anyQuantity() constraint {
	return d.quantity(0, []int{d.n, d.n + d.k, len(d.unit)}[d.IntN(3)])
}

// follow subtracts from a quantity a new input, which has the given values.
func (d *draft) follow(c *constraint, values []float64) {
	c.input, d.inputs = len(d.inputs), append(d.inputs, fmt.Sprint("level", len(d.constraints)+1))
	for t, value := range values {
		if math.IsNaN(value) {
			value = 0
		}
		d.samples[t].U = append(d.samples[t].U, value)
	}
}

// bound returns bounds that hug the anchor: at its extremes, or row by row.
func (d *draft) bound(anchor course) constraint {
	c, slack := d.anyQuantity(), d.uniform(0.02, 0.3)
	if d.has(degenerate) {
		slack = 0
	}
	values := c.values(anchor)
	if !d.has(degenerate) && (d.oneIn(4) || !d.loose && d.oneIn(2)) {
		d.follow(&c, values)
	} else if values = slices.DeleteFunc(values, math.IsNaN); len(values) > 0 {
		c.min, c.max = floats.Min(values), floats.Max(values)
	}
	c.min, c.max = c.min-slack, c.max+slack
	return d.openOneSide(c)
}

// openOneSide does so two times in three.
func (d *draft) openOneSide(c constraint) constraint {
	switch d.IntN(3) {
	case 0:
		c.min = math.Inf(-1)
	case 1:
		c.max = math.Inf(1)
	}
	return c
}

// softBound returns bounds that the anchor need not keep.
func (d *draft) softBound(anchor course) constraint {
	c := d.anyQuantity()
	if value := c.values(anchor)[d.IntN(d.rows)]; !math.IsNaN(value) {
		c.min = value
	}
	c.max, c.penalty = c.min+max(0, d.uniform(-0.3, 1)), d.powerOfTen(-1, 2)
	return d.openOneSide(c)
}

// repeatConstraints adds what the constraints already imply: a multiple of one,
// and the sum of two.
func (d *draft) repeatConstraints() {
	first, last := d.constraints[0], d.constraints[len(d.constraints)-1]
	factor := float64(d.between(1, 3))
	multiple := constraint{weights: floats.ScaleTo(make([]float64, len(d.unit)), factor, first.weights), input: -1, min: factor * first.min, max: factor * first.max}
	d.constraints = append(d.constraints, multiple)

	sum := constraint{weights: floats.AddTo(make([]float64, len(d.unit)), first.weights, last.weights), input: -1, min: first.min + last.min, max: first.max + last.max}
	if !math.IsInf(sum.min, 0) || !math.IsInf(sum.max, 0) {
		d.constraints = append(d.constraints, sum)
	}
}

func (d *draft) drawLosses() {
	_, disturbances, outputs := d.names()
	names := slices.Concat(outputs, outputs, disturbances)
	d.losses = map[string]model.Loss{}
	for range d.between(1, 3) {
		choices := []model.Loss{model.Huber(d.uniform(0.3, 2)), model.L1{}, model.Student(d.uniform(2, 8))}
		d.losses[names[d.IntN(len(names))]] = choices[d.IntN(5)/2]
	}
}

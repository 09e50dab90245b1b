package random

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

func (d *draft) drawSizes() {
	d.n, d.p, d.rows = d.between(1, 4), d.between(1, 3), d.between(1, 20)
	if d.oneIn(25) { // past the width of the vector kernels
		d.n, d.p = d.between(5, 10), d.between(2, 5)
	}
	if d.has(gaps | unstable) {
		d.rows = d.between(10, 40)
	}
	d.k = d.between(1, d.n+1)
	switch {
	case d.has(unstableZero):
		d.n, d.k, d.p = max(d.n, 2), 1, 1
	case d.has(repeatedSensors):
		d.p = max(d.p, 2)
	}
}

func spectralRadius(a *mat.Dense) (radius float64) {
	var eigen mat.Eigen
	if !eigen.Factorize(a, mat.EigenNone) {
		return mat.Norm(a, 2)
	}
	for _, value := range eigen.Values(nil) {
		radius = max(radius, cmplx.Abs(value))
	}
	return radius
}

// fastest is the most that a state grows by in a row. More would leave the noise
// below the last digit of the states.
const fastest = 1.4

func (d *draft) drawDynamics() {
	n, radius := d.n, d.uniform(0.3, 1)
	if d.has(unstable) {
		radius = d.uniform(1, fastest)
	}
	a, g, c := d.normal(n, n, 1), d.normal(n, d.k, 1), d.normal(d.p, n, 1)
	a.Scale(radius/spectralRadius(a), a)
	switch {
	case d.has(unstableZero):
		d.placeZero(a, g, c)
	case d.has(singular) && d.oneIn(3): // a delay line
		a.Apply(func(i, j int, _ float64) float64 { return indicator(j == i+1) }, a)
	case d.has(singular):
		a.SetCol(d.IntN(n), make([]float64, n))
	case d.has(diffuse|offsets) && d.oneIn(2): // trends, of which some go unobserved
		trends := d.between(1, min(n, 3))
		a.Apply(func(i, j int, _ float64) float64 { return indicator(j == i || j == i+1 && j < trends) }, a)
	case d.has(nearlySingular) && d.oneIn(2):
		a.SetCol(0, floats.ScaleTo(make([]float64, n), d.powerOfTen(-10, -4), mat.Col(nil, 0, a)))
	}
	if grown := spectralRadius(a); grown > fastest && !d.has(unstableZero) {
		a.Scale(fastest/grown, a)
	}
	if d.has(nearlySingular) && d.p > 1 {
		floats.AddScaledTo(c.RawRowView(1), c.RawRowView(0), d.powerOfTen(-7, -3), c.RawRowView(1))
	}
	if d.has(repeatedSensors) {
		floats.ScaleTo(c.RawRowView(1), float64(d.between(1, 3)), c.RawRowView(0))
	}
	if d.k == n && !d.has(unstableZero) && d.oneIn(2) {
		g = identity(n)
	}
	d.a.base, d.g.base, d.c.base = a, g, c
}

func indicator(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// placeZero makes the output an ARMA process that cannot be inverted:
// y[t+1] = a₁ y[t] + a₂ y[t−1] + … + w[t] − zero × w[t−1].
func (d *draft) placeZero(a, g, c *mat.Dense) {
	coefficients := d.vector(d.n, 1)
	floats.Scale(d.uniform(0.3, 0.95)/floats.Norm(coefficients, 1), coefficients)
	a.Apply(func(i, j int, _ float64) float64 { return indicator(j == i+1) }, a)
	a.SetCol(0, coefficients)
	g.Zero()
	g.Set(0, 0, 1)
	g.Set(1, 0, math.Copysign(d.uniform(1, 1.6), d.NormFloat64()))
	c.Zero()
	c.Set(0, 0, 1)
}

// factor returns the root of a covariance of the given rank.
func (d *draft) factor(size, rank int) *mat.Dense {
	l := d.normal(size, size, 0.5)
	l.Apply(func(i, j int, v float64) float64 {
		switch {
		case j >= rank || j > i:
			return 0
		case j == i:
			return 0.3 + math.Abs(v)
		}
		return v
	}, l)
	if d.has(nearlySingular) && size > 1 && d.oneIn(2) {
		l.Set(size-1, size-1, d.powerOfTen(-5, -2))
	}
	return l
}

// shuffled is factor with its variables in a random order.
func (d *draft) shuffled(size, rank int) *mat.Dense {
	l := d.factor(size, rank)
	l.PermuteRows(d.Perm(size), false)
	return l
}

func (d *draft) diagonal(size int) *mat.Dense {
	l := identity(size)
	l.Apply(func(_, _ int, v float64) float64 { return v * d.uniform(0.3, 2) }, l)
	return l
}

func (d *draft) drawNoise() {
	k, p := d.k, d.p
	d.noise, d.loose = mat.NewDense(k+p, k+p, nil), true
	w, shared, v := block(d.noise, 0, 0, k, k), block(d.noise, k, 0, p, k), block(d.noise, k, k, p, p)
	switch {
	case d.has(commonNoise): // x⁺ = A x + M e, y = C x + N e, with as many sources as outputs or more
		w.Copy(identity(k))
		shared.Copy(d.normal(p, k, 1))
		for i := k; i < p; i++ {
			v.Set(i, i, 1)
		}
		d.loose = false
		return
	case d.has(singular):
		w.Copy(d.shuffled(k, d.between(0, k)))
		v.Copy(d.factor(p, p))
	case d.has(robust) || d.oneIn(3):
		w.Copy(d.diagonal(k))
		v.Copy(d.diagonal(p))
	default:
		w.Copy(d.shuffled(k, k))
		v.Copy(d.shuffled(p, p))
	}
	if d.has(nearlySingular) {
		v.Scale(d.powerOfTen(-4, 0), v)
		w.Scale(d.powerOfTen(-4, 0), w)
	}
	if d.has(correlated) {
		shared.Copy(d.normal(p, k, 0.7))
	}
	if d.has(exact | unstableZero | repeatedSensors) {
		d.makeExact()
	}
}

// makeExact takes the noise from some outputs, or from combinations of them.
func (d *draft) makeExact() {
	d.loose = false
	count, outputs := d.between(1, min(d.p, d.k, d.n)), block(d.noise, d.k, 0, d.p, d.k+d.p)
	if d.has(repeatedSensors) {
		count = 2
	}
	for i := range count {
		if clear(outputs.RawRowView(i)); count < d.p && !d.has(repeatedSensors) && d.oneIn(3) {
			floats.ScaleTo(outputs.RawRowView(i), d.NormFloat64(), outputs.RawRowView(d.p-1))
		}
	}
}

func (d *draft) drawPrior() {
	n := d.n
	d.prior, d.mean, d.diffuse = d.shuffled(n, n), d.vector(n, 1), make([]bool, n)
	switch {
	case d.has(singular) || d.has(unstableZero) && d.oneIn(2):
		d.prior = d.shuffled(n, d.between(0, n-1))
	case d.has(nearlySingular) && d.oneIn(2):
		d.prior.Scale(d.powerOfTen(1, 4), d.prior)
	}
	if d.has(diffuse) {
		for _, i := range d.Perm(n)[:d.between(1, n)] {
			d.diffuse[i] = true
		}
	}
}

// The inputs that have a job of their own.
const (
	// season runs from −1 to 1, and moves the matrices that vary.
	season = "season"
	// one carries an offset.
	one = "one"
)

// schedule is the matrix base + slope × season, or + slope × dt if it is timed.
// Both may be nil.
type schedule struct {
	base, slope *mat.Dense
	timed       bool
}

// drawSchedule adds the inputs and the matrices' dependence on the row.
func (d *draft) drawSchedule() {
	if d.has(varying) {
		d.inputs = append(d.inputs, season)
	}
	if d.has(offsets) {
		d.inputs = append(d.inputs, one)
	}
	driving := 0
	if d.has(inputs) {
		driving = d.between(1, 2)
	}
	for i := range driving {
		d.inputs = append(d.inputs, fmt.Sprint("u", i+1))
	}
	if count := len(d.inputs); count > 0 {
		d.b.base, d.d.base = d.normal(d.n, count, 1), d.normal(d.p, count, 1)
	}
	if d.has(offsets) { // one moves the resting state far from zero
		offset := mat.NewVecDense(d.n, d.vector(d.n, d.powerOfTen(3, 8)))
		floats.Add(d.mean, offset.RawVector().Data)
		var push mat.VecDense
		push.MulVec(d.a.base, offset)
		push.SubVec(offset, &push)
		d.b.base.SetCol(slices.Index(d.inputs, one), push.RawVector().Data)
	}
	if !d.has(varying) {
		return
	}
	for _, s := range []*schedule{&d.a, &d.b, &d.g, &d.c} {
		if d.oneIn(3) || s == &d.c && d.has(repeatedSensors|nearlySingular) {
			continue
		}
		// Zeros stay, so that what is singular or unobserved remains so.
		rows, cols := s.base.Dims()
		s.slope, s.timed = d.normal(rows, cols, 0.1), s != &d.c && d.oneIn(2)
		s.slope.MulElem(s.slope, s.base)
	}
	// A far from normal A can have its eigenvalues moved a long way by a small slope.
	for d.a.slope != nil && d.a.greatestRadius() > 1.01*fastest {
		d.a.slope.Scale(0.5, d.a.slope)
	}
}

// greatestRadius returns the spectral radius at the worse end of the range of
// the season, or of dt.
func (s schedule) greatestRadius() float64 {
	return max(spectralRadius(s.at(&model.Point{U: []float64{-1}})), spectralRadius(s.at(&model.Point{U: []float64{1}, Dt: longestStep})))
}

// changeUnits gives every variable its own, over sixteen orders of magnitude.
func (d *draft) changeUnits() {
	d.unit = slices.Repeat([]float64{1}, d.n+d.k+d.p)
	if !d.has(units) {
		return
	}
	for i := range d.unit {
		d.unit[i] = d.powerOfTen(-8, 8)
	}
	x, w, y := d.unit[:d.n], d.unit[d.n:][:d.k], d.unit[d.n+d.k:]
	convert := func(to, from []float64, matrices ...*mat.Dense) {
		for _, m := range matrices {
			if m == nil {
				continue
			}
			m.Apply(func(i, j int, v float64) float64 {
				if from == nil {
					return v * to[i]
				}
				return v * (to[i] / from[j])
			}, m)
		}
	}
	convert(x, x, d.a.base, d.a.slope)
	convert(x, w, d.g.base, d.g.slope)
	convert(y, x, d.c.base, d.c.slope)
	convert(x, nil, d.b.base, d.b.slope, d.prior)
	convert(y, nil, d.d.base)
	convert(d.unit[d.n:], nil, d.noise)
	floats.Mul(d.mean, x)
}

package random

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// course is a trajectory. Each row holds x, w and v, with NaN for what does not exist.
type course [][]float64

// drawRecord simulates the samples. It returns an anchor: a course that explains
// them, and that the constraints will admit, so that the problem is feasible.
// Where v is loose the anchor is calmer than the truth, and constraints that hug
// it cut into the estimate.
func (d *draft) drawRecord() (anchor course) {
	d.drawPlan()
	anchor = d.simulate(d.start(1), 1)
	for t, s := range d.samples {
		for j, fitted := range d.fitted(t, anchor[t]) {
			s.Y[j] += fitted + anchor[t][d.n+d.k+j]
			if d.has(robust) && d.oneIn(8) {
				s.Y[j] += 30 * d.NormFloat64() * d.unit[d.n+d.k+j]
			}
		}
	}
	switch {
	case d.has(equalities) && d.oneIn(2):
		anchor = d.simulate(make([]float64, d.n), 0)
	case d.loose && !d.has(unstable):
		anchor = d.simulate(d.start(0.3), 0.3)
	}
	for t, s := range d.samples {
		floats.SubTo(anchor[t][d.n+d.k:], s.Y, d.fitted(t, anchor[t]))
	}
	return anchor
}

// longestStep is the most time between two rows.
const longestStep = 2

// drawPlan gives each sample its time and inputs, and NaN where it has no measurement.
func (d *draft) drawPlan() {
	var time float64
	gapStart, gapLength := d.IntN(d.rows), d.between(1, 20)
	needed := 0 // readings, before the gap may start
	if d.has(diffuse) && d.has(bounded|soft|robust) {
		// Run backward through a first gap, a stable system's states would outgrow
		// a float64's digits, and no bound on them could be checked.
		gapStart, needed = max(gapStart, 2*d.n), d.n
	}
	for t := range d.rows {
		s := model.Sample{Time: time, Y: make([]float64, d.p)}
		if time++; d.has(varying) {
			time = s.Time + max(0, d.uniform(-0.1, longestStep)) // now and then, two rows at one time
		}
		for _, name := range d.inputs {
			switch name {
			case season:
				s.U = append(s.U, d.uniform(-1, 1))
			case one:
				s.U = append(s.U, 1)
			default:
				s.U = append(s.U, d.NormFloat64())
			}
		}
		if t == gapStart && needed > 0 {
			gapStart++
		}
		for j := range s.Y {
			if d.has(gaps) && (d.oneIn(4) || t >= gapStart && t < gapStart+gapLength) {
				s.Y[j] = math.NaN()
			} else {
				needed--
			}
		}
		d.samples = append(d.samples, s)
	}
}

func (d *draft) start(size float64) []float64 {
	x := slices.Clone(d.mean)
	addProduct(x, d.prior, d.vector(d.n, size))
	return x
}

// simulate runs the system from x, with noise of the given size.
func (d *draft) simulate(x []float64, size float64) (c course) {
	for t, s := range d.samples {
		row := slices.Concat(x, make([]float64, d.k+d.p))
		addProduct(row[d.n:], d.noise, d.vector(d.k+d.p, size*math.Sqrt(d.loudness(s.U))))
		w := row[d.n:][:d.k]
		if c = append(c, row); t+1 == d.rows {
			floats.AddConst(math.NaN(), w)
			break
		}
		at := &model.Point{U: s.U, Dt: d.samples[t+1].Time - s.Time}
		x = make([]float64, d.n)
		addProduct(x, d.a.at(at), row[:d.n])
		addProduct(x, d.b.at(at), s.U)
		addProduct(x, d.g.at(at), w)
	}
	return c
}

// swing is how much the season moves the covariance of the noise.
const swing = 0.5

func (d *draft) loudness(u []float64) float64 {
	if !d.has(varying) {
		return 1
	}
	return 1 + swing*u[0]
}

// fitted returns C x + D u at a row of a course.
func (d *draft) fitted(t int, row []float64) []float64 {
	y, at := make([]float64, d.p), &model.Point{U: d.samples[t].U}
	addProduct(y, d.c.at(at), row[:d.n])
	addProduct(y, d.d.at(at), at.U)
	return y
}

func addProduct(dst []float64, m *mat.Dense, x []float64) {
	for i := 0; m != nil && i < len(dst); i++ {
		dst[i] += floats.Dot(m.RawRowView(i), x)
	}
}

func (s schedule) at(at *model.Point) *mat.Dense {
	if s.slope == nil {
		return s.base
	}
	m := mat.DenseCopyOf(s.base)
	s.fill(m, at)
	return m
}

// fill relies on the season being the first input.
func (s schedule) fill(dst *mat.Dense, at *model.Point) {
	driver := at.U[0]
	if s.timed {
		driver = at.Dt
	}
	for i := range s.base.RawMatrix().Rows {
		base, slope, out := s.base.RawRowView(i), s.slope.RawRowView(i), dst.RawRowView(i)
		for j := range out {
			out[j] = base[j] + float64(slope[j]*driver) // rounded as a model file's expression is
		}
	}
}

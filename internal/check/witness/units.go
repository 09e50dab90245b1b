package witness

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// Units holds a natural size for each variable, taken from the model so that it
// changes with the variable's units.
type Units struct {
	// States is positive. Disturbances holds the largest standard deviations.
	States, Disturbances []float64
	// Carried holds what one step makes of the units of all the states, in each.
	Carried []float64
	// Prior holds the standard deviations of the first state.
	Prior []float64
	// Rounding is what rounding the states does to the noise that they imply, in
	// standard deviations of that noise.
	Rounding float64
	// Faintest is how weakly the first rows see a diffuse state, or 1.
	Faintest float64
}

// NewUnits returns the units of a problem, linearised along the given states.
func NewUnits(p Problem, states *mat.Dense) (*Units, error) {
	r, err := newRecord(p, &model.Trajectory{States: states})
	if err != nil {
		return nil, err
	}
	u := r.units()
	u.Rounding, u.Prior = r.rounding(u, func(_, _ int) bool { return true }), r.priorSpread().sd
	u.Faintest = r.faintest(u.States)
	return u, nil
}

// rounding returns [Units.Rounding], for the states that count.
func (r *record) rounding(u *Units, counts func(t, state int) bool) float64 {
	var largest float64
	x := make([]float64, r.n)
	for t, row := range r.rows {
		for i := range x {
			if x[i] = 0; counts(t, i) {
				x[i] = row.at.X[i]
			}
			if t == 0 && counts(t, i) { // which is reached from the prior's mean
				x[i] = max(math.Abs(x[i]), math.Abs(r.Prior.Mean[i]))
			}
		}
		for i := range row.next {
			largest = max(largest, absDot(row.a.RawRowView(i), x)/u.States[i])
		}
		terms := make([]float64, len(row.observed))
		for k, j := range row.observed {
			terms[k] = math.Abs(r.Samples[t].Y[j]) + absDot(row.c.RawRowView(j), x)
		}
		for _, weights := range row.noise.part(row.nw).whitening() {
			largest = max(largest, absDot(weights, terms))
		}
	}
	return Epsilon * largest
}

// Spread returns what a state's uncertainty is measured against: its standard
// deviation, plus a thousandth of its unit for the sake of a state that is
// known exactly.
func (u *Units) Spread(state int, variance float64) float64 {
	if math.IsInf(variance, 1) {
		return u.States[state]
	}
	return math.Sqrt(max(variance, 0)) + 1e-3*u.States[state]
}

// valueShare is how much of a value is added to the scale that it is measured
// against, so that its own rounding counts for 2e-10 at most.
const valueShare = 1e-6

// Scale returns what a state's value is measured against.
func (u *Units) Scale(state int, variance, value float64) float64 {
	return u.Spread(state, variance) + valueShare*math.Abs(value)
}

// envelope holds the largest size of each entry of the model over a record.
type envelope struct {
	a, c *mat.Dense
	// pushed is the noise that a step adds to each state.
	pushed, disturbances, noise, readings []float64
}

func (r *record) envelope() envelope {
	ny := len(r.layout.Outputs)
	e := envelope{
		a: mat.NewDense(r.n, r.n, nil), c: mat.NewDense(ny, r.n, nil), pushed: make([]float64, r.n),
		disturbances: make([]float64, len(r.layout.Disturbances)), noise: make([]float64, ny), readings: make([]float64, ny),
	}
	raise := func(dst, values []float64) {
		for i, v := range values {
			dst[i] = max(dst[i], math.Abs(v))
		}
	}
	for t := range r.rows {
		row := &r.rows[t]
		for k, j := range row.observed {
			raise(e.c.RawRowView(j), row.c.RawRowView(j))
			e.noise[j], e.readings[j] = max(e.noise[j], row.noise.sd[row.nw+k]), max(e.readings[j], math.Abs(r.Samples[t].Y[j]))
		}
		raise(e.disturbances, row.noise.sd[:row.nw])
		for i := 0; row.a != nil && i < r.n; i++ {
			raise(e.a.RawRowView(i), row.a.RawRowView(i))
			e.pushed[i] = max(e.pushed[i], absDot(row.g.RawRowView(i), row.noise.sd))
		}
	}
	return e
}

// units gives each state the size of the noise that reaches it. A state that
// none reaches takes the least change in it that the prior allows or that would
// show, and failing that the size of the values that it has to do with.
func (r *record) units() *Units {
	e := r.envelope()
	units := e.pushed
	settle := func(size func(i int) float64) {
		for changed := true; changed; {
			changed = false
			for i, unit := range units {
				if unit > 0 {
					continue
				}
				if s := size(i); s > 0 && !math.IsInf(s, 1) {
					units[i], changed = s, true
				}
			}
		}
	}
	carried := func(i int) float64 { return absDot(e.a.RawRowView(i), units) }
	// shows returns the least change in state i that moves a row of m by its size.
	shows := func(m *mat.Dense, i int, size func(j int) float64) float64 {
		least := math.Inf(1)
		for j := range m.RawMatrix().Rows {
			if s := size(j); s > 0 {
				least = min(least, s/m.At(j, i))
			}
		}
		return least
	}
	uncertain := func(i int) float64 {
		return min(cmp.Or(r.Prior.SD(i), math.Inf(1)), cmp.Or(carried(i), math.Inf(1)),
			shows(e.a, i, func(j int) float64 { return units[j] }),
			shows(e.c, i, func(j int) float64 { return e.noise[j] + absDot(e.c.RawRowView(j), units) }))
	}
	settle(carried)
	settle(uncertain)
	settle(func(i int) float64 {
		return min(uncertain(i), cmp.Or(math.Abs(r.Prior.Mean[i]), math.Inf(1)), shows(e.c, i, func(j int) float64 { return e.readings[j] }))
	})
	stated := r.eval.Prior().Mean // a window's own prior may have none
	settle(func(i int) float64 { return min(uncertain(i), cmp.Or(math.Abs(stated[i]), math.Inf(1))) })
	settle(func(int) float64 { return 1 })
	u := &Units{States: units, Disturbances: e.disturbances}
	for i := range units {
		u.Carried = append(u.Carried, carried(i))
	}
	return u
}

package witness

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// Residual is the most by which a condition fails, in standard deviations.
type Residual struct {
	Size float64
	Row  int
	// Name is that of the variable or the constraint.
	Name string
}

func (r *Residual) raise(size float64, row int, name string) {
	if size = math.Abs(size); size > r.Size || math.IsNaN(size) && !math.IsNaN(r.Size) {
		*r = Residual{Size: size, Row: row, Name: name}
	}
}

// Certificate holds the first-order optimality conditions of a solution. For a
// convex problem they prove it to be a minimiser.
type Certificate struct {
	// Feasibility covers the hard constraints and whatever has no variance, and
	// Dynamics the state and output equations.
	Feasibility, Dynamics Residual
	// Signs covers multipliers that pull on a bound that is not there, or harder
	// than a penalty can.
	Signs, Complementarity, Stationarity Residual
	// Cost is recomputed, with its losses and penalties.
	Cost float64
	// Rounding is what one rounding of the largest term adds to a residual.
	Rounding float64
	// Slope is the gradient of the cost to arrive at the second row.
	Slope []float64
}

// audit is a certificate in the making.
type audit struct {
	*record
	Certificate
	solution *model.Solution
	// scales holds what each row's states are measured against.
	scales *mat.Dense
	// pulls holds, for each row, Σ multiplier × the gradient of its constraint.
	pulls []pull
}

// pull is a gradient with respect to the states, and to the noise that exists.
type pull struct{ x, noise []float64 }

// Certify recomputes the optimality conditions of a solution from its states,
// disturbances and multipliers. Its covariances serve only as a scale. Time and
// memory are linear in the rows.
func Certify(p Problem, solution *model.Solution) (*Certificate, error) {
	r, err := newRecord(p, &solution.Trajectory)
	if err != nil {
		return nil, err
	}
	a := &audit{record: r, solution: solution, scales: mat.NewDense(len(r.rows), r.n, nil), pulls: make([]pull, len(r.rows))}
	units := r.units()
	a.scales.Apply(func(t, i int, x float64) float64 {
		return units.Scale(i, solution.Covariances.At(t, i*(r.n+1)), x)
	}, solution.States)
	// The value of an undetermined state is arbitrary, and so excuses nothing.
	a.Rounding = r.rounding(units, func(t, i int) bool { return !math.IsInf(solution.Covariances.At(t, i*(r.n+1)), 1) })
	for i, x := range r.rows[0].at.X {
		if r.Prior.SD(i) == 0 {
			a.Feasibility.raise((x-r.Prior.Mean[i])/a.scales.At(0, i), r.First, r.layout.States[i])
		} else {
			a.note(x / r.Prior.SD(i))
		}
	}
	for t, row := range r.rows {
		a.checkOutputs(t)
		a.checkMotion(t)
		a.pulls[t] = pull{x: make([]float64, r.n), noise: make([]float64, len(row.noise.sd))}
		for i := range p.System.Constraints {
			if err := a.checkConstraint(t, i); err != nil {
				return nil, err
			}
		}
	}
	a.checkStationarity()
	return &a.Certificate, nil
}

// note records the size of a term, in standard deviations.
func (a *audit) note(size float64) { a.Rounding = max(a.Rounding, Epsilon*math.Abs(size)) }

// ratio is value/scale, where a value of zero needs no scale.
func ratio(value, scale float64) float64 {
	if value == 0 {
		return 0
	}
	return value / scale
}

// outputScale returns what the kth observed output of a row is measured against.
func (a *audit) outputScale(t, k int) float64 {
	row := &a.rows[t]
	j, scale := row.observed[k], row.noise.sd[row.nw+k]
	if scale == 0 {
		scale = absDot(row.c.RawRowView(j), a.scales.RawRowView(t))
	}
	return scale + valueShare*(math.Abs(a.Samples[t].Y[j])+absDot(row.c.RawRowView(j), row.at.X))
}

func (a *audit) checkOutputs(t int) {
	row := &a.rows[t]
	for k, j := range row.observed {
		v, scale, name := row.at.V[j], a.outputScale(t, k), a.layout.Outputs[j]
		a.Dynamics.raise(ratio(a.solution.Residuals.At(t, j)-v, scale), row.at.Row, name)
		if row.noise.sd[row.nw+k] == 0 {
			a.Feasibility.raise(ratio(v, scale), row.at.Row, name)
		}
	}
}

func (a *audit) checkMotion(t int) {
	row := &a.rows[t]
	for i, next := range row.next {
		scale := a.scales.At(t+1, i)
		a.Dynamics.raise((a.rows[t+1].at.X[i]-next)/scale, row.at.Row+1, a.layout.States[i])
		for j, w := range row.at.W {
			if row.noise.sd[j] == 0 {
				a.Feasibility.raise(row.g.At(i, j)*w/scale, row.at.Row, a.layout.Disturbances[j])
			}
		}
	}
}

// checkConstraint measures distances against the spread of the constrained
// quantity, and multipliers against its reciprocal.
func (a *audit) checkConstraint(t, i int) error {
	row, c, multiplier := &a.rows[t], &a.System.Constraints[i], a.solution.Multipliers.At(t, i)
	fail := func(r *Residual, size float64) {
		if !(math.Abs(size) <= r.Size) {
			r.raise(size, row.at.Row, c.String())
		}
	}
	if !a.eval.Applies(i, a.Samples[t].Y, row.a == nil) {
		fail(&a.Signs, ratio(multiplier, 0))
		return nil
	}
	lin, err := a.eval.Constraint(i, &row.at, true)
	if err != nil {
		return err
	}
	value, slopes, p := lin.Value[0], lin.X.RawRowView(0), a.pulls[t]
	scale := absDot(slopes, a.scales.RawRowView(t)) + valueShare*math.Abs(value)
	floats.AddScaled(p.x, multiplier, slopes)
	for j := range row.nw {
		scale += math.Abs(lin.W.At(0, j)) * row.noise.sd[j]
		p.noise[j] += multiplier * lin.W.At(0, j)
	}
	for k, j := range row.observed {
		scale += math.Abs(lin.V.At(0, j)) * a.outputScale(t, k)
		p.noise[row.nw+k] += multiplier * lin.V.At(0, j)
	}
	a.note(multiplier * scale)

	above, below := value-c.Max, c.Min-value
	violation, room := max(above, below, 0), -above
	if multiplier < 0 {
		room = -below
	}
	if math.IsInf(room, 1) {
		fail(&a.Signs, multiplier*scale)
	} else {
		fail(&a.Complementarity, min(math.Abs(multiplier)*scale, ratio(max(room, 0), scale)))
	}
	if c.Penalty == 0 {
		fail(&a.Feasibility, ratio(violation, scale))
		return nil
	}
	a.Cost += c.Penalty * violation
	fail(&a.Signs, max(math.Abs(multiplier)-c.Penalty, 0)*scale)
	// Beyond its bound a soft constraint pulls with its whole penalty.
	unspent := math.Abs(math.Copysign(c.Penalty, above) - multiplier)
	fail(&a.Complementarity, min(unspent*scale, ratio(violation, scale)))
	return nil
}

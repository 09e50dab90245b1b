package witness

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// Estimate is a witness's solution of the Gaussian part of a linear problem.
type Estimate struct {
	// States has a row for each sample. Covariances is laid out as in a
	// [model.Trajectory], and is nil if the witness gives none.
	States, Covariances *mat.Dense
	Cost                float64
	// LogLikelihood counts only if HasLikelihood. Exact sensors that repeat each
	// other leave the data with no density.
	LogLikelihood float64
	HasLikelihood bool
	// Indefinite is how far the model's correlations are from semidefinite, and
	// so how far its statement leaves the problem open.
	Indefinite float64
	// Rounding is the witness's own rounding error, if it knows it.
	Rounding float64
}

// equations states a whole record as F x + L e = b, where x holds every state
// less its prior mean, in its unit, and e every independent source of noise.
type equations struct {
	// f is F, and lb is [L b].
	f, lb *mat.Dense
	// logScale is the logarithm of the Jacobian of the scaling of rows and columns.
	logScale float64
	observed int
}

// Dense minimises ½|e|² subject to F x + L e = b by two orthogonal
// factorisations. The states stay unknowns, so unstable dynamics do no harm, and
// no covariance is inverted. Its time is cubic in the rows.
func Dense(p Problem) (*Estimate, error) {
	r, err := aboutThePrior(p)
	if err != nil {
		return nil, err
	}
	units, prior := r.units().States, r.priorSpread()
	eq := r.equations(units, prior)
	states, err := factorize(eq.f, floats.Max(prior.sd) > math.MaxFloat64)
	if err != nil {
		return nil, err
	}

	// The rows of Qᵀ[L b] below the rank of F are free of x, and fix a part of e.
	states.rotate(eq.lb)
	rows, cols := eq.lb.Dims()
	sources, free := cols-1, rows-states.rank
	noise, err := factorize(mat.DenseCopyOf(block(eq.lb, states.rank, 0, free, sources).T()), r.hasExactSensors())
	if err != nil {
		return nil, err
	}
	fixed := mat.NewDense(free, 1, nil)
	for i, place := range noise.order {
		fixed.Set(i, 0, eq.lb.At(states.rank+place, sources))
	}
	noise.divide(blas.Trans, fixed)
	e := fixed.RawMatrix().Data[:noise.rank]

	// x = R⁻¹Qᵀ(b − L e), in which the rest of e keeps its unit variance.
	states.divide(blas.NoTrans, eq.lb)
	solved := states.unpivot(eq.lb, states.rank)
	shares := mat.DenseCopyOf(block(solved, 0, 0, len(states.order), sources).T())
	noise.rotate(shares)
	x := mat.Col(nil, sources, solved)
	for k, value := range e {
		floats.AddScaled(x, -value, shares.RawRowView(k))
	}
	for i := range x {
		x[i] = r.Prior.Mean[i%r.n] + x[i]*units[i%r.n]
	}
	est := &Estimate{
		States: mat.NewDense(len(r.rows), r.n, x), Covariances: covariances(shares, noise.rank, units),
		Cost: floats.Dot(e, e) / 2, HasLikelihood: noise.rank == free, Indefinite: r.indefinite(prior),
	}
	// An error in the prior's sources counts for as much as the data have narrowed it.
	for i, sd := range prior.sd {
		if after := math.Sqrt(est.Covariances.At(0, i*(r.n+1))); prior.varies(i) {
			est.Rounding = max(est.Rounding, Epsilon*max(states.condition(), noise.condition())*sd/(after+1e-3*units[i]))
		}
	}
	est.LogLikelihood = eq.logScale - float64(eq.observed)*math.Log(2*math.Pi)/2 - est.Cost - states.logDet() - noise.logDet()
	if states.rank < len(x) {
		err = cmp.Or(est.leaveOpen(states.nullSpace(), units), r.checkFading(est))
	}
	return est, err
}

// aboutThePrior linearises every row at the prior's mean, so that the condition
// of the equations does not magnify the rounding of a large offset.
func aboutThePrior(p Problem) (*record, error) {
	r, err := newRecord(p, nil)
	if err != nil {
		return nil, err
	}
	rows := len(p.Samples)
	return newRecord(p, &model.Trajectory{States: mat.NewDense(rows, r.n, slices.Repeat(r.Prior.Mean, rows))})
}

func (r *record) hasExactSensors() bool {
	for _, row := range r.rows {
		if len(row.noise.part(row.nw).whitening()) < len(row.observed) {
			return true
		}
	}
	return false
}

func (r *record) indefinite(prior *spread) float64 {
	worst := prior.indefinite
	for _, row := range r.rows {
		worst = max(worst, row.noise.indefinite)
	}
	return worst
}

// equations opens with one that holds a spare source at zero, and ends with a
// source that nothing uses, so that no block is ever empty.
func (r *record) equations(units []float64, prior *spread) equations {
	n, first := r.n, prior.sources()
	count, sources := 1+len(r.rows)*n, 2+len(first)
	noises := make([][][]float64, len(r.rows))
	for t, row := range r.rows {
		noises[t] = row.noise.sources()
		count, sources = count+len(row.observed), sources+len(noises[t])
	}
	eq := equations{f: mat.NewDense(count, len(r.rows)*n, nil), lb: mat.NewDense(count, sources+1, nil)}
	eq.lb.Set(0, 0, 1)
	count = 1
	source := 1
	add := func(right float64, columns [][]float64, share func(column []float64) float64) []float64 {
		for k, column := range columns {
			eq.lb.Set(count, source+k, share(column))
		}
		eq.lb.Set(count, sources, right)
		count++
		return eq.f.RawRowView(count - 1)
	}
	for i := range n {
		if !prior.diffuse(i) {
			add(0, first, func(e []float64) float64 { return -e[i] })[i] = units[i]
		}
	}
	source += len(first)
	for t, row := range r.rows {
		for k, j := range row.observed {
			f := add(row.at.V[j], noises[t], func(e []float64) float64 { return e[row.nw+k] })
			floats.MulTo(f[t*n:][:n], row.c.RawRowView(j), units)
		}
		for i, next := range row.next {
			f := add(r.Prior.Mean[i]-next, noises[t], func(e []float64) float64 { return floats.Dot(row.g.RawRowView(i), e[:row.nw]) })
			floats.MulTo(f[t*n:][:n], row.a.RawRowView(i), units)
			f[(t+1)*n+i] = -units[i]
		}
		source, eq.observed = source+len(noises[t]), eq.observed+len(row.observed)
	}
	eq.f, eq.lb = block(eq.f, 0, 0, count, len(r.rows)*n), block(eq.lb, 0, 0, count, sources+1)
	for _, unit := range units {
		eq.logScale += float64(len(r.rows)) * math.Log(unit)
	}
	eq.equilibrate()
	return eq
}

// equilibrate gives each row of [F L] unit length.
func (eq *equations) equilibrate() {
	for i := range eq.f.RawMatrix().Rows {
		f, lb := eq.f.RawRowView(i), eq.lb.RawRowView(i)
		if length := math.Hypot(floats.Norm(f, 2), floats.Norm(lb[:len(lb)-1], 2)); length > 0 {
			floats.Scale(1/length, f)
			floats.Scale(1/length, lb)
			eq.logScale -= math.Log(length)
		}
	}
}

// covariances sums the shares of the sources from the given one on.
func covariances(shares *mat.Dense, from int, units []float64) *mat.Dense {
	sources, cols := shares.Dims()
	n := len(units)
	covs := mat.NewDense(cols/n, n*n, nil)
	for t := range cols / n {
		root, cov := block(shares, from, t*n, sources-from, n), mat.NewDense(n, n, covs.RawRowView(t))
		cov.Mul(root.T(), root)
		cov.Apply(func(i, j int, v float64) float64 { return v * units[i] * units[j] }, cov)
	}
	return covs
}

// leaveOpen accounts for the directions of x that the data do not determine.
// The states that they move have infinite variance, and the integral along them
// is that of the diffuse prior, in the model's own units.
func (est *Estimate) leaveOpen(directions *mat.Dense, units []float64) error {
	all, open := directions.Dims()
	n := len(units)
	for i := range all {
		moved, err := isSignificant(floats.Norm(directions.RawRowView(i), 2))
		if err != nil {
			return err
		}
		if moved {
			est.Covariances.Set(i/n, i%n*(n+1), math.Inf(1))
		} else {
			clear(directions.RawRowView(i))
		}
	}
	if open > n {
		return fmt.Errorf("%w: its equations are singular to working precision", ErrUndecided)
	}
	var first mat.Dense
	first.Apply(func(i, _ int, v float64) float64 { return v * units[i] }, block(directions, 0, 0, n, open))
	// Units grade the rows, which only a pivoted factorisation of sorted rows bears.
	sortRows(&first, open)
	volume := pivot(&first)
	volume.rank = open
	est.LogLikelihood -= volume.logDet()
	return nil
}

// checkFading refuses an estimate in which a state seems determined, although it
// follows from just one state that is not. That dependence cannot cancel, and has
// only faded below rounding.
func (r *record) checkFading(est *Estimate) error {
	open := func(t, i int) bool { return math.IsInf(est.Covariances.At(t, i*(r.n+1)), 1) }
	for t, row := range r.rows {
		for i := range row.next {
			count := 0
			for j, a := range row.a.RawRowView(i) {
				if a != 0 && open(t, j) {
					count++
				}
			}
			if count == 1 && !open(t+1, i) {
				return fmt.Errorf("%w: a diffuse direction fades below rounding", ErrUndecided)
			}
		}
	}
	return nil
}

package witness

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize"
)

// objective is the cost as a function of the unknowns z: the sources of the
// prior, the diffuse states, and the sources of each w that its row's v leaves
// open. Every quantity is an affine function of z, held as its slopes and then
// its constant.
type objective struct {
	unknowns int
	// The cost is half the sum of the squares, where the exact ones are zero.
	squares, exact [][]float64
	states         []*mat.Dense
}

// Search hands the cost to gonum/optimize, as a function of what is needed to
// simulate the record. Exact sensors are held by the method of multipliers. It
// is good to about 1e-8 standard deviations, and gives no covariances.
func Search(p Problem) (*Estimate, error) {
	r, err := newRecord(p, nil)
	if err != nil {
		return nil, err
	}
	prior := r.priorSpread()
	o := r.objective(prior)
	z, err := o.minimise()
	if err != nil {
		return nil, err
	}
	est := &Estimate{States: mat.NewDense(len(r.rows), r.n, nil), Indefinite: r.indefinite(prior)}
	units := r.units()
	for t, state := range o.states {
		for i := range r.n {
			// A simulation that is unstable sums a state from terms far larger than it.
			x := floats.Dot(state.RawRowView(i), z)
			est.States.Set(t, i, x)
			est.Rounding = max(est.Rounding, Epsilon*absDot(state.RawRowView(i), z)/units.Scale(i, 0, x))
		}
	}
	for _, square := range o.squares {
		est.Cost += math.Pow(floats.Dot(square, z), 2) / 2
	}
	return est, nil
}

func (r *record) objective(prior *spread) *objective {
	o, units := &objective{}, r.units().States
	width := r.n + (len(r.rows)-1)*len(r.layout.Disturbances) + 1
	// draw adds a source of unit variance, of which each row of dst has a share.
	draw := func(dst *mat.Dense, shares []float64) {
		square := make([]float64, width)
		square[o.unknowns] = 1
		dst.SetCol(o.unknowns, shares)
		o.squares, o.unknowns = append(o.squares, square), o.unknowns+1
	}
	x := mat.NewDense(r.n, width, nil)
	x.SetCol(width-1, r.Prior.Mean)
	for _, shares := range prior.sources() {
		draw(x, shares)
	}
	for i, unit := range units {
		if prior.diffuse(i) {
			x.Set(i, o.unknowns, unit)
			o.unknowns++
		}
	}
	for _, row := range r.rows {
		o.states = append(o.states, x)
		told, open := row.split()
		whitened := o.measure(&row, x, units)
		if row.a == nil {
			break
		}
		w := mat.NewDense(row.nw, width, nil)
		for _, shares := range open.sources() {
			draw(w, shares)
		}
		for k, shares := range told {
			w.RankOne(w, 1, mat.NewVecDense(row.nw, shares), mat.NewVecDense(width, whitened[k]))
		}
		var next, pushed mat.Dense
		next.Mul(row.a, x)
		pushed.Mul(row.g, w)
		pushed.SetCol(width-1, floats.AddTo(make([]float64, r.n), row.next, mat.Col(nil, width-1, &pushed)))
		next.Add(&next, &pushed)
		x = &next
	}
	return o
}

// split writes w as its shares of the whitened v, plus an independent rest.
func (row *row) split() (told [][]float64, open *spread) {
	joint, v := row.noise, row.noise.part(row.nw)
	for _, m := range v.eigen() {
		if m.sd == 0 {
			continue
		}
		shares := make([]float64, row.nw)
		for i := range shares {
			shares[i] = joint.sd[i] * floats.Dot(joint.correlation[i][row.nw:], m.direction) / m.sd
		}
		told = append(told, shares)
	}
	// The rest keeps the standard deviations of w as its scale, so that what
	// cancels is seen to be rounding.
	open = &spread{sd: joint.sd[:row.nw]}
	for i := range row.nw {
		rest := slices.Clone(joint.correlation[i][:row.nw])
		for _, shares := range told {
			for j := range rest {
				if shares[i] != 0 && shares[j] != 0 {
					rest[j] -= shares[i] / open.sd[i] * shares[j] / open.sd[j]
				}
			}
		}
		open.correlation = append(open.correlation, rest)
	}
	return told, open
}

// measure adds the cost of a row's measurements, and returns their whitened noise.
func (o *objective) measure(row *row, x *mat.Dense, units []float64) (whitened [][]float64) {
	width, v := x.RawMatrix().Cols, row.noise.part(row.nw)
	// combine returns Σ weight × (y − C x), and the size of its terms.
	combine := func(weights []float64) (sum []float64, size float64) {
		sum = make([]float64, width)
		for k, j := range row.observed {
			sum[width-1] += weights[k] * row.at.V[j]
			for i, c := range row.c.RawRowView(j) {
				floats.AddScaled(sum, -weights[k]*c, x.RawRowView(i))
				size += math.Abs(weights[k]*c) * (units[i] + floats.Norm(x.RawRowView(i)[:width-1], 2))
			}
		}
		return sum, size
	}
	hold := func(weights []float64) {
		if sum, size := combine(weights); size > 0 {
			floats.Scale(1/size, sum)
			o.exact = append(o.exact, sum)
		}
	}
	for _, m := range v.eigen() {
		if m.sd == 0 {
			hold(v.weights(m))
			continue
		}
		sum, _ := combine(v.weights(m))
		whitened = append(whitened, sum)
	}
	for k, sd := range v.sd {
		if sd == 0 {
			alone := make([]float64, len(v.sd))
			alone[k] = 1
			hold(alone)
		}
	}
	o.squares = append(o.squares, whitened...)
	return whitened
}

// minimise returns z followed by 1. Each round starts afresh from the residuals
// of the last, so that rounding in the cost does not limit the answer.
func (o *objective) minimise() ([]float64, error) {
	const (
		rounds    = 12
		heaviest  = 1e6
		converged = 1e-8
	)
	z := make([]float64, o.states[0].RawMatrix().Cols)
	if z[len(z)-1] = 1; o.unknowns == 0 || len(o.squares)+len(o.exact) == 0 {
		return z, nil
	}
	all := slices.Concat(o.squares, o.exact)
	slopes, residuals := mat.NewDense(len(all), o.unknowns, nil), make([]float64, len(all))
	multipliers := make([]float64, len(o.exact))
	weight, last := 1e4, math.Inf(1) // of an exact sensor against a square, and the last step
	for range rounds {
		for i, f := range all {
			slopes.SetRow(i, f[:o.unknowns])
			residuals[i] = floats.Dot(f, z)
			if k := i - len(o.squares); k >= 0 {
				floats.Scale(weight, slopes.RawRowView(i))
				residuals[i] = weight*residuals[i] + multipliers[k]/weight
			}
		}
		step, slope := descend(slopes, residuals)
		length := floats.Norm(step, 2)
		if floats.Add(z[:o.unknowns], step); length < converged && slope < converged {
			return z, nil
		}
		for k, f := range o.exact {
			multipliers[k] += weight * weight * floats.Dot(f, z)
		}
		// A short step proves the answer near only if the steps shrink fast, which
		// they do not while an exact sensor is faint beside the squares.
		if length > last/100 {
			weight = min(10*weight, heaviest)
		}
		last = length
	}
	return nil, fmt.Errorf("%w: the search did not converge", ErrUndecided)
}

// descend minimises ½|r + J d|² − ½|r|² over d by BFGS. It returns d, and the
// length of the gradient there.
func descend(j *mat.Dense, r []float64) (d []float64, slope float64) {
	rows, cols := j.Dims()
	moved, start := mat.NewVecDense(rows, nil), mat.NewVecDense(cols, nil)
	start.MulVec(j.T(), mat.NewVecDense(rows, r))
	initial := start.RawVector().Data
	cost := optimize.Problem{
		Func: func(d []float64) float64 {
			moved.MulVec(j, mat.NewVecDense(cols, d))
			return floats.Dot(initial, d) + mat.Dot(moved, moved)/2
		},
		Grad: func(gradient, d []float64) {
			moved.MulVec(j, mat.NewVecDense(cols, d))
			mat.NewVecDense(cols, gradient).MulVec(j.T(), moved)
			floats.Add(gradient, initial)
		},
	}
	slope = floats.Norm(initial, 2)
	settings := &optimize.Settings{
		GradientThreshold: max(1e-10, 1e-7*slope), FuncEvaluations: 40 + 10*cols, Converger: optimize.NeverTerminate{},
	}
	// A line search that stalls in rounding is an error to Minimize, but its
	// best point is as good a start for the next round as any.
	result, _ := optimize.Minimize(cost, make([]float64, cols), settings, &optimize.BFGS{Linesearcher: &optimize.MoreThuente{CurvatureFactor: 0.01}})
	if result == nil || len(result.Gradient) == 0 || !(result.F <= 0) {
		return make([]float64, cols), slope
	}
	return result.X, floats.Norm(result.Gradient, 2)
}

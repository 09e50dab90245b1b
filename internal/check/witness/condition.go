package witness

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// faintest returns how weakly the first rows see the diffuse states, as the least
// singular value of their observability matrix that is not plain rounding. Its
// columns are in the given units, and its rows have unit length. An exact diffuse
// filter divides by what the very first readings see, so those count on their own too.
func (r *record) faintest(units []float64) float64 {
	const mostRows = 50
	var diffuse []int
	for i := range r.n {
		if math.IsInf(r.Prior.SD(i), 1) {
			diffuse = append(diffuse, i)
		}
	}
	var sights []float64
	reached := mat.DenseCopyOf(mat.NewDiagDense(r.n, units))
	for t := 0; t < min(len(r.rows), mostRows) && len(diffuse) > 0; t++ {
		var seen mat.Dense
		seen.Mul(r.rows[t].c, reached)
		for _, j := range r.rows[t].observed {
			for _, i := range diffuse {
				sights = append(sights, ratio(seen.At(j, i), floats.Norm(seen.RawRowView(j), 2)))
			}
		}
		if r.rows[t].a != nil {
			reached.Mul(r.rows[t].a, reached)
		}
	}
	least, d := 1.0, len(diffuse)
	if sum := floats.Sum(sights); len(sights) == 0 || sum-sum != 0 {
		return least
	}
	for _, count := range []int{d, 2 * d, len(sights) / d} {
		count = min(count, len(sights)/d)
		var svd mat.SVD
		if svd.Factorize(mat.NewDense(count, d, sights[:count*d]), mat.SVDNone) {
			for _, value := range svd.Values(nil) {
				if value > 16*Epsilon {
					least = min(least, value)
				}
			}
		}
	}
	return least
}

// DiffuseRounding returns what one rounding is worth, in standard deviations, in
// a problem with no prior. It is magnified by how much less the rows say of some
// states than of others. Where they leave a state open, a decision on rank has
// dropped more than the last digit, and a weak reading magnifies the rounding of
// that state's value.
func DiffuseRounding(p Problem, solution *model.Trajectory) (float64, error) {
	r, err := newRecord(p, solution)
	if err != nil {
		return 0, err
	}
	u := r.units()
	weakness := 1 / r.faintest(u.States)
	widest, narrowest, dropped := weakness, 1.0, 0.0
	for t := range r.rows {
		for i, unit := range u.States {
			variance := solution.Covariances.At(t, i*(r.n+1))
			spread := u.Spread(i, variance) / unit
			widest, narrowest = max(widest, spread), min(narrowest, spread)
			if math.IsInf(variance, 1) {
				size := math.Abs(solution.States.At(t, i)) / unit
				widest, dropped = max(widest, size), max(dropped, Negligible, Epsilon*min(size, weakness))
			}
		}
	}
	determined := func(t, i int) bool { return !math.IsInf(solution.Covariances.At(t, i*(r.n+1)), 1) }
	return max(Epsilon*widest/narrowest, dropped*widest, r.rounding(u, determined)), nil
}

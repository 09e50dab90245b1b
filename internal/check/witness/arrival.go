package witness

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// Predict returns A x + B u + G S R⁺ (y − C x − D u) at the first row of a linear
// problem: the mean of the filter arrival cost at its second.
func Predict(p Problem, x []float64) ([]float64, error) {
	p.Samples = p.Samples[:2]
	r, err := newRecord(p, &model.Trajectory{States: mat.NewDense(2, len(x), slices.Concat(x, x))})
	if err != nil {
		return nil, err
	}
	row := &r.rows[0]
	v := make([]float64, len(row.observed))
	for k, j := range row.observed {
		v[k] = row.at.V[j]
	}
	w := make([]float64, row.nw)
	told, _ := row.split()
	for k, weights := range row.noise.part(row.nw).whitening() {
		floats.AddScaled(w, floats.Dot(weights, v), told[k])
	}
	for i := range row.next {
		row.next[i] += floats.Dot(row.g.RawRowView(i), w)
	}
	return row.next, nil
}

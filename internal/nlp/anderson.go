package nlp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// depth is the number of earlier steps that an extrapolation uses.
const depth = 5

// anderson is Anderson's acceleration (Walker and Ni, Anderson acceleration for fixed-point
// iterations, 2011). Gauss-Newton leaves out the curvature of the equations, so with large
// residuals it converges slowly or oscillates. The shortest affine combination of recent
// steps points to where a step would be zero, which makes up for that curvature.
type anderson struct {
	targets, steps [depth + 1][]float64 // newest first; steps are standardised
	lengths        [depth + 1]float64
	count          int
	// shortest is the length of that combination.
	shortest float64

	spare       []float64 // as long as a step
	differences kernel.Mat
	weights     [depth]float64
}

func (a *anderson) fit(pointLength, stepLength int) {
	for i := range a.targets {
		a.targets[i], a.steps[i] = linalg.Grown(a.targets[i], pointLength), linalg.Grown(a.steps[i], stepLength)
	}
	a.spare = linalg.Grown(a.spare, stepLength)
	a.differences = kernel.Shape(linalg.Grown(a.differences.Data, stepLength*(depth+1)), stepLength, depth+1)
}

func (a *anderson) reset() { a.count = 0 }

// push takes in a target, and returns the place for the step to it. record must follow.
func (a *anderson) push(target []float64) (step []float64) {
	oldest, step := a.targets[depth], a.steps[depth]
	copy(a.targets[1:], a.targets[:])
	copy(a.steps[1:], a.steps[:])
	a.targets[0], a.steps[0] = oldest, step
	copy(oldest, target)
	return step
}

// record takes in the length of that step.
func (a *anderson) record(length float64) {
	copy(a.lengths[1:], a.lengths[:])
	a.lengths[0], a.shortest, a.count = length, length, min(a.count+1, depth+1)
}

// extrapolate stores the combination of the recent targets, and reports whether it is worth
// trying: not far from the solution, where the steps are no guide to each other, nor while
// they shrink fast on their own.
func (a *anderson) extrapolate(dst []float64) bool {
	const near, fast, dependent = 1.0, 0.05, 1e-4
	used := 0
	for used+1 < a.count && a.lengths[used+1] <= near {
		used++
	}
	if used == 0 || a.lengths[0] > near || a.lengths[0] < fast*a.lengths[1] {
		return false
	}
	m := a.differences.View(0, 0, a.differences.Rows, used+1)
	for i, newest := range a.steps[0] {
		row := m.Row(i)
		for j := range used {
			row[j] = newest - a.steps[j+1][i]
		}
		row[used] = newest
	}
	norms := a.weights[:used]
	linalg.ColumnNorms(norms, m.View(0, 0, m.Rows, used))
	kernel.QR(m, used+1)
	independent := 0
	for independent < min(used, m.Rows) && math.Abs(m.At(independent, independent)) > dependent*norms[independent] {
		independent++
	}
	weights := a.weights[:independent]
	a.shortest = 0
	for j := range min(used+1, m.Rows) {
		if j < independent {
			weights[j] = m.At(j, used)
		} else {
			a.shortest = math.Hypot(a.shortest, m.At(j, used))
		}
	}
	kernel.SolveUpper(m.View(0, 0, independent, independent), weights)
	target := a.targets[0]
	copy(dst, target)
	for j, weight := range weights {
		for i, earlier := range a.targets[j+1] {
			dst[i] += weight * (earlier - target[i])
		}
	}
	return independent > 0
}

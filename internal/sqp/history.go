package sqp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// depth is the number of earlier steps that an extrapolation uses.
const depth = 5

// history keeps the last steps, for Anderson's extrapolation. Gauss-Newton
// leaves out the curvature of the equations, so with large residuals it
// converges slowly or swings. The combination of recent steps that is shortest
// points to where a step would be zero, which makes up for that curvature.
type history struct {
	targets, steps [depth + 1][]float64 // newest first; steps are standardised
	sizes          [depth + 1]float64
	count          int
	// shortest is the length of that combination.
	shortest float64
	idle     int // iterations in a row with no gain to speak of

	gram    kernel.Mat
	weights [depth]float64
}

func (h *history) reset(pointLength, stepLength int) {
	for i := range h.targets {
		h.targets[i], h.steps[i] = linalg.Grown(h.targets[i], pointLength), linalg.Grown(h.steps[i], stepLength)
	}
	h.gram = kernel.Shape(linalg.Grown(h.gram.Data, stepLength*(depth+1)), stepLength, depth+1)
	h.count, h.idle, h.shortest = 0, 0, math.Inf(1)
}

// record takes in the step from s.here to s.target, and returns its size.
func (h *history) record(s *Solver) float64 {
	target, step := h.targets[depth], h.steps[depth]
	copy(h.targets[1:], h.targets[:])
	copy(h.steps[1:], h.steps[:])
	copy(h.sizes[1:], h.sizes[:])
	copy(target, s.target)
	h.targets[0], h.steps[0], h.sizes[0] = target, step, s.standardise(step)
	h.count = min(h.count+1, depth+1)
	return h.sizes[0]
}

// extrapolate stores the combination of the recent targets, and reports whether
// it is worth trying: not far from the solution, where the steps are no guide
// to each other, nor while they shrink fast on their own.
func (h *history) extrapolate(dst, target []float64) bool {
	const near, slow = 1.0, 0.05
	used := 0
	for used+1 < h.count && h.sizes[used+1] <= near {
		used++
	}
	if h.shortest = h.sizes[0]; used == 0 || h.sizes[0] > near || h.sizes[0] < slow*h.sizes[1] {
		return false
	}
	a := h.gram.View(0, 0, h.gram.Rows, used+1)
	for i, newest := range h.steps[0] {
		row := a.Row(i)
		for j := range used {
			row[j] = newest - h.steps[j+1][i]
		}
		row[used] = newest
	}
	norms := h.weights[:used]
	linalg.ColumnNorms(norms, a.View(0, 0, a.Rows, used))
	kernel.QR(a, used+1)
	independent := 0
	for independent < min(used, a.Rows) && math.Abs(a.At(independent, independent)) > 1e-4*norms[independent] {
		independent++
	}
	weights := h.weights[:independent]
	h.shortest = 0
	for j := range min(used+1, a.Rows) {
		if j < independent {
			weights[j] = a.At(j, used)
		} else {
			h.shortest = math.Hypot(h.shortest, a.At(j, used))
		}
	}
	kernel.SolveUpper(a.View(0, 0, independent, independent), weights)
	copy(dst, target)
	for j, weight := range weights {
		for i, earlier := range h.targets[j+1] {
			dst[i] += weight * (earlier - target[i])
		}
	}
	return independent > 0
}

// repeat returns how much of the step before it the last one repeats.
func (h *history) repeat() float64 {
	if h.count < 2 {
		return 0
	}
	return kernel.Dot(h.steps[0], h.steps[1]) / kernel.Dot(h.steps[1], h.steps[1])
}

func (h *history) progress(gained bool) {
	if h.idle++; gained {
		h.idle = 0
	}
}

// stalled reports a minimum at which the steps cannot shrink further: the
// merit no longer changes, and the steps cancel. That happens on a kink of the
// equations, and at the accuracy of their derivatives.
func (h *history) stalled() bool { return h.idle >= 2*depth && h.shortest <= 1e-3 }

// restless returns the stage and the variable that the last step moved most.
func (h *history) restless(s *Solver) (t int, name string) {
	b, most := s.builder, -1.0
	for i, move := range h.steps[0][s.problem.Root.Rows:] {
		if math.Abs(move) <= most {
			continue
		}
		most, t = math.Abs(move), i/(b.Noises+b.Outputs)
		if j := i % (b.Noises + b.Outputs); j < b.Noises {
			name = "the disturbance " + b.Layout.Disturbances[j]
		} else {
			name = "the measurement " + b.Layout.Outputs[j-b.Noises]
		}
	}
	return t, name
}

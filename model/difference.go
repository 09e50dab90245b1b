package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// differences is a function's workspace for finite differences.
type differences struct {
	moving                Point
	moved                 []float64
	ahead, behind, centre []float64
	centred               bool // centre is the value at this point
	// stencil, unless nil, receives what central differences learn of each variable.
	stencil *stencil
}

// stencil lets one-sided differences near a point stand in for central ones. It
// holds a step for each variable, and the error f″ × step/2 that each slope would have.
type stencil struct {
	steps []float64
	bias  kernel.Mat
}

// oneSidedShare is a one-sided step over the central one. What is left of its bias
// is then about as large as its rounding error.
const oneSidedShare = 1. / 8

func newDifferences(rows, cols int) differences {
	return differences{moved: make([]float64, cols), ahead: make([]float64, rows), behind: make([]float64, rows), centre: make([]float64, rows)}
}

// difference fills the Jacobian by central differences.
func (f *function) difference(at *Point) {
	f.moving, f.centred = *at, false
	f.differenceIn(&f.moving.X, 0, f.jacobian.X, f.typical.x, f.typical.finest)
	f.differenceIn(&f.moving.W, len(at.X), f.jacobian.W, f.typical.w, f.typical.w)
	f.differenceIn(&f.moving.V, len(at.X)+len(at.W), f.jacobian.V, f.typical.v, f.typical.v)
}

// differenceNear fills the Jacobian in X and W by one-sided differences from the
// value at a point, in half as many calls. It reports whether all had a value.
func (f *function) differenceNear(at *Point, value []float64, s *stencil) bool {
	moved := f.moved[:len(s.steps)]
	copy(f.moved[copy(moved, at.X):], at.W)
	f.moving = *at
	f.moving.X = moved[:len(at.X)]
	if f.jacobian.W != nil {
		f.moving.W = f.moved[len(at.X):][:len(at.W)]
	}
	for j, step := range s.steps {
		x := moved[j]
		moved[j] += step
		f.Eval(f.ahead, &f.moving)
		for i, v := range f.ahead {
			f.slopes.Set(i, j, (v-value[i])/(moved[j]-x)-s.bias.At(i, j))
		}
		moved[j] = x
	}
	return linalg.AllFinite(f.slopes.Data)
}

// centralStep is ∛ε, which balances truncation against rounding.
const centralStep = 6e-6

// differenceIn differentiates with respect to one vector of f.moving, whose
// columns start at first. At the edge of the domain it looks to one side only.
func (f *function) differenceIn(vector *[]float64, first int, dst *mat.Dense, typical, finest []float64) {
	const shrink = 30
	if dst == nil {
		return
	}
	original, slopes := *vector, linalg.View(dst)
	moved := f.moved[:len(original)]
	copy(moved, original)
	*vector = moved
	for j := range slopes.Cols {
		x := original[j]
		if math.IsNaN(x) { // the noise of a missing measurement
			for i := range slopes.Rows {
				slopes.Set(i, j, 0)
			}
			continue
		}
		step := max(math.Abs(x), typical[j])
		if !f.Affine {
			step *= centralStep
		}
		evalAt := func(dst []float64, to float64) float64 {
			moved[j] = to
			f.Eval(dst, &f.moving)
			if !linalg.AllFinite(dst) {
				moved[j] = x
				f.Eval(dst, &f.moving)
			}
			return moved[j]
		}
		span := evalAt(f.ahead, x+step) - evalAt(f.behind, x-step)
		// A value may be far from zero and yet matter on a small scale, as a position on the Earth does.
		for shortest := max(1e-11*math.Abs(x), centralStep*finest[j]); step > shrink*shortest && !f.Affine; {
			moved[j] = x
			if !f.bends() {
				break
			}
			step /= shrink
			span = evalAt(f.ahead, x+step) - evalAt(f.behind, x-step)
		}
		moved[j] = x
		for i := range slopes.Rows {
			slopes.Set(i, j, (f.ahead[i]-f.behind[i])/span)
		}
		if f.stencil != nil {
			f.record(first+j, step)
		}
	}
	*vector = original
}

// record notes the last difference in the stencil. One that bends may straddle a
// corner, and says nothing of f″.
func (f *function) record(j int, step float64) {
	share := oneSidedShare
	f.stencil.steps[j] = share * step
	if f.bends() {
		share = 0
	}
	for i, centre := range f.centre {
		f.stencil.bias.Set(i, j, share*(f.ahead[i]-2*centre+f.behind[i])/(2*step))
	}
}

// bends reports whether the two sides of the last difference disagree by enough
// to spoil it. f.moving must be back at the centre.
func (f *function) bends() bool {
	if !f.centred {
		f.Eval(f.centre, &f.moving)
		f.centred = true
	}
	for i, centre := range f.centre {
		up, down := f.ahead[i]-centre, centre-f.behind[i]
		if math.Abs(up-down) > 3e-5*math.Abs(up+down)+64*linalg.Epsilon*math.Abs(centre) {
			return true
		}
	}
	return false
}

// typicalSizes sets the difference step for a variable that is near zero.
type typicalSizes struct {
	x, w, v []float64
	// finest is the least scale on which a state might matter.
	finest []float64
}

func newTypicalSizes(l *Layout) typicalSizes {
	ones := func(names []string) []float64 {
		v := make([]float64, len(names))
		linalg.Fill(v, 1)
		return v
	}
	return typicalSizes{x: ones(l.States), w: ones(l.Disturbances), v: ones(l.Outputs), finest: ones(l.States)}
}

// setStates takes the prior's spread, unless that is zero or merely vague.
func (t *typicalSizes) setStates(prior Gaussian) {
	for i, mean := range prior.Mean {
		t.x[i] = max(1, math.Abs(mean))
		if sd := prior.SD(i); sd > 0 {
			t.x[i], t.finest[i] = min(t.x[i], max(sd, math.Abs(mean))), min(sd, 1)
		}
	}
}

// typicalNoise takes the standard deviations, unless they are zero.
func typicalNoise(dst []float64, cov kernel.Mat) {
	for i := range cov.Rows {
		dst[i] = math.Sqrt(cov.At(i, i))
		if dst[i] == 0 {
			dst[i] = 1
		}
	}
}

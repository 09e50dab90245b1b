package window

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// readFormat1 reads the window of a checkpoint in format 1. It is frozen: the sizes here
// are those of that format, whatever the solver now keeps.
//
//	arrival cost
//	rows:     sample, estimate, outputs
//	kept:     a truth value, and if it is true and there are rows:
//	factors:  the first row's cost to arrive and prior shift; stale; unless stale, the active set
//
// A row's estimate is z and the multipliers. A nonlinear row has two more multipliers,
// and then w and the last z that had a value. Its outputs are the state, the standard
// deviations, and the state in coordinates that are no longer the row's.
func (w *Window) readFormat1(c *checkpoint.Codec, total int) {
	s, n := w.size, w.size.States
	stated, extra, rest := s.Width()+s.Terms, 0, 0
	if !w.builder.Linear {
		extra, rest = 2, s.Noises+s.Width()
	}
	estimate, outputs := make([]float64, stated+extra+rest), make([]float64, 3*n)
	w.arrival.Store(c)
	w.storeRows(c, total, func(r *row) {
		c.Finite(estimate)
		c.Floats(outputs)
		copy(r.Estimate, estimate[:stated])
		copy(r.Estimate[len(r.Z)+len(r.Multipliers):], estimate[stated+extra:])
		copy(r.estimate, outputs)
		copy(w.output.sd, outputs[n:])
	})
	c.Bool(&w.kept)
	if !c.Require(!w.kept || w.quadratic && !w.losses && w.linked() && w.rule != None) || len(w.rows) == 0 {
		w.kept = false
		return
	}
	if w.kept {
		w.readFactors1(c)
	}
	for t := 0; w.kept && w.rule == Filter && c.Require(true) && t < len(w.rows); t++ {
		w.kept = w.rows[t].recoverOffset()
	}
	if c.Require(true) && c.Require(w.Inspect(w.factor) == nil) {
		w.output.root = w.latest.root.CopyTo(w.output.root.Mat)
	}
}

// readFactors1 passes over the active set, which the multipliers give again.
func (w *Window) readFactors1(c *checkpoint.Codec) {
	const mostMembers, recentFrom = 2048, 40
	first, n := w.rows[0], w.size.States
	first.filtered.Store(c)
	c.Finite(first.priorShift)
	if !c.Require(first.filtered.Root().Diffuse == 0) || !c.Require(w.relink() == nil) {
		return
	}
	w.dual.active.stale = true
	var stale bool
	c.Bool(&stale)
	if stale {
		return
	}
	var count, integer int
	var number float64
	c.Int(&count, 0, mostMembers)
	vector := make([]float64, max(count, n))
	for i := range count {
		for range 3 { // row, term and side
			c.Int(&integer, -1, math.MaxInt)
		}
		c.Float(&number) // standard deviation
		c.Float(&number) // rounding error
		c.Finite(vector[:count-i])
	}
	onRecent := 0
	if w.horizon >= recentFrom {
		onRecent = n
	}
	for _, cols := range [...]int{n, onRecent} {
		for range count {
			c.Finite(vector[:cols])
		}
	}
	c.Finite(vector[:n])
}

// recoverOffset finds the coordinates of the row's output, and reports whether it could.
func (r *row) recoverOffset() bool {
	const tolerance = 1e-9 // in standard deviations
	n, root := len(r.estimate), r.filtered.Root()
	system, gap := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for j, sd := range r.sd {
		if sd == 0 {
			continue
		}
		gap.SetVec(j, (r.estimate[j]-r.filtered.Mean()[j])/sd)
		for i := range n {
			system.Set(j, i, root.At(i, j)/sd)
		}
	}
	var svd mat.SVD
	if !linalg.AllFinite(gap.RawVector().Data) || !svd.Factorize(system, mat.SVDThin) || svd.Rank(linalg.Cancellation) == 0 {
		return false
	}
	offset := mat.NewVecDense(n, r.offset)
	svd.SolveVecTo(offset, gap, svd.Rank(linalg.Cancellation))
	var fitted mat.VecDense
	fitted.MulVec(system, offset)
	return mat.EqualApprox(&fitted, gap, tolerance)
}

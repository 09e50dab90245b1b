package window

import (
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Problem returns the window as package qp takes it.
func (w *Window) Problem() (qp.Problem, error) {
	arrival, err := w.Arrival()
	if err != nil {
		return qp.Problem{}, err
	}
	return qp.Problem{Mean: arrival.Mean(), Root: arrival.Root(), Stages: w.Stages()}, nil
}

// Linearize builds the stages again, after their estimates have been moved.
func (w *Window) Linearize() error {
	if !w.builder.Linear {
		w.invalidate(0)
	}
	return w.builder.Linearize(w.Stages(), stage.Closed)
}

// keepable reports whether factors that are made now can be kept. The Filter arrival cost
// needs each output in the coordinates of its row, so its factors must go back to the first.
func (w *Window) keepable() bool {
	return w.quadratic && w.linked() && w.rule != None && (w.rule != Filter || len(w.rows) <= 1)
}

// Solve minimises the cost of the stages as they are built, from their multipliers. If the
// problem is not quadratic, it leaves the minimiser in them.
func (w *Window) Solve(opts qp.Options) (qp.Result, error) {
	if err := w.factor(); err != nil {
		return qp.Result{}, err
	}
	if !w.linked() || opts.Costates || !opts.Warm {
		return w.fallBack(opts)
	}
	// A loss starts the fallback from the stages' estimates, which kept factors do not update.
	opts.Warm = !w.kept || !w.losses
	if !w.kept {
		w.importMultipliers()
		w.kept = w.keepable()
	}
	result := qp.Result{Status: model.Optimal}
	switch err := w.solveDual(opts.Budget); {
	case errors.Is(err, qp.ErrSpent):
		result.Status = model.Interrupted
	case err != nil:
		return w.fallBack(opts)
	}
	d := &w.dual
	result.Stationarity, result.Violation, result.Rounding, result.LargestMultiplier = d.residual, d.violation, d.rounding, d.largest
	if w.quadratic {
		result.Cost = w.cost()
	}
	w.untraced = w.kept
	if !w.kept {
		w.writeStages()
		kernel.VecMulAdd(w.coordinates, w.prior.shift, w.rows[0].coordinates, &w.prior.slope)
		result.Prior, w.priorSquares = w.coordinates, kernel.Dot(w.coordinates, w.coordinates)
	}
	copy(w.newest().offset, w.newest().coordinates)
	return result, nil
}

func (w *Window) solveDual(budget *qp.Budget) error {
	if w.size.Terms > 0 {
		return w.dual.solve(w.rows, w.kept, budget)
	}
	if w.kept && !w.shifted() {
		clear(w.newest().coordinates) // the newest state is the filter's
	} else {
		w.sweep()
	}
	return nil
}

// sweep finds every c and ξ for the present multipliers.
func (w *Window) sweep() {
	if w.shifted() {
		w.dual.sweepForward(w.rows, 0)
	} else {
		for _, r := range w.rows {
			clear(r.successor)
		}
	}
	w.dual.sweepBackward(w.rows, 0)
}

// importMultipliers starts the dual method from the stages' estimates.
func (w *Window) importMultipliers() {
	w.dual.active.stale, w.dual.predicted = true, false
	for t := 0; w.losses && t < len(w.rows); t++ {
		r := w.rows[t]
		copy(r.dual, r.Multipliers)
		for j := w.builder.Constraints(); j < len(r.dual); j++ {
			r.dual[j] -= r.ExcessAt(j)
		}
	}
}

// fallBack solves the window by package qp. Factors that have an outlier in them beyond
// the dual method's digits are not kept.
func (w *Window) fallBack(opts qp.Options) (qp.Result, error) {
	w.dual.active.stale = true
	problem, err := w.Problem()
	if err == nil && w.kept {
		err = w.builder.Linearize(problem.Stages, stage.Closed)
	}
	if err != nil {
		return qp.Result{}, err
	}
	w.kept, w.untraced = w.kept && !w.losses, false
	result, err := w.fallback.Solve(problem, opts)
	if err == nil {
		finite := result.Prior[problem.Root.Diffuse:]
		w.priorSquares = kernel.Dot(finite, finite)
	}
	if err == nil && w.kept {
		w.sweep()
		copy(w.newest().offset, w.newest().coordinates)
	}
	return result, err
}

// cost returns that of the last sweep. The sums of squares are those of [link].
func (w *Window) cost() float64 {
	first, newest, n := w.rows[0], w.newest(), w.size.States
	squares := kernel.Dot(newest.coordinates, newest.coordinates)
	for _, r := range w.rows[1:] {
		squares += r.innovationSquares
	}
	if !w.shifted() {
		return first.priorCost + squares/2
	}
	for i, shift := range first.priorShift {
		squares += shift * (shift - 2*first.coordinates[i])
	}
	for _, r := range w.rows[:len(w.rows)-1] {
		own := 0.0 // so that the rows' sums overlap in the processor
		for _, v := range r.successor[n:] {
			own += v * v
		}
		squares += own
	}
	cost := first.priorCost + squares/2
	for t := 0; (w.losses || w.dual.soft) && t < len(w.rows); t++ {
		cost += w.addedCost(w.rows[t])
	}
	return max(cost, 0)
}

// addedCost returns what a row's penalties and losses add to its Gaussian cost.
func (w *Window) addedCost(r *row) (cost float64) {
	for j, c := range r.values[:w.size.Terms] {
		switch kind, excess := &w.builder.Kinds[j], r.Excess(j, c); {
		case excess == 0 || kind.Hard():
		case kind.Loss == nil:
			cost += kind.Limit * math.Abs(excess)
		default:
			loss, _, _ := kind.Loss.At(excess)
			cost += loss - excess*excess/2
		}
	}
	return cost
}

// writeStages gives the stages the estimates and the multipliers of the last sweep.
func (w *Window) writeStages() {
	s := &w.size
	for t, r := range w.rows {
		r.filtered.StateAt(s.State(r.Z), r.coordinates)
		if t+1 < len(w.rows) {
			first := s.Terms + s.States
			kernel.VecMulAdd(r.Z[:s.Noises], r.shift[first:], r.successor, r.back.Block(0, first, r.back.Rows, s.Noises))
		} else {
			clear(r.Z[:s.Noises])
		}
		clear(r.Multipliers[s.Terms:])
		if !w.losses {
			continue
		}
		copy(r.Multipliers, r.dual)
		for j := w.builder.Constraints(); j < s.Terms; j++ {
			r.Multipliers[j] += r.Excess(j, r.values[j])
		}
	}
}

// Settle brings the arrival cost and the stages' estimates up to date, which kept factors
// leave until they are needed.
func (w *Window) Settle() error {
	if _, err := w.Arrival(); err != nil || !w.kept {
		return err
	}
	if err := w.refresh(); err != nil || !w.untraced {
		return err
	}
	w.sweep()
	w.writeStages()
	w.untraced = false
	return nil
}

// Output records the newest state of the last solve, confined to its bounds if asked.
func (w *Window) Output(confine bool) {
	newest := w.newest()
	if w.untraced {
		newest.filtered.StateAt(newest.estimate, newest.coordinates)
	} else {
		copy(newest.estimate, w.size.State(newest.Z))
	}
	if confine {
		w.builder.StateBox.Confine(newest.estimate)
	}
}

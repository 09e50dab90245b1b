package window

import (
	"errors"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

// ErrTooOld reports a sample from before the first row.
var ErrTooOld = errors.New("the sample is older than the window")

// Insert adds a sample, whose time must not be before after, at its place in time. It
// slides the window if that is then too long, and leaves every stage built.
func (w *Window) Insert(number int, s model.Sample, after float64) error {
	fresh := w.freeRow()
	if err := w.builder.Load(fresh.Stage, number, s, after); err != nil {
		return err
	}
	clear(fresh.own)
	at := len(w.rows)
	for at > 0 && w.rows[at-1].Time > fresh.Time {
		at--
	}
	if at == 0 && len(w.rows) > 0 {
		return ErrTooOld
	}
	prepared := at == len(w.rows) && fresh.Time == w.prepared
	w.inserted, w.prepared = at, math.NaN()
	w.rows = slices.Insert(w.rows, at, fresh)
	w.setInterval(at)
	w.setInterval(at + 1)
	w.invalidate(at)
	if w.kept {
		return w.extendFactors(at)
	}
	return w.extendStages(at, prepared)
}

func (w *Window) overfull() bool { return len(w.rows) > w.horizon+1 }

// slide drops the first row.
func (w *Window) slide(arrival *value.Function) {
	w.left, w.arrival = w.rows[0], arrival
	w.rows = w.rows[:copy(w.rows, w.rows[1:])]
}

// extendFactors brings kept factors, and the active set, up to date with the row at.
func (w *Window) extendFactors(at int) error {
	if err := w.refresh(); err != nil {
		return err
	}
	a, slides := w.dual.active, w.overfull()
	a.stale = a.stale || at < len(w.rows)-1
	if slides {
		w.shiftPrior(w.rows[0], w.rows[1])
		a.removeRow(w.rows[0])
		w.slide(nil)
		w.factored--
	}
	if !a.stale {
		a.advance(w.rows)
	}
	// Any other arrival cost moves the terms as the window slides.
	w.dual.predicted = !a.stale && (!slides || w.rule == Smooth)
	return nil
}

// shiftPrior expresses the arrival cost at the row next in that row's kept factors. It
// differs from the Kalman filter's prediction only in its mean.
func (w *Window) shiftPrior(leaving, next *row) {
	const least = 1e-100 // of a square; less would decay into slow subnormal numbers
	shift := w.scratch[:leaving.forth.Cols]
	if w.shifted() {
		kernel.VecMul(shift, leaving.meanShift(w.rule), &leaving.forward)
	} else {
		clear(shift)
	}
	if w.rule == Smooth {
		leaving.addMultipliers(shift)
	}
	for i, v := range shift[:w.size.States] {
		if v*v < least {
			v = 0
		}
		next.priorShift[i] = v
	}
	innovation := shift[leaving.back.Rows:]
	kernel.Axpy(innovation, 1, next.innovation)
	next.priorCost = kernel.Dot(innovation, innovation) / 2
}

// extendStages starts the row at from the prediction of the one before it.
func (w *Window) extendStages(at int, prepared bool) error {
	b, slides := w.builder, w.overfull()
	if !prepared {
		if err := w.open(at, slides); err != nil {
			return err
		}
	}
	if at == 0 {
		b.Guess(w.rows[0].Stage, b.Mean)
	} else {
		b.Predict(w.rows[at].Stage, w.rows[at-1].Stage)
	}
	if slides {
		w.slide(w.nextArrival())
	}
	switch {
	case prepared:
		w.factored = len(w.rows) - 1
	case slides || !b.Linear:
		w.factored = 0
	}
	return b.LinearizeNew(w.Stages())
}

// open builds the first count stages, each with its dynamics, and if the window is to
// slide the arrival cost that follows the first.
func (w *Window) open(count int, slides bool) error {
	stages := w.Stages()[:count]
	if slides && w.rule == Filter {
		// The extended Kalman filter's step takes one more lane of the same batch.
		w.builder.Repeat(w.leaving, stages[0], w.rows[0].estimate)
		stages = w.stages[:1+count]
	}
	if err := w.builder.LinearizeUntried(stages, stage.Open); err != nil || !slides {
		return err
	}
	return w.advanceArrival(w.nextArrival(), w.rows[0])
}

// Prepare does all the work for a row at the given time that does not need its sample.
func (w *Window) Prepare(time float64) error {
	newest := w.newest()
	newest.Dt = w.builder.Eval.Step(newest.Time, time)
	if w.kept {
		return w.builder.Linearize(w.Stages()[len(w.rows)-1:], stage.Open)
	}
	slides := len(w.rows) > w.horizon
	if err := w.open(len(w.rows), slides); err != nil {
		return err
	}
	rows, arrival := w.rows, w.arrival
	if slides {
		rows, arrival = rows[1:], w.nextArrival()
	}
	w.invalidate(0)
	if err := w.eliminate(rows, arrival, 0); err != nil {
		return err
	}
	w.prepared = time
	return nil
}

// Replay solves again the windows that a late row would have been part of, had it come
// in time, if the arrival cost is made from their outputs. It leaves the whole window to
// the caller. solve must end with [Window.Output].
func (w *Window) Replay(solve func() error) error {
	all := w.rows
	from := w.inserted - (len(w.before.rows) + 1 - len(all))
	if w.rule != Filter || from == len(all)-1 {
		return nil
	}
	w.saveOwn()
	for t := from; ; t++ {
		w.rows = all[:t+1]
		clear(all[t].Multipliers)
		clear(all[t].dual)
		w.dual.active.stale = true
		if w.builder.Linear {
			w.invalidate(max(t, 1))
		} else {
			w.invalidate(0)
		}
		if err := w.builder.LinearizeUntried(w.Stages(), stage.Closed); err != nil || t == len(all)-1 {
			return err
		}
		if err := solve(); err != nil {
			return err
		}
	}
}

package window

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
)

// link is a row's part of the factorisation, which is a square-root filter with its
// smoothing gains. The row's state is x = mean + Uᵀξ. Its terms c, its coordinates ξ and
// its e follow from the next row's coordinates ξ⁺, and from the part φ of the noise that
// no later row sees:
//
//	(c, ξ, e) = shift + backᵀ (ξ⁺, φ).
//
// The Gaussian cost is ½|ξ|² of the newest row, plus ½|φ|² and ½|innovation|² of every
// row. The newest row's link has only the terms, as functions of its own ξ.
type link struct {
	filtered          *value.Function // holds mean and U
	sd, innovation    []float64
	innovationSquares float64

	shift []float64
	back  kernel.Mat
	// forth is the transpose of the columns for c and ξ, with further columns for the
	// next row's innovation.
	forth kernel.Mat
	// The parts of those for ξ alone.
	backward, forward kernel.Mat

	// values holds c, ξ, and the φ of the row before, from the last sweep. coordinates
	// is that ξ, and successor the (ξ⁺, φ) in the next row's values; for the newest row
	// it is its own ξ.
	values, coordinates, successor []float64
	// Once the row is the first, the arrival cost and its readings together cost
	// priorCost + ½|ξ − priorShift|².
	priorShift []float64
	priorCost  float64
	// old says that the row comes before the recent ones of sweep.go.
	old bool
}

// affine is the map x ↦ shift + slopeᵀ x.
type affine struct {
	shift []float64
	slope kernel.Mat
}

func newLink(b *stage.Builder, s stage.Size) link {
	noises, n, m := s.Width()+s.Outputs, s.States, s.Terms
	l := link{
		filtered: value.Prior(b), sd: make([]float64, n), innovation: make([]float64, s.Outputs), shift: make([]float64, m+s.Width()),
		back: kernel.New(noises, m+s.Width()), forth: kernel.New(m+n, noises),
		values: make([]float64, m+noises), priorShift: make([]float64, n),
	}
	l.backward, l.forward, l.coordinates = l.back.View(0, m, noises, n), l.forth.View(m, 0, n, noises), l.values[m:m+n]
	return l
}

// invalidate notes that the factors are out of date from a row on.
func (w *Window) invalidate(from int) { w.factored, w.closed = min(w.factored, from), false }

// linked reports whether the rows have links. A diffuse window has only its filter.
func (w *Window) linked() bool { return w.arrival == nil || w.arrival.Root().Diffuse == 0 }

// shifted reports whether anything can move a row from the filter's estimate before the later
// rows do: a multiplier, or a kept arrival cost that is not the filter's. Only that needs forth.
func (w *Window) shifted() bool { return w.size.Terms > 0 || w.quadratic && w.rule == Filter }

// refresh is factor for linear stages that may not be built.
func (w *Window) refresh() error {
	if w.closed {
		return nil
	}
	stages := w.stages[:0]
	for _, r := range w.rows[max(w.factored-1, 0):] {
		stages = append(stages, r.Stage)
	}
	if err := w.builder.Linearize(stages, stage.Closed); err != nil {
		return err
	}
	return w.factor()
}

// factor brings the factors up to date with the stages, as they are built.
func (w *Window) factor() error {
	if w.closed {
		return nil
	}
	if err := w.eliminate(w.rows, w.arrival, w.factored); err != nil {
		return err
	}
	newest := w.newest()
	if w.linked() {
		w.close(newest)
	}
	w.factored, w.closed = len(w.rows), true
	w.latest.root, w.latest.sd = newest.filtered.Root(), newest.sd
	return nil
}

// eliminate carries the cost to arrive through rows[from:]. Unless it starts at the
// first row, arrival may be nil for one that is not diffuse.
func (w *Window) eliminate(rows []*row, arrival *value.Function, from int) error {
	trace := &w.trace
	if arrival != nil && arrival.Root().Diffuse > 0 {
		trace = nil
	}
	for t := from; t < len(rows); t++ {
		var err error
		if t == 0 {
			err = w.start(rows[0], arrival, trace)
		} else {
			err = w.join(rows[t-1], rows[t], trace)
		}
		if err != nil {
			return err
		}
		rows[t].filtered.SD(rows[t].sd)
	}
	return nil
}

func (w *Window) start(first *row, arrival *value.Function, trace *value.Trace) error {
	if err := w.eliminator.Advance(first.filtered, arrival, nil, first.Stage, trace); err != nil || trace == nil {
		return err
	}
	n := w.size.States
	clear(first.priorShift)
	first.priorCost = kernel.Dot(trace.Innovation, trace.Innovation) / 2
	copy(w.prior.shift, trace.Shift)
	kernel.Copy(w.prior.slope, trace.Link.View(0, 0, n, n))
	return nil
}

func (w *Window) join(r, next *row, trace *value.Trace) error {
	if err := w.eliminator.Advance(next.filtered, r.filtered, r.Stage, next.Stage, trace); err != nil || trace == nil {
		return err
	}
	back, fixed, swept := &trace.Link.Mat, &trace.Fixed, w.size.Terms+w.size.States
	next.innovation = append(next.innovation[:0], trace.Innovation...)
	next.innovationSquares = kernel.Dot(next.innovation, next.innovation)
	r.successor = next.values[w.size.Terms:][:back.Rows]
	copy(r.shift, trace.Shift)
	r.back.Rows, r.forth.Cols = back.Rows, back.Rows+fixed.Rows
	r.back.Copy(back)
	if w.shifted() {
		r.forth.Block(0, 0, swept, back.Rows).Transpose(back.Block(0, 0, back.Rows, swept))
		r.forth.Block(0, back.Rows, swept, fixed.Rows).Transpose(fixed.Block(0, 0, fixed.Rows, swept))
	}
	return nil
}

// close makes the link of the newest row.
func (w *Window) close(newest *row) {
	n, m := w.size.States, w.size.Terms
	newest.successor = newest.coordinates
	newest.back.Rows, newest.forth.Cols = n, n
	if m == 0 {
		return
	}
	onState, back, root := newest.Terms.TT.Block(w.size.Noises, 0, n, m), newest.back.Block(0, 0, n, m), newest.filtered.Root()
	kernel.VecMul(newest.shift[:m], newest.filtered.Mean(), onState)
	back.Mul(&root.Mat, onState)
	newest.forth.Block(0, 0, m, n).Transpose(back)
}

// SD stores the least standard deviation of each state, over the filter's rows.
func (w *Window) SD(dst []float64) error {
	if err := w.factor(); err != nil {
		return err
	}
	for i := range dst {
		dst[i] = math.Inf(1)
	}
	for _, r := range w.rows {
		for i, sd := range r.sd {
			if sd < dst[i] {
				dst[i] = sd
			}
		}
	}
	return nil
}

package recursive

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// belief is the distribution of the state at one row, with the array that
// it came out of.
type belief struct {
	mean []float64
	root linalg.Root
	// link, if the belief is tracking, gives the last row's w and the sources
	// of its root, in terms of the sources of this root and of others.
	// correlated says that w may depend on x.
	link                 linalg.Link
	tracking, correlated bool

	// values holds the array's columns at their means: the standardised
	// innovations, then mean, then whatever is tracked.
	values []float64
	array  *linalg.Array
	move   moveBlocks
	sense  []senseBlocks // by the number of sensors
	// reduced is the array whose pivots gave the innovations: the belief's
	// own, or that of the steady state.
	reduced *linalg.Array
	// settled says that root is that of the steady state.
	settled bool

	// The likelihood is exp(exponent)/volume, which spares most rows a logarithm.
	exponent linalg.Total
	volume   float64
	// exact says that there has been an exact sensor, so that ranks matter.
	exact    bool
	rounding stage.Rounding
	builder  *stage.Builder
	scratch  []float64
}

// newBelief returns the prior. The smoother's beliefs are tracking.
func newBelief(b *stage.Builder, tracking bool) *belief {
	n, tracked, cols := b.States, 0, b.Outputs+b.States
	if tracking {
		tracked, cols = b.Width(), cols+b.Width()+n
	}
	bel := &belief{
		tracking: tracking,
		values:   make([]float64, cols),
		array:    linalg.NewArray(2*n+max(b.Outputs, 2*b.Noises), cols, n),
		sense:    make([]senseBlocks, b.Outputs+1),
		builder:  b,
		rounding: b.NewRounding(),
		scratch:  make([]float64, n+max(n, b.Outputs)),
	}
	bel.move = newMoveBlocks(bel.array, n, b.Noises, tracked)
	for p := range bel.sense {
		bel.sense[p] = newSenseBlocks(bel.array, n, p, tracked)
	}
	bel.set(b.Mean, b.Root)
	return bel
}

// set makes the belief a copy of a distribution, with no history.
func (bel *belief) set(mean []float64, root linalg.Root) {
	bel.mean, bel.root = bel.values[:len(mean)], root.CopyTo(bel.array.Mat)
	copy(bel.mean, mean)
	linalg.Independent(&bel.array.Metric, root.Diffuse)
	bel.exponent, bel.volume, bel.exact, bel.settled = linalg.Total{}, 1, false, false
}

func (bel *belief) gaussian(b *stage.Builder) model.Gaussian {
	return model.Gaussian{Mean: b.Angles.Wrap(slices.Clone(bel.mean)), Cov: covariance(bel.root)}
}

func (bel *belief) logLikelihood() float64 { return bel.exponent.Value() - math.Log(bel.volume) }

func (bel *belief) inherit(from *belief) {
	bel.exponent, bel.volume, bel.exact = from.exponent, from.volume, from.exact
	if from.exact {
		kernel.Copy(bel.rounding.Root, from.rounding.Root)
	}
}

func (bel *belief) inheritMetric(from *belief) {
	if from.root.Diffuse > 0 {
		linalg.CopyMetric(&bel.array.Metric, &from.array.Metric)
	}
}

// predict carries from through the motion of st, by triangularising
//
//	⎡ U Aᵀ ⎤
//	⎣  Mᵀ  ⎦,    where x⁺ = drift + A x + M e and P = UᵀU.
//
// If it is tracking, further columns follow w and the sources of U through it.
func (bel *belief) predict(from *belief, st *stage.Stage) {
	if bel.inherit(from); from.root.Diffuse == 0 && !bel.exact {
		bel.predictPlainly(from, st)
		return
	}
	a, carry, noise := bel.array, st.Dynamics.Transition(), st.Dynamics.Noise()
	n, k, sources := carry.Cols, noise.Rows, from.root.Rows
	if bel.tracking {
		a.Reset(sources+k, n+k+sources, from.root.Diffuse)
		from.root.Times(a.View(0, n, sources, k), st.Dynamics.WT.View(k, 0, n, k))
		kernel.Copy(a.View(sources, n, k, k), st.Dynamics.WT.View(0, 0, k, k))
		linalg.SetDiagonal(a.View(0, n+k, sources, sources), 1)
	} else {
		a.Reset(sources+k, n, from.root.Diffuse)
	}
	bel.inheritMetric(from)
	carried := from.root.Times(a.Mat, carry)
	if bel.exact {
		carried.DropCancelled(from.root, carry, bel.scratch)
		bel.builder.MoveRounding(bel.rounding, st, from.mean)
	}
	kernel.Copy(a.View(sources, 0, k, n), noise)
	a.Reduce(nil, n)
	bel.mean, bel.root, bel.link = bel.values[:n], a.Kept(), a.Trailing()
	kernel.VecMulAdd(bel.mean, st.Drift, from.mean, &carry)
}

// update conditions from on the sensors of st.
func (bel *belief) update(b *stage.Builder, from *belief, st *stage.Stage) error {
	bel.reduce(from, st.Sensors)
	return bel.condition(b, from, st)
}

// reduce eliminates the first block column of
//
//	⎡ U Hᵀ   U  T ⎤
//	⎣   Σ    0  0 ⎦,    where T is whatever is tracked.
func (bel *belief) reduce(from *belief, s *stage.Sensors) {
	root, tracked := &from.root, from.link.Cols
	if root.Diffuse == 0 && !s.Exact && tracked == bel.move.tracked.Cols {
		bel.reducePlainly(from, s)
		return
	}
	a, p, n, sources := bel.array, len(s.Sigma), root.Cols, root.Rows
	a.Reset(sources+p, p+n+tracked, root.Diffuse)
	bel.inheritMetric(from)
	sensed := root.Times(a.Mat, s.HT)
	if s.Exact {
		sensed.DropCancelled(*root, s.HT, bel.scratch)
	}
	kernel.Copy(a.View(0, p, sources, n), root.Mat)
	kernel.Copy(a.View(0, p+n, sources, tracked), from.link.View(0, 0, sources, tracked))
	bel.eliminate(s, n)
	a.Realign(s.HT, p)
	a.Hide(a.Kept(), s.HT)
	bel.root, bel.link = a.Kept(), a.Trailing()
}

// eliminate puts the sensors' noise in the last rows of a filled array, and
// reduces it, with a number of further columns made triangular.
func (bel *belief) eliminate(s *stage.Sensors, triangular int) {
	a := bel.array
	noise := a.Data[(a.Rows-len(s.Sigma))*a.Stride:]
	for i, sigma := range s.Sigma {
		noise[i*a.Stride+i] = sigma
	}
	a.Reduce(s.Sigma, triangular)
	bel.reduced = a
}

// innovate runs the readings of st through the reduced array, and adds their
// prediction errors to the log-likelihood.
func (bel *belief) innovate(from *belief, st *stage.Stage) {
	a, p, n := bel.reduced, len(st.Readings), len(from.mean)
	values := bel.values[:a.Cols]
	kernel.VecMul(values[:p], from.mean, &st.Sensors.HT)
	for i, reading := range st.Readings {
		values[i] -= reading
	}
	bel.mean = values[p : p+n]
	copy(bel.mean, from.mean)
	clear(values[p+n:])
	a.Substitute(values)
	squares, _, pivots := surprise(a.Kinds, values)
	bel.inherit(from)
	logarithm, volume := a.Diagonal(bel.volume)
	bel.exponent.Add(-(squares+float64(pivots)*log2Pi)/2 - logarithm)
	bel.volume = volume
}

var log2Pi = math.Log(2 * math.Pi)

// surprise returns the sum of squares of the standardised innovations, their
// number, and that with the diffuse ones.
func surprise(kinds []linalg.PivotKind, values []float64) (squares float64, finite, pivots int) {
	for i, kind := range kinds {
		if kind == linalg.FinitePivot {
			squares += values[i] * values[i]
			finite++
		}
		if kind != linalg.NoPivot {
			pivots++
		}
	}
	return squares, finite, pivots
}

// condition finishes an update whose array is reduced, and checks it.
func (bel *belief) condition(b *stage.Builder, from *belief, st *stage.Stage) error {
	bel.innovate(from, st)
	if !bel.exact && st.Sensors.Exact {
		bel.exact = true
		bel.rounding.Root.Zero()
	}
	if bel.exact {
		update := stage.Update{Array: bel.reduced, Values: bel.values, Leading: st.Sensors.HT, State: len(st.Readings), Before: from.mean}
		if err := b.Settle(bel.rounding, st, update); err != nil {
			return err
		}
	}
	return bel.check(st)
}

// check refuses a belief that has overflowed. A root overflows in a prediction,
// which leaves it triangular, and so on its diagonal.
func (bel *belief) check(st *stage.Stage) error {
	r, sum := &bel.root, bel.exponent.Sum+bel.volume
	diagonal, step := r.Data[r.Diffuse*r.Stride:], r.Stride+1
	for i, mean := range bel.mean {
		sum += mean + diagonal[i*step]
	}
	if sum-sum != 0 {
		return stage.Overflow(st)
	}
	return nil
}

// Package value is the engine of forward dynamic programming. It carries the
// cost to arrive,
//
//	V(x) = cost + min { ½|ξ|² : x = mean + Uᵀ(η, ξ) },
//
// from row to row. The coordinates η are free, which is a diffuse prior, and V
// is infinite where no (η, ξ) gives x, which is a singular one. Package
// forwarddp is its public face, and mhe keeps its arrival cost in it.
package value

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Function is a value function. Its fields are hidden because forwarddp.Value
// is defined from it.
type Function struct {
	mean   []float64
	root   linalg.Root
	metric kernel.Mat // of η
	cost   linalg.Total
	// normaliser is what the density exp(−V) must be divided by, as a logarithm.
	normaliser linalg.Total

	// exact says that there has been an exact sensor, so that ranks matter.
	exact    bool
	rounding stage.Rounding

	origin Origin
}

// Origin is what a function that has left its estimator needs to be advanced.
type Origin struct {
	System *model.System
	// Rows counts the rows before the next. Last is the latest of them, or nil
	// if the function is already that of the next row's state.
	Rows int
	Last *model.Sample
}

// Detach returns a copy of f that knows its origin.
func (f *Function) Detach(origin Origin) *Function {
	clone := f.Clone()
	clone.origin = origin
	return clone
}

// Origin returns what Detach was given.
func (f *Function) Origin() Origin { return f.origin }

// Prior returns the prior's cost, in storage that any later function fits.
func Prior(b *stage.Builder) *Function {
	f := blank(b.States)
	copy(f.mean, b.Mean)
	f.root = b.Root.CopyTo(f.root.Mat)
	linalg.Independent(&f.metric, f.root.Diffuse)
	return f
}

func blank(n int) *Function {
	return &Function{mean: make([]float64, n), metric: kernel.New(n, n),
		rounding: stage.Size{States: n}.NewRounding(), root: linalg.Root{Mat: kernel.New(2*n, n)}}
}

// Set makes f a copy of from.
func (f *Function) Set(from *Function) {
	f.inherit(from)
	copy(f.mean, from.mean)
	f.root = from.root.CopyTo(f.root.Mat)
	linalg.CopyMetric(&f.metric, &from.metric)
}

// Clone returns a copy of f.
func (f *Function) Clone() *Function {
	clone := blank(len(f.mean))
	clone.Set(f)
	return clone
}

func (f *Function) inherit(from *Function) {
	f.cost, f.normaliser, f.exact = from.cost, from.normaliser, from.exact
	if from.exact && f != from {
		kernel.Copy(f.rounding.Root, from.rounding.Root)
	}
}

// Forget makes f zero everywhere. What no data determine stays nearest to mean,
// with each state measured in its unit.
func (f *Function) Forget(mean, units []float64) {
	n := len(mean)
	copy(f.mean, mean)
	f.root.Rows, f.root.Diffuse, f.exact = 2*n, n, false
	f.root.Zero()
	for i, unit := range units {
		f.root.Set(i, i, unit)
	}
	linalg.Independent(&f.metric, n)
	f.DropConstant()
}

// DropConstant makes the least value of f zero.
func (f *Function) DropConstant() { f.cost, f.normaliser = linalg.Total{}, linalg.Total{} }

// Mean returns the minimiser. Writing to it moves the function.
func (f *Function) Mean() []float64 { return f.mean }

// Root returns U.
func (f *Function) Root() linalg.Root { return f.root }

// SD stores the standard deviations.
func (f *Function) SD(dst []float64) { f.root.SDTo(dst) }

// StateAt stores the x that has the given coordinates (η, ξ).
func (f *Function) StateAt(dst, coordinates []float64) {
	kernel.VecMulAdd(dst, f.mean, coordinates, &f.root.Mat)
}

// Cost returns the least value.
func (f *Function) Cost() float64 { return f.cost.Value() }

// LogLikelihood returns the logarithm of the density of the data so far.
func (f *Function) LogLikelihood() float64 { return -f.cost.Value() - f.normaliser.Value() }

// Tilt adds the linear cost slope·x, up to a constant, which moves the
// minimiser by −P slope. P is the finite part of the covariance.
func (f *Function) Tilt(slope []float64) {
	finite := f.root.Finite()
	for i := range finite.Rows {
		kernel.Axpy(f.mean, -kernel.Dot(finite.Row(i), slope), finite.Row(i))
	}
}

// At returns V(x) if x is possible, and otherwise V at a possible state that
// differs from x only in what the other states determine.
func (f *Function) At(x []float64) (value float64, possible bool) {
	n := len(x)
	a := linalg.NewArray(f.root.Rows, n, n)
	a.Reset(f.root.Rows, n, f.root.Diffuse)
	f.root.CopyTo(a.Mat)
	a.Reduce(make([]float64, n), 0)
	gaps, sd := slices.Clone(x), make([]float64, n)
	kernel.Axpy(gaps, -1, f.mean)
	a.Substitute(gaps)
	linalg.ColumnNorms(sd, f.root.Finite())
	value, possible = f.Cost(), true
	const resolution = 64 * linalg.Epsilon
	pivots, next := a.Pivots(), 0
	for j, kind := range a.Kinds {
		size := math.Abs(x[j]) + math.Abs(f.mean[j])
		if kind == linalg.NoPivot {
			possible = possible && math.Abs(gaps[j]) <= linalg.Cancellation*(size+sd[j])
			continue
		}
		// A direction may have less spread than x has rounding error, which costs nothing.
		if kind == linalg.FinitePivot && math.Abs(gaps[j]*pivots.At(next, j)) > resolution*size {
			value += gaps[j] * gaps[j] / 2
		}
		next++
	}
	return value, possible
}

// Narrow reports whether some direction has so little spread that a state's
// digits hardly say what it costs.
func (f *Function) Narrow() bool {
	finite := f.root.Finite()
	for j, mean := range f.mean {
		if sd := math.Abs(finite.At(j, j)); sd > 0 && sd < 1e-7*math.Abs(mean) {
			return true
		}
	}
	return false
}

// Store writes f to a checkpoint, or reads it, apart from its constant.
func (f *Function) Store(c *checkpoint.Codec) {
	c.Finite(f.mean)
	c.Root(&f.root, &f.metric)
	c.Bool(&f.exact)
	if f.exact {
		c.Matrix(f.rounding.Root)
	}
}

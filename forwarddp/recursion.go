// Package forwarddp estimates states by forward dynamic programming. It
// carries the cost to arrive at a state from one row to the next,
//
//	V[t+1](x⁺) = min over (x, w) that lead to x⁺ of V[t](x) + the cost of w and y[t+1],
//
// constant term included. The minimiser of V[t] is the filtered estimate, and
// tracing the minimisers back from the last row gives the smoothed trajectory.
// The same recursion carries the arrival cost of package mhe.
//
// It uses the Gaussian part of a system, and passes over its constraints and
// losses. A nonlinear system is linearised at each minimiser.
package forwarddp

import (
	"fmt"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

// Recursion advances a value function through a record, one row at a time.
type Recursion struct {
	builder        *stage.Builder
	eliminator     *value.Eliminator
	current, spare *value.Function
	last           *stage.Stage // nil before the first row
	stages         []*stage.Stage
	rows           int
	vector, output []float64
}

// New returns a recursion whose value function is the cost of the prior.
func New(sys *model.System) (*Recursion, error) {
	b, err := stage.NewGaussianBuilder(sys)
	if err != nil {
		return nil, err
	}
	r := &Recursion{
		builder: b, eliminator: value.NewEliminator(b), current: value.Prior(b), spare: value.Prior(b),
		stages: b.Stages(2), vector: make([]float64, 2*b.States), output: make([]float64, b.States),
	}
	r.eliminator.Likelihood = true
	b.Reserve(r.stages[0])
	b.Reserve(r.stages[1])
	return r, nil
}

// Step advances the value function to the next row and returns its minimiser,
// x̂[t|t], which is valid until the next step. It does not allocate, and
// changes nothing if it fails.
func (r *Recursion) Step(s model.Sample) ([]float64, error) {
	if r.builder == nil {
		return nil, fmt.Errorf("%w: the recursion must come from New", model.ErrOption)
	}
	next, after := r.stages[r.rows%2], math.Inf(-1)
	if r.last != nil {
		after = r.last.Time
	}
	if err := r.builder.Load(next, r.rows, s, after); err != nil {
		return nil, err
	}
	if err := r.advance(next, nil); err != nil {
		return nil, err
	}
	return r.builder.Angles.Wrap(append(r.output[:0], r.current.Mean()...)), nil
}

func (r *Recursion) advance(next *stage.Stage, trace *value.Trace) error {
	b, expected := r.builder, r.current.Mean()
	if r.last != nil {
		r.last.Dt = b.Eval.Step(r.last.Time, next.Time)
		if err := b.LinearizeDynamics(r.last, expected, nil); err != nil {
			return err
		}
		carry := r.last.Dynamics.Transition()
		expected = r.vector[:b.States]
		kernel.VecMulAdd(expected, r.last.Drift, r.current.Mean(), &carry)
	}
	if err := b.LinearizeMeasurement(next, expected); err != nil {
		return err
	}
	if err := r.eliminator.Advance(r.spare, r.current, r.last, next, trace); err != nil {
		return err
	}
	r.current, r.spare, r.last = r.spare, r.current, next
	r.rows++
	return nil
}

// Value returns the current value function.
func (r *Recursion) Value() *Value {
	origin := value.Origin{System: &r.builder.System, Rows: r.rows}
	if r.last != nil {
		origin.Last = &model.Sample{Time: r.last.Time, U: slices.Clone(r.last.U), Y: slices.Clone(r.last.Y)}
	}
	return (*Value)(r.current.Detach(origin))
}

// resume returns a recursion that stands at a value function.
func resume(f *value.Function) (*Recursion, error) {
	origin := f.Origin()
	r, err := New(origin.System)
	if err != nil {
		return nil, err
	}
	r.current.Set(f)
	r.rows = origin.Rows
	if origin.Last == nil {
		return r, nil
	}
	r.last = r.stages[(r.rows-1)%2]
	if err := r.builder.Load(r.last, r.rows-1, *origin.Last, math.Inf(-1)); err != nil {
		return nil, err
	}
	return r, r.builder.LinearizeMeasurement(r.last, f.Mean())
}

// SD returns the standard deviations of the current minimiser. They are valid
// until the next call.
func (r *Recursion) SD() []float64 {
	sd := r.vector[r.builder.States:]
	r.current.Root().SD(sd)
	return sd
}

// LogLikelihood returns the logarithm of the density of the data so far, which
// is the integral of exp(−V) over every variable that was minimised out.
func (r *Recursion) LogLikelihood() float64 { return r.current.LogLikelihood() }

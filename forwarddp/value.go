package forwarddp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/value"
	"github.com/hindsight/hindsight/model"
)

// Value is a value function V: the least cost of any trajectory that arrives
// at a state, given the data so far. Where it is finite,
//
//	V(x) = min V + ½ (x − x̂)ᵀ P⁺ (x − x̂).
//
// A Value never changes, so it may be kept, and shared between goroutines.
type Value value.Function

func (v *Value) function() *value.Function { return (*value.Function)(v) }

// At returns V(x), constant included. It is +Inf at a state that the system
// cannot be in, and NaN unless x holds a finite value for each state.
func (v *Value) At(x []float64) float64 {
	if len(x) != len(v.function().Mean()) || slices.ContainsFunc(x, func(x float64) bool { return x-x != 0 }) {
		return math.NaN()
	}
	if value, possible := v.function().At(x); possible {
		return value
	}
	return math.Inf(1)
}

// Advance returns the value function of the next row, given its sample, and
// leaves v as it is. It reads the system again, which must not have changed.
// [Recursion.Step] does the same much faster, in place.
func (v *Value) Advance(s model.Sample) (*Value, error) {
	r, err := resume(v.function())
	if err != nil {
		return nil, err
	}
	if _, err := r.Step(s); err != nil {
		return nil, err
	}
	return r.Value(), nil
}

// Minimum returns the least value of V.
func (v *Value) Minimum() float64 { return v.function().Cost() }

// Minimizer returns the state x̂ at which V is least, with the covariance P,
// which is the inverse of V's curvature.
func (v *Value) Minimizer() model.Gaussian {
	f := v.function()
	n := len(f.Mean())
	cov := make([]float64, n*n)
	f.Root().Covariance(kernel.Shape(cov, n, n))
	return model.Gaussian{Mean: slices.Clone(f.Mean()), Cov: mat.NewSymDense(n, cov)}
}

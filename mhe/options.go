package mhe

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hindsight/hindsight/internal/nlp"
	"github.com/hindsight/hindsight/model"
)

const (
	defaultHorizon = 20
	maxHorizon     = 1_000_000
)

// Options configures an estimator. The zero value works.
type Options struct {
	// Horizon is N: the window at row t holds rows t−N to t. Zero selects 20.
	Horizon int
	Arrival Arrival
	// Relax answers constraints that conflict with the estimate that violates
	// them least, and the status [model.Relaxed], in place of an error.
	Relax bool
	// Late merges in a sample whose time falls inside the window, after any
	// that have the same time. Without it, time must not run backward.
	Late bool
	// RealTime takes a single Gauss-Newton step for each row of a nonlinear
	// problem, most of whose work [Estimator.Prepare] can do ahead. Such a row
	// has the status [model.Interrupted]. A linear problem with convex losses
	// needs only that one step.
	RealTime bool
	// MaxIterations and TimeLimit, if positive, bound the work for a row, which
	// then ends with the status [model.Interrupted]. The limit is looked at
	// between iterations, and the new sample is always taken in.
	MaxIterations int
	TimeLimit     time.Duration
	// Tolerance is the error that iteration and integration together may leave in the
	// estimate of a nonlinear problem, in its standard deviations. Zero selects 1e-7, and
	// 0.01 suits a live loop. With RealTime it cannot bound the error of taking just one step.
	Tolerance float64
}

func (o *Options) complete(sys *model.System) error {
	if o.Horizon == 0 {
		o.Horizon = defaultHorizon
	}
	switch {
	case o.Horizon < 1 || o.Horizon > maxHorizon:
		return fmt.Errorf("%w: the horizon is %d, but must be from 1 to %d", model.ErrOption, o.Horizon, maxHorizon)
	case o.Arrival < Smooth || o.Arrival > None:
		return fmt.Errorf("%w: there is no arrival cost number %d", model.ErrOption, int(o.Arrival))
	case o.MaxIterations < 0 || o.TimeLimit < 0:
		return fmt.Errorf("%w: an iteration or time budget is negative", model.ErrOption)
	case o.Late && sys.Dt > 0:
		return fmt.Errorf("%w: late samples need times of their own, but this model has a fixed step", model.ErrOption)
	}
	return nlp.CheckTolerance(o.Tolerance)
}

// Arrival chooses the mean of the arrival cost, the quadratic in the window's
// first state x[s] that stands for the rows before it. Its covariance P[s|s−1]
// follows the Riccati recursion without constraints or losses. With no loss and
// no constraint ever active, all but None give the Kalman filter.
type Arrival int

const (
	// Smooth is x̂ − P ∇V, where x̂ is the previous window's estimate of x[s] and
	// ∇V the slope there of its cost to arrive. It remembers the constraints and
	// losses of the rows that have left.
	Smooth Arrival = iota
	// Filter is the prediction from the estimate that was output at row s−1.
	Filter
	// Kalman is the prediction of the filter that knows no constraints or losses.
	Kalman
	// None forgets the rows that have left: x[s] is diffuse.
	None
)

var arrivalNames = []string{"smooth", "filter", "kalman", "none"}

// String returns the name of the arrival cost in lower case.
func (a Arrival) String() string {
	if a < Smooth || a > None {
		return fmt.Sprintf("Arrival(%d)", int(a))
	}
	return arrivalNames[a]
}

// MarshalText implements encoding.TextMarshaler.
func (a Arrival) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads what String returns.
func (a *Arrival) UnmarshalText(text []byte) error {
	i := slices.Index(arrivalNames, string(text))
	if i < 0 {
		return fmt.Errorf("%w: the arrival cost %q is none of %s", model.ErrOption, text, strings.Join(arrivalNames, ", "))
	}
	*a = Arrival(i)
	return nil
}

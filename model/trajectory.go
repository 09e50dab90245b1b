package model

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

// Status says how a solve ended.
type Status int

const (
	// Unsolved is the zero Status, which no estimate carries.
	Unsolved Status = iota
	// Optimal means that the optimality conditions hold.
	Optimal
	// Relaxed means that the constraints conflicted, and that the estimate is
	// the best of those that violate them least.
	Relaxed
	// Interrupted means that an iteration or time budget ended the solve. The
	// estimate is the best so far, and may violate constraints.
	Interrupted
)

// String returns the name of the status in lower case.
func (s Status) String() string {
	switch s {
	case Optimal:
		return "optimal"
	case Relaxed:
		return "relaxed"
	case Interrupted:
		return "interrupted"
	default:
		return "unsolved"
	}
}

// MarshalText returns the name, so that JSON holds it.
func (s Status) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a name.
func (s *Status) UnmarshalText(text []byte) error {
	for status := Unsolved; status <= Interrupted; status++ {
		if status.String() == string(text) {
			*s = status
			return nil
		}
	}
	return fmt.Errorf("%w: %q is no status", ErrOption, text)
}

// Gaussian is the distribution of a vector. An entry of Cov is infinite where
// the data do not yet determine a diffuse state.
type Gaussian struct {
	Mean []float64
	Cov  *mat.SymDense
}

// SD returns the standard deviation of entry i.
func (g Gaussian) SD(i int) float64 { return math.Sqrt(g.Cov.At(i, i)) }

// Trajectory is an estimate over consecutive rows, one matrix row for each.
type Trajectory struct {
	// States holds the states and then the parameters.
	States *mat.Dense
	// Covariances holds each row's covariance of the states, flattened. It is
	// that of the Gaussian problem without its constraints and losses.
	Covariances *mat.Dense
	// Disturbances holds w. Its last row, which has none, is NaN.
	Disturbances *mat.Dense
	// Residuals holds v, the measurement less its fitted value, and NaN where
	// the measurement is missing.
	Residuals *mat.Dense
}

// Len returns the number of rows.
func (tr *Trajectory) Len() int { return tr.States.RawMatrix().Rows }

// At returns the distribution of the state at row t, as a view.
func (tr *Trajectory) At(t int) Gaussian {
	mean := tr.States.RawRowView(t)
	return Gaussian{Mean: mean, Cov: mat.NewSymDense(len(mean), tr.Covariances.RawRowView(t))}
}

// Solution is a trajectory that minimises the cost under the constraints and
// losses, with the evidence for it.
type Solution struct {
	Trajectory
	Status Status
	// Cost includes the losses, and the penalties of soft constraints.
	Cost float64
	// Multipliers has a column for each constraint, and is nil if there are
	// none. It holds the rate at which the cost falls as the bound gives way:
	// positive at an upper bound, negative at a lower one. The gradient of the
	// cost plus Σ multiplier × the gradient of the constrained quantity is zero.
	Multipliers *mat.Dense
	// Active lists the constraints whose multipliers are not zero, by row.
	Active []ConstraintAt
	// Weights holds each measurement's final weight: the slope of its loss over
	// that of the Gaussian cost, at most 1. It is NaN for a missing one.
	Weights *mat.Dense
	// Violation is the most that a hard constraint is violated by, and
	// Complementarity the largest product of a multiplier and the distance to
	// its bound.
	Violation, Complementarity float64
}

// Stretch is a run of rows, with both its ends.
type Stretch struct {
	First int `json:"first"`
	Last  int `json:"last"`
}

// Iteration describes one outer iteration of a solve: a quadratic programme, and the step
// toward its solution. A linear problem with convex losses has only one.
type Iteration struct {
	// Row is the latest row of the problem, and Number counts from 1 in each solve.
	Row, Number int
	// Inner counts the iterations within the quadratic programme.
	Inner int
	// Cost is that after the step, and Infeasibility how far the equations and the hard
	// constraints then are from holding, in standard deviations.
	Cost, Infeasibility float64
	// Step is the length of the full step, in standard deviations, and StepSize the share
	// of it that was taken.
	Step, StepSize float64
}

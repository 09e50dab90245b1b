package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/sealed"
)

// System is a dynamic system with its noise, prior, constraints and losses.
// The least that it needs is A, C, Q, R and Prior.Cov.
type System struct {
	// Names, for constraints, losses and messages. They default to x1, x2, …,
	// u1, …, y1, … and, for the disturbances, to w_<state> where each state
	// has its own and w1, w2, … otherwise. The noise of an output is named
	// v_<output>.
	States, Inputs, Outputs, Disturbances []string

	// Any of the matrices may be a [*Varying]. B, D and S default to zero and
	// G to the identity. Q is the covariance of w over one step.
	A, B, G, C, D, Q, R, S mat.Matrix

	// Next gives the next state, and ODE its time derivative with inputs held
	// over the step. Either takes the place of A and B.
	Next, ODE *Function
	// Measure gives the outputs, in place of C and D.
	Measure *Function
	// Angles names the outputs whose residuals wrap to ±π, and the states and parameters
	// that are reported within ±π. A name that is an output's means only that. Next may
	// wrap such a state itself, and an expression that does so needs no name here.
	Angles []string

	// Parameters are estimated with the states, and follow them in every
	// state vector.
	Parameters []Parameter

	Prior       Prior
	Constraints []Constraint
	// Losses replaces the Gaussian cost of the named outputs and disturbances,
	// each of which must be uncorrelated with all others.
	Losses map[string]Loss

	// Dt, if positive, spaces the rows evenly: row k is at time k·Dt. If zero,
	// the rows are at the times of their samples.
	Dt float64
	// Work is the length of [Point.Work].
	Work int
}

// Prior is the distribution of the first state.
type Prior struct {
	// Mean defaults to zero.
	Mean []float64
	// Cov may hold +Inf on its diagonal, for a state of which nothing is
	// known (an exact diffuse prior). The rest of that row and column is zero.
	Cov mat.Matrix
}

// Parameter is an unknown that is constant, or drifts as a random walk.
type Parameter struct {
	Name string
	// Value and Variance are its prior. Variance may be +Inf.
	Value, Variance float64
	// Drift is the variance added per row, by a disturbance named w_<Name>.
	Drift float64
}

// Sample is one row of data.
type Sample struct {
	// Time must not decrease from row to row. A system with a positive Dt
	// keeps its own clock and has no use for it.
	Time float64
	// U holds the inputs, which act from this row to the next.
	U []float64
	// Y holds the measurements. NaN is a missing one; nil is all missing.
	Y []float64
}

// Point is where a matrix or function is evaluated. A callback must not
// change it, apart from Work, nor keep it.
type Point struct {
	// Row counts the samples from 0.
	Row int
	// Time is that of the row; for an ODE it runs on through the step. Dt is
	// the time to the next row, which measurements cannot know: for them it
	// is NaN.
	Time, Dt float64
	// X holds the states and then the parameters, U the inputs, W the
	// disturbances and V the measurement noise.
	X, U, W, V []float64
	// Work is scratch space that belongs to the calling goroutine.
	Work []float64
}

// Varying is a matrix that changes from row to row.
type Varying struct {
	Rows, Cols int
	// Fill writes the matrix into dst, which is zero on entry. It may depend
	// on at.Row, at.Time, at.U and, for A, B, G, Q and S, at.Dt.
	Fill func(dst *mat.Dense, at *Point)
}

// Dims returns the size of the matrix.
func (v *Varying) Dims() (rows, cols int) { return v.Rows, v.Cols }

// At returns NaN: the entries have no value apart from a row.
func (v *Varying) At(_, _ int) float64 { return math.NaN() }

// T returns the transpose, which varies likewise.
func (v *Varying) T() mat.Matrix {
	return &Varying{Rows: v.Cols, Cols: v.Rows, Fill: func(dst *mat.Dense, at *Point) {
		original := mat.NewDense(v.Rows, v.Cols, nil)
		v.Fill(original, at)
		dst.Copy(original.T())
	}}
}

// Function is a vector function of a [Point]. Estimators that share a system
// call it from their own goroutines.
type Function struct {
	// Eval writes the value into dst. NaN marks a point outside the domain.
	Eval func(dst []float64, at *Point)
	// Jacobian, if set, writes the derivatives into dst, which is zero on
	// entry; [CheckJacobians] tests it. The default is central differences.
	Jacobian func(dst Jacobian, at *Point)
	// Disturbed says that Next or ODE reads at.W itself, in place of G.
	Disturbed bool
	// Affine promises that the function is affine in X, W and V. A system of
	// such functions is solved as a linear one.
	Affine bool
	// Text optionally gives each equation as it should appear in messages.
	Text []string

	compiledFrom //nolint:unused // reached through sealed.Open
}

// compiledFrom holds the expressions that Eval and Jacobian were compiled from, if any.
type compiledFrom = sealed.Field[expr.Source] //nolint:unused // reached through sealed.Open

// Jacobian holds derivatives, with a row for each value of a function and a
// column for each entry of Point.X, Point.W or Point.V. W is nil except for
// constraints and disturbed dynamics, and V except for constraints.
type Jacobian struct {
	X, W, V *mat.Dense
}

package recursive

import (
	"errors"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// ErrUndetectable is wrapped by the error for a system that has no steady
// state. The message names the modes at fault.
var ErrUndetectable = errors.New("the system is not detectable")

// SteadyState is where the Kalman filter's gains and covariances settle.
type SteadyState struct {
	Gain
	// SpectralRadius is that of A − Predictor C: the factor by which an error
	// shrinks each row. It is 1 if no noise reaches a mode on the unit circle.
	SpectralRadius float64
	// Residual is the largest error in the Riccati equation, with entry (i, j)
	// divided by the standard deviations of states i and j.
	Residual float64
}

// Steady solves the algebraic Riccati equation
//
//	P = A P Aᵀ + G Q Gᵀ − (A P Cᵀ + G S)(C P Cᵀ + R)⁺(A P Cᵀ + G S)ᵀ
//
// for its largest solution, which the filter reaches from any prior with a
// positive definite covariance. The system need only be detectable. One that
// varies or is nonlinear is taken as it is at a point, as by [Inspect].
func Steady(sys *model.System, at *model.Point) (*SteadyState, error) {
	b, err := stage.NewGaussianBuilder(sys)
	if err != nil {
		return nil, err
	}
	r, err := settle(b, at)
	if err != nil {
		return nil, err
	}
	s := &SteadyState{
		Gain:           Gain{Filter: linalg.Dense(transposed(r.gainT)), PredictedCov: covariance(r.predicted.root), FilteredCov: covariance(r.filtered.root)},
		SpectralRadius: spectralRadius(plus(r.underGain().change, 1, identity(b.States))),
		Residual:       r.residual(),
	}
	if s.Predictor, err = predictorGain(b, r.stage, r.x, s.Filter); err != nil {
		return nil, err
	}
	if sum := s.SpectralRadius + mat.Sum(s.Predictor); sum-sum != 0 {
		return nil, r.failure("its gain is beyond the range of a float64")
	}
	return s, nil
}

func settle(b *stage.Builder, at *model.Point) (*riccati, error) {
	l, err := freeze(b, at)
	if err != nil {
		return nil, err
	}
	hidden, err := l.hiddenModes(l.a, l.scaledOutputs())
	if err != nil {
		return nil, err
	}
	var faults []string
	for _, mode := range lasting(hidden) {
		faults = append(faults, mode.String())
	}
	if faults != nil {
		return nil, fmt.Errorf("%w, so it has no steady state: no output sees %s", ErrUndetectable, strings.Join(faults, ", nor "))
	}
	r, err := solveRiccati(l)
	if err != nil {
		return nil, err
	}
	if residual := r.residual(); !(residual <= 1e-6) {
		return nil, r.failure(fmt.Sprintf("it is too badly conditioned to solve: the residual is %.2g", residual))
	}
	return r, nil
}

package model

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
)

func (e *Evaluator) buildPrior(sys *System) error {
	n, all := e.size.states, len(e.layout.States)
	e.prior = Gaussian{Mean: make([]float64, all), Cov: mat.NewSymDense(all, nil)}
	if sys.Prior.Mean != nil && len(sys.Prior.Mean) != n {
		return invalid("prior.mean", "has %s, but the system has %s", count(len(sys.Prior.Mean), "value"), count(n, "state"))
	}
	for i, mean := range sys.Prior.Mean {
		if !isFinite(mean) {
			return invalid("prior.mean", "is not finite: entry %d is %g", i+1, mean)
		}
		e.prior.Mean[i] = mean
	}
	if err := checkPriorCov(sys.Prior.Cov, n); err != nil {
		return err
	}
	for i := range n {
		for j := i; j < n; j++ {
			e.prior.Cov.SetSym(i, j, sys.Prior.Cov.At(i, j))
		}
	}
	for i, p := range sys.Parameters {
		switch field := "parameters." + p.Name; {
		case !isFinite(p.Value):
			return invalid(field, "has the value %g, which is not finite", p.Value)
		case !(p.Variance >= 0):
			return invalid(field, "has the variance %g, but needs one of zero or more", p.Variance)
		case p.Drift != 0 && !isPositive(p.Drift):
			return invalid(field, "has the drift %g, but needs a finite one of zero or more", p.Drift)
		}
		e.prior.Mean[n+i] = p.Value
		e.prior.Cov.SetSym(n+i, n+i, p.Variance)
	}
	e.typical.setStates(e.prior)
	return nil
}

func checkPriorCov(cov mat.Matrix, n int) error {
	const field = "prior.cov"
	if _, varies := cov.(*Varying); varies {
		return invalid(field, "cannot vary with the row")
	}
	if rowsOf(cov) == n && colsOf(cov) == n {
		finite := mat.DenseCopyOf(cov)
		for i := range n {
			if !math.IsInf(cov.At(i, i), 1) {
				continue
			}
			finite.Set(i, i, 0)
			for j := range n {
				if j != i && (cov.At(i, j) != 0 || cov.At(j, i) != 0) {
					return invalid(field, "gives state %d an infinite variance, so its covariance with state %d must be zero", i+1, j+1)
				}
			}
		}
		cov = finite
	}
	m, err := newMatrix(field, cov, mat.NewDense(n, n, nil), "states × states")
	if err != nil {
		return err
	}
	return m.checkCovariance(linalg.NewLDL(n), -1)
}

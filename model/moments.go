package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// Moments is the distribution of a record before any of it is measured.
type Moments struct {
	// States and Outputs have an entry for each row. Outputs include their noise.
	States, Outputs []Gaussian

	roots       []linalg.Root
	transitions []*mat.Dense
}

// Propagate carries the prior through the Gaussian part of a system, at the
// times and inputs of a plan; it does not read the plan's measurements. A
// nonlinear system is linearised along its path from the prior mean without noise.
func Propagate(sys *System, plan []Sample) (*Moments, error) {
	e, err := NewEvaluator(sys)
	if err != nil {
		return nil, err
	}
	if len(plan) == 0 {
		return nil, ErrNoRows
	}
	m, root := &Moments{}, e.priorRoot()
	at := Point{Time: math.Inf(-1), X: slices.Clone(e.prior.Mean)}
	for t, s := range plan {
		if err := e.Check(t, s, at.Time); err != nil {
			return nil, err
		}
		if t > 0 {
			at.Dt = e.Step(at.Time, e.Time(t, s))
			lin, err := e.Dynamics(&at, true)
			if err != nil {
				return nil, err
			}
			at.X, m.transitions = slices.Clone(lin.Value), append(m.transitions, mat.DenseCopyOf(lin.X))
			root = added(mapped(root, lin.X), mapped(linalg.RootOf(linalg.View(lin.Cov)), lin.W))
		}
		at.Row, at.Time, at.U = t, e.Time(t, s), s.U
		if !linalg.AllFinite(at.X) || !linalg.AllFinite(root.Data) {
			return nil, e.Failure(&at, "the state", "it or its variance is beyond the range of a float64")
		}
		lin, err := e.Measurement(&at, true)
		if err != nil {
			return nil, err
		}
		output := added(mapped(root, lin.X), linalg.RootOf(linalg.View(lin.Cov)))
		m.roots, m.States = append(m.roots, root), append(m.States, gaussianOf(at.X, root))
		m.Outputs = append(m.Outputs, gaussianOf(slices.Clone(lin.Value), output))
	}
	return m, nil
}

// CrossCov returns Cov(x[t], x[l]), which for t ≥ l is A[t−1] ⋯ A[l] P[l].
func (m *Moments) CrossCov(t, l int) (*mat.Dense, error) {
	if min(t, l) < 0 || max(t, l) >= len(m.roots) {
		return nil, fmt.Errorf("%w: rows %d and %d are not both among the %d of the plan", ErrOption, t, l, len(m.roots))
	}
	earlier := m.roots[min(t, l)]
	later, n := earlier, earlier.Cols
	for _, a := range m.transitions[min(t, l):max(t, l)] {
		later = mapped(later, a)
	}
	if t < l {
		earlier, later = later, earlier
	}
	both, cov := kernel.New(earlier.Rows, 2*n), kernel.New(2*n, 2*n)
	later.CopyTo(both)
	earlier.CopyTo(both.View(0, n, both.Rows, n))
	linalg.Root{Mat: both, Diffuse: earlier.Diffuse}.Covariance(cov)
	return linalg.Dense(cov.View(0, n, n, n)), nil
}

func (e *Evaluator) priorRoot() linalg.Root {
	return linalg.RootOf(linalg.View(mat.DenseCopyOf(e.prior.Cov)))
}

// mapped returns the root of m x, given that of x.
func mapped(root linalg.Root, m *mat.Dense) linalg.Root {
	return root.Times(kernel.New(root.Rows, rowsOf(m)), linalg.View(mat.DenseCopyOf(m.T())))
}

// added returns the root of the sum of two independent vectors.
func added(a, b linalg.Root) linalg.Root {
	return a.CopyTo(kernel.New(a.Rows+b.Rows, a.Cols)).Append(b).Compress()
}

func gaussianOf(mean []float64, root linalg.Root) Gaussian {
	n := len(mean)
	cov := make([]float64, n*n)
	root.Covariance(kernel.Shape(cov, n, n))
	return Gaussian{Mean: mean, Cov: mat.NewSymDense(n, cov)}
}

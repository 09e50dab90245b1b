package model

import (
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// CommonNoise returns the system
//
//	x[t+1] = A x[t] + M e[t]
//	y[t]   = C x[t] + N e[t]
//
// whose disturbances e1, e2, … are independent and of unit variance. That is
// G = M, Q = I, R = N Nᵀ and S = Nᵀ. N cannot vary. The caller may go on to
// add inputs, names and constraints.
func CommonNoise(a, m, c, n mat.Matrix, prior Prior) (*System, error) {
	sources := colsOf(m)
	if _, varies := n.(*Varying); varies {
		return nil, invalid("N", "cannot vary with the row; give R and S instead")
	}
	switch {
	case sources == 0:
		return nil, invalid("M", "is missing")
	case rowsOf(c) == 0:
		return nil, invalid("C", "is missing")
	case rowsOf(a) > 0 && rowsOf(m) != rowsOf(a):
		return nil, invalid("M", "has %s, but the system has %s", count(rowsOf(m), "row"), count(rowsOf(a), "state"))
	}
	noise, err := newMatrix("N", n, mat.NewDense(rowsOf(c), sources, nil), "outputs × disturbances")
	if err != nil {
		return nil, err
	}
	var r mat.SymDense
	r.SymOuterK(1, noise.value)
	sys := &System{
		Disturbances: namesOr(nil, "e", sources),
		A:            a, G: m, C: c, Q: linalg.Identity(sources), R: &r, S: noise.value.T(), Prior: prior,
	}
	if err := sys.Validate(); err != nil {
		return nil, err
	}
	return sys, nil
}

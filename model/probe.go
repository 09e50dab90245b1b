package model

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// A callback that reads what it has not declared, or leaves a value unset, would
// quietly give the estimate of another system. So its first call is repeated
// with NaN in those places, which must change nothing.

// probe checks a function at a point, unless that lies outside its domain.
func (e *Evaluator) probe(f *function, at *Point) error {
	if f.probed {
		return nil
	}
	finiteAt := func(p Point, before float64) bool {
		linalg.Fill(f.ahead, before)
		f.moving = p
		f.Eval(f.ahead, &f.moving)
		return linalg.AllFinite(f.ahead)
	}
	withoutW, withoutV := *at, *at
	withoutW.W, withoutV.V = e.unknown[:len(at.W)], e.unknown[:len(at.V)]
	switch {
	case !finiteAt(*at, 0):
		return nil
	case !finiteAt(*at, math.NaN()):
		return invalid(f.field, "must set every entry of dst, without reading it")
	case !f.readsW && !finiteAt(withoutW, 0):
		return invalid(f.field, "reads at.W, which takes Disturbed for the dynamics and Uses for a constraint")
	case !f.readsV && !finiteAt(withoutV, 0):
		return invalid(f.field, "reads at.V, which only a constraint may, with Uses")
	}
	f.probed = true
	return nil
}

// probe checks a varying matrix that has a finite value at a point, and leaves it there.
func (m *matrix) probe(at *Point) error {
	kept, unknown := *at, m.unknown
	at.X, at.W, at.V = unknown[:len(at.X)], unknown[:len(at.W)], unknown[:len(at.V)]
	err := m.fillAt(at)
	if *at = kept; err != nil {
		return invalid(m.field, "reads at.X, at.W or at.V, which a matrix may not depend on; use Next or Measure")
	}
	m.unknown = nil
	return m.fillAt(at)
}

package stage

import (
	"errors"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/model"
)

// Build builds st at its own estimate, apart from what is built and does not
// depend on that.
func (b *Builder) Build(st *Stage, last bool) error {
	x := b.State(st.Z)
	if st.Sensors == nil || !b.affineOutputs {
		if err := b.Measure(st, x); err != nil {
			return err
		}
	}
	if last {
		st.Motion = nil
	} else if st.Motion == nil || st.Dt != st.movedOver || !b.affineDynamics || b.correlated && !b.affineOutputs {
		if err := b.Move(st, x, st.W); err != nil {
			return err
		}
	}
	if err := b.Bound(st); err != nil {
		return err
	}
	copy(st.safe, st.Z)
	return nil
}

// Rebuild is Build for an estimate that has not been tried. If it lies outside
// the domain of the equations, it is drawn into the states' bounds, and then
// back toward the last estimate that did not.
func (b *Builder) Rebuild(st *Stage, last bool) error {
	const halvings = 30
	first := b.Build(st, last)
	if first == nil || b.Linear || !OutsideDomain(first) {
		return first
	}
	if b.StateBox.Confine(b.State(st.Z)); b.Build(st, last) == nil {
		return nil
	}
	for range halvings {
		for i, safe := range st.safe {
			st.Z[i] = (st.Z[i] + safe) / 2
		}
		if b.Build(st, last) == nil {
			return nil
		}
	}
	return first
}

// OutsideDomain reports whether a stage failed to build because of where it
// was built.
func OutsideDomain(err error) bool {
	var numerical *model.NumericalError
	return errors.As(err, &numerical)
}

// Guess gives st the estimate x, with nothing to fall back on.
func (b *Builder) Guess(st *Stage, x []float64) {
	copy(b.State(st.Z), x)
	if copy(st.safe, st.Z); !b.Linear {
		b.StateBox.Confine(b.State(st.safe))
	}
}

// BuildNew builds stage t of a run, which has no estimate yet. It gets the one
// that the stage before leads to, which must be built, or else the prior's.
func (b *Builder) BuildNew(stages []*Stage, t int) error {
	st := stages[t]
	if t == 0 {
		b.Guess(st, b.Mean)
	} else {
		before := stages[t-1]
		b.Guess(st, b.State(before.Z))
		kernel.VecMulAdd(b.State(st.Z), before.Drift, before.Z, &before.Motion.FT)
	}
	return b.Rebuild(st, t == len(stages)-1)
}

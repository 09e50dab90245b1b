package stage

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Rounding follows the rounding error of a filtered mean, as if it were one
// more noise, infinitely smaller than any other. It matters only to an exact
// sensor whose reading is already determined. That reading is a contradiction
// if it is off by more than this error, and otherwise it corrects the error,
// which unstable dynamics would let grow.
type Rounding struct {
	// Root is that of the error's covariance, in units of the relative precision.
	Root kernel.Mat
}

// NewRounding returns the error of a mean that is exact.
func (s Size) NewRounding() Rounding { return Rounding{kernel.New(s.States, s.States)} }

// rounding is the builder's workspace for a Rounding.
type rounding struct {
	array kernel.Mat
	gaps  []float64
}

func newRounding(s Size) rounding {
	return rounding{kernel.New(2*s.States+s.Outputs, s.Outputs+s.Terms+s.Width()+s.States), make([]float64, s.Outputs+s.States)}
}

// MoveRounding carries r through the dynamics of st from a mean.
func (b *Builder) MoveRounding(r Rounding, st *Stage, mean []float64) {
	n := b.States
	a := b.rounding.array.View(0, 0, 2*n, n)
	a.Zero()
	kernel.Mul(a.View(0, 0, n, n), r.Root, st.Dynamics.Transition())
	for j, drift := range st.Drift {
		a.Set(n+j, j, math.Abs(drift)+linalg.AbsDot(mean, b.State(st.Dynamics.F.Row(j))))
	}
	kernel.QR(a, n)
	kernel.Copy(r.Root, a.View(0, 0, n, n))
}

// Update is an array that has been reduced and substituted into. Its leading
// columns start with the sensors of a stage.
type Update struct {
	Array  *linalg.Array
	Values []float64
	// Leading gives the leading columns as functions of the state.
	Leading kernel.Mat
	// The state is in the columns from State on. Before was its mean.
	State  int
	Before []float64
}

// Settle takes r through an update, and uses the sensors that had no pivot in
// it to correct the mean. It returns an error if one is a contradiction.
func (b *Builder) Settle(r Rounding, st *Stage, u Update) error {
	const (
		agreement = 1e-9   // data typed to ten digits
		underflow = 1e-140 // what a root takes for zero
	)
	s, n, mean := st.Sensors, b.States, u.Values[u.State:][:b.States]
	sensors := len(s.Sigma)
	a := b.rounding.array.View(0, 0, 2*n+sensors, u.State+n)
	a.Zero()
	kernel.Mul(a.View(0, 0, n, u.Leading.Cols), r.Root, u.Leading)
	kernel.Copy(a.View(0, u.State, n, n), r.Root)
	for j, after := range mean {
		u.Array.Substitute(a.Row(j))
		a.Set(n+j, u.State+j, math.Abs(u.Before[j])+math.Abs(after))
	}

	// Keep the columns of those sensors, each with an error of its own, and the state's.
	gaps := b.rounding.gaps[:0]
	for i, output := range s.Outputs {
		if u.Array.Kinds[i] != linalg.NoPivot {
			continue
		}
		for row := range n {
			a.Set(row, len(gaps), a.At(row, i))
		}
		own := math.Abs(st.Y[output]) + math.Abs(st.Observed[output]) + linalg.AbsDot(s.H.Row(i), u.Before) + linalg.AbsDot(s.H.Row(i), mean)
		if s.Correlated {
			own += linalg.AbsDot(s.L.Row(i)[:i], st.Readings)
		}
		a.Set(2*n+len(gaps), len(gaps), own)
		gaps = append(gaps, u.Values[i])
	}
	count := len(gaps)
	for row := range 2 * n {
		copy(a.Row(row)[count:], a.Row(row)[u.State:])
	}
	a.Rows, a.Cols, gaps = 2*n+count, count+n, append(gaps, mean...)
	kernel.QR(a, a.Cols)
	kernel.Copy(r.Root, a.View(count, count, n, n))

	column := 0
	for i, output := range s.Outputs {
		if u.Array.Kinds[i] != linalg.NoPivot {
			continue
		}
		pivot := a.Row(column)[column:]
		if gap := gaps[column]; math.Abs(gap) > agreement*math.Abs(pivot[0])+underflow {
			text := "the noise-free measurement " + b.Layout.Outputs[output]
			return &model.InfeasibleError{Row: st.Row, Conflict: []model.ConstraintAt{{Row: st.Row, Index: -1, Text: text}}}
		} else if pivot[0] != 0 {
			kernel.Axpy(gaps[column:], -gap/pivot[0], pivot)
		}
		column++
	}
	copy(mean, gaps[count:])
	return nil
}

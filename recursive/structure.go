package recursive

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// stabilityMargin is how close to the unit circle an eigenvalue counts as on it.
const stabilityMargin = 1e-12

// Mode is a motion of the states that goes as a power of its eigenvalue.
type Mode struct {
	// Eigenvalue stands for its conjugate too.
	Eigenvalue complex128
	// States names those that take part.
	States []string
}

// Stable reports whether the mode dies away.
func (m Mode) Stable() bool { return cmplx.Abs(m.Eigenvalue) < 1-stabilityMargin }

// String names the states and the eigenvalue.
func (m Mode) String() string {
	value := fmt.Sprintf("%.6g", real(m.Eigenvalue))
	if imag(m.Eigenvalue) != 0 {
		value += fmt.Sprintf(" ± %.6gi", imag(m.Eigenvalue))
	}
	return fmt.Sprintf("the mode of %s with eigenvalue %s", strings.Join(m.States, ", "), value)
}

// Structure says what a system's outputs can see and its noise can reach.
type Structure struct {
	// Unobservable lists the modes that no output sees, the least stable first.
	Unobservable []Mode
	// Unexcited lists likewise those that no noise reaches. Noise that the
	// measurements give away through S does not count, so these are modes of
	// A − G S R⁺ C.
	Unexcited []Mode
	// Local says that the matrices may differ at another point.
	Local bool
}

// Observable reports whether the outputs determine every state.
func (s *Structure) Observable() bool { return len(s.Unobservable) == 0 }

// Detectable reports whether all that the outputs cannot see dies away, which
// a steady state needs.
func (s *Structure) Detectable() bool { return len(lasting(s.Unobservable)) == 0 }

// Stabilizable reports whether all that the noise cannot reach dies away. If
// so, the filter of a detectable system forgets its prior at a geometric rate.
func (s *Structure) Stabilizable() bool { return len(lasting(s.Unexcited)) == 0 }

func lasting(modes []Mode) []Mode { return slices.DeleteFunc(slices.Clone(modes), Mode.Stable) }

// Inspect tests the structure of a system, whatever its units. One that varies
// or is nonlinear is taken as it is at a point, which may be nil. By default X
// is the prior mean, U is zero, and Dt is that of the system or else 1.
func Inspect(sys *model.System, at *model.Point) (*Structure, error) {
	b, err := stage.NewGaussianBuilder(sys)
	if err != nil {
		return nil, err
	}
	l, err := freeze(b, at)
	if err != nil {
		return nil, err
	}
	s := &Structure{Local: !l.fixed}
	if s.Unobservable, err = l.hiddenModes(l.a, l.scaledOutputs()); err != nil {
		return nil, err
	}
	if s.Unexcited, err = l.hiddenModes(l.stage.Dynamics.Transition(), l.stage.Dynamics.Noise()); err != nil {
		return nil, err
	}
	return s, nil
}

// hiddenModes returns the modes of a that c cannot see. The rows of c must not
// depend on units, other than those of the states.
func (l *local) hiddenModes(a, c kernel.Mat) ([]Mode, error) {
	// The share of a signal that counts as none: above the rounding of typed
	// matrices, or the error of a derivative.
	tolerance := 1e-10
	if !l.builder.Linear {
		tolerance = 1e-8
	}
	seen, unseen := separate(a, c)
	var modes []Mode
	for _, part := range []*subsystem{seen, unseen} {
		hidden, err := part.hidden(tolerance)
		if err != nil {
			return nil, err
		}
		for _, h := range hidden {
			modes = include(modes, part.eigenvalue(h), l.names(part, h.basis))
		}
	}
	for _, m := range modes {
		order := l.builder.Layout.States
		slices.SortFunc(m.States, func(a, b string) int { return slices.Index(order, a) - slices.Index(order, b) })
	}
	slices.SortStableFunc(modes, func(a, b Mode) int { return cmp.Compare(cmplx.Abs(b.Eigenvalue), cmplx.Abs(a.Eigenvalue)) })
	return modes, nil
}

// include adds a mode, or its states to the one with the same eigenvalue.
func include(modes []Mode, eigenvalue complex128, states []string) []Mode {
	for i, m := range modes {
		if cmplx.Abs(m.Eigenvalue-eigenvalue) <= stabilityMargin/2 {
			modes[i].States = slices.Compact(slices.Sorted(slices.Values(append(states, m.States...))))
			return modes
		}
	}
	return append(modes, Mode{eigenvalue, states})
}

// names returns the states that have a part in an orthonormal basis.
func (l *local) names(part *subsystem, basis kernel.Mat) (names []string) {
	for i, state := range part.states {
		if math.Sqrt(kernel.Dot(basis.Row(i), basis.Row(i))) > repeated {
			names = append(names, l.builder.Layout.States[state])
		}
	}
	return names
}

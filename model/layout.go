package model

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// maxSize bounds the number of states, inputs, outputs and disturbances, far
// beyond what dense stage matrices are good for.
const maxSize = 2000

// Layout lists the variables of a valid system, with defaults filled in.
type Layout struct {
	// States ends with the parameters, and Disturbances with their drifts.
	States, Inputs, Outputs, Disturbances []string
	// OutputLosses and DisturbanceLosses are nil where the cost is Gaussian.
	OutputLosses, DisturbanceLosses []Loss
	// Angles marks the outputs whose residuals wrap.
	Angles []bool
	// Linear says that the dynamics and the measurements are affine, with no
	// wrapped angle. Constraints are not counted.
	Linear bool
	// Batched says that the dynamics and the measurements are matrices or were compiled
	// from expressions, so that many rows are evaluated at once on vector kernels.
	Batched bool

	angleStates //nolint:unused // reached through sealed.Open
}

// sizes counts the variables of a system, without parameters and drifts.
type sizes struct{ states, inputs, outputs, disturbances int }

func rowsOf(m mat.Matrix) int {
	if isNil(m) {
		return 0
	}
	rows, _ := m.Dims()
	return rows
}

func colsOf(m mat.Matrix) int {
	if isNil(m) {
		return 0
	}
	_, cols := m.Dims()
	return cols
}

func firstPositive(counts ...int) int {
	for _, count := range counts {
		if count > 0 {
			return count
		}
	}
	return 0
}

func (s *System) dynamics() *Function {
	if s.ODE != nil {
		return s.ODE
	}
	return s.Next
}

// ownDisturbances says that G is the identity by default.
func (s *System) ownDisturbances() bool {
	return isNil(s.G) && (s.dynamics() == nil || !s.dynamics().Disturbed)
}

func (s *System) sizes() (sizes, error) {
	size := sizes{
		states:       firstPositive(len(s.States), rowsOf(s.A), len(s.Prior.Mean), rowsOf(s.Prior.Cov)),
		inputs:       firstPositive(len(s.Inputs), colsOf(s.B), colsOf(s.D)),
		outputs:      firstPositive(len(s.Outputs), rowsOf(s.C), rowsOf(s.R)),
		disturbances: firstPositive(len(s.Disturbances), colsOf(s.G), rowsOf(s.Q)),
	}
	if s.ownDisturbances() {
		if len(s.Disturbances) > 0 && size.disturbances != size.states {
			return size, invalid("disturbances", "has %s for %s, but without G each state has its own", count(size.disturbances, "name"), count(size.states, "state"))
		}
		size.disturbances = size.states
	}
	switch largest := max(size.states+len(s.Parameters), size.inputs, size.outputs, size.disturbances); {
	case size.states == 0:
		return size, invalid("states", "is empty: a system needs at least one state")
	case size.outputs == 0:
		return size, invalid("outputs", "is empty: a system needs at least one output")
	case size.disturbances == 0:
		return size, invalid("Q", "is missing")
	case largest > maxSize:
		return size, invalid("states", "or inputs, outputs or disturbances number %d, over the limit of %d", largest, maxSize)
	}
	return size, nil
}

func namesOr(given []string, prefix string, count int) []string {
	names := slices.Clone(given)
	for i := len(names); i < count; i++ {
		names = append(names, fmt.Sprintf("%s%d", prefix, i+1))
	}
	return names
}

func (s *System) layout(size sizes) (Layout, error) {
	l := Layout{
		States:       namesOr(s.States, "x", size.states),
		Inputs:       namesOr(s.Inputs, "u", size.inputs),
		Outputs:      namesOr(s.Outputs, "y", size.outputs),
		Disturbances: namesOr(s.Disturbances, "w", size.disturbances),
		Angles:       make([]bool, size.outputs),
		Linear:       isAffine(s.dynamics()) && isAffine(s.Measure) && len(s.Angles) == 0,
		Batched:      isBatched(s.dynamics()) && isBatched(s.Measure),
	}
	if len(s.Disturbances) == 0 && s.ownDisturbances() {
		for i, state := range l.States {
			l.Disturbances[i] = "w_" + state
		}
	}
	for _, p := range s.Parameters {
		l.States = append(l.States, p.Name)
		if p.Drift > 0 {
			l.Disturbances = append(l.Disturbances, "w_"+p.Name)
		}
	}
	if err := l.placeAngles(s); err != nil {
		return l, err
	}
	if err := l.checkNames(); err != nil {
		return l, err
	}
	return l, l.placeLosses(s.Losses)
}

func isAffine(f *Function) bool { return f == nil || f.Affine }

func isBatched(f *Function) bool { return f == nil || f.compiled() != nil }

func (l *Layout) noises() []string {
	names := make([]string, len(l.Outputs))
	for i, output := range l.Outputs {
		names[i] = "v_" + output
	}
	return names
}

// checkNames refuses a name that a constraint or a loss could not tell from
// another. An output may share its name with the state that it measures.
func (l *Layout) checkNames() error {
	type group struct {
		field string
		names []string
	}
	disturbances := group{"disturbances", l.Disturbances}
	for _, groups := range [][]group{
		{{"states", l.States}},
		{{"outputs", l.Outputs}, disturbances},
		{{"states", l.States}, {"inputs", l.Inputs}, disturbances, {"outputs", l.noises()}},
	} {
		seen := map[string]bool{}
		for _, g := range groups {
			for _, name := range g.names {
				if name == "" {
					return invalid(g.field, "has an empty name")
				}
				if seen[name] {
					return invalid(g.field, "repeats the name %q", name)
				}
				seen[name] = true
			}
		}
	}
	return nil
}

func (l *Layout) placeLosses(losses map[string]Loss) error {
	l.OutputLosses = make([]Loss, len(l.Outputs))
	l.DisturbanceLosses = make([]Loss, len(l.Disturbances))
	for _, name := range slices.Sorted(maps.Keys(losses)) {
		loss, err := checkedLoss("loss."+name, losses[name])
		if err != nil {
			return err
		}
		if i := slices.Index(l.Outputs, name); i >= 0 {
			l.OutputLosses[i] = loss
		} else if i := slices.Index(l.Disturbances, name); i >= 0 {
			l.DisturbanceLosses[i] = loss
		} else {
			return invalid("loss."+name, "names neither an output nor a disturbance")
		}
	}
	return nil
}

// checkedLoss returns a built-in loss by value, as the solvers know it.
func checkedLoss(field string, loss Loss) (Loss, error) {
	if isNil(loss) {
		return nil, invalid(field, "is nil")
	}
	switch l := loss.(type) {
	case *Huber:
		return checkedLoss(field, *l)
	case *Student:
		return checkedLoss(field, *l)
	case L1, *L1:
		return L1{}, nil
	case Huber:
		if !isPositive(float64(l)) {
			return nil, invalid(field, "needs a positive, finite Huber threshold, not %g", float64(l))
		}
	case Student:
		if !isPositive(float64(l)) {
			return nil, invalid(field, "needs positive, finite degrees of freedom, not %g", float64(l))
		}
	}
	if _, slope, curvature := loss.At(0); slope != 0 || !isPositive(curvature) {
		return nil, invalid(field, "must have its minimum at zero, with positive curvature")
	}
	for _, r := range [...]float64{-2.718, 0.577} {
		const step = 1e-6
		_, slope, _ := loss.At(r)
		ahead, _, _ := loss.At(r + step)
		behind, _, _ := loss.At(r - step)
		if want := (ahead - behind) / (2 * step); math.Abs(slope-want) > 1e-4*(math.Abs(want)+math.Abs(ahead)) {
			return nil, invalid(field, "gives the slope %g at %g, but its values rise by %.6g", slope, r, want)
		}
	}
	return loss, nil
}

func isFinite(v float64) bool { return v-v == 0 }

func isPositive(v float64) bool { return v > 0 && !math.IsInf(v, 1) }

package nlp

import "math"

// failure names the equation that is furthest from holding or, if all hold, the variable
// that is furthest from settling.
func (s *Solver) failure() error {
	if err := s.retreat(); err != nil {
		return err
	}
	b, now := s.builder, s.merit.now
	t, equation := now.at.stage, s.name(now.at)
	reason := "the solver did not converge; check the equations and their derivatives, or give a better prior or first trajectory; a limit on iterations makes mhe go on with its best estimate"
	switch {
	case now.feasible():
		t, equation = s.unsettled()
	case now.at.kind == ofConstraint:
		reason = "the solver did not converge to a point at which this holds; the constraints may conflict"
	}
	st := s.problem.Stages[t]
	return b.Eval.Failure(b.Point(st, b.State(st.Z)), equation, reason)
}

// unsettled returns the stage and the variable that the last step moved most.
func (s *Solver) unsettled() (t int, name string) {
	b, most, at := s.builder, 0.0, 0
	for i, move := range s.anderson.steps[0][s.problem.Root.Rows:] {
		if math.Abs(move) > most {
			most, at = math.Abs(move), i
		}
	}
	t, j := at/(b.Noises+b.Outputs), at%(b.Noises+b.Outputs)
	if j < b.Noises {
		return t, "the disturbance " + b.Layout.Disturbances[j]
	}
	return t, "the measurement " + b.Layout.Outputs[j-b.Noises]
}

// name returns an equation's name, for an error.
func (s *Solver) name(at equation) string {
	b := s.builder
	switch at.kind {
	case ofDynamics:
		return "the equation of " + b.Layout.States[at.index]
	case ofSensor:
		return "the noise-free measurement " + b.Layout.Outputs[s.problem.Stages[at.stage].Sensors.Outputs[at.index]]
	case ofConstraint:
		return b.Kinds[at.index].Text
	default:
		return "the prior of " + b.Layout.States[at.index]
	}
}

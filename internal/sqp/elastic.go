package sqp

import (
	"cmp"
	"errors"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Curved constraints that conflict seldom have linearisations that do: those
// merely meet further and further away, and the iteration breaks down. So it
// starts again with the constraints soft, at penalties that the data cannot
// outweigh. What is still violated then cannot hold anywhere nearby.

// The penalties that are tried in turn, per standard deviation of a constraint.
var elasticPenalties = [...]float64{1e1, 1e2, 1e3, 1e4}

// Constraints that the dynamics already keep, such as the length of a unit
// vector, are dependent at the solution and nearly so beside it. Their
// multipliers then run away, whereas a penalty holds them as well and stays put.
const mostStrain = 1e5

var errStrained = errors.New("the multipliers are running away")

// elastic takes over from a solve that has failed. If it learns nothing, it
// returns that failure.
func (s *Solver) elastic(opts Options, failure error) (model.Status, error) {
	kinds := s.builder.Kinds[:s.builder.Stated()]
	var hard []int
	for j := range kinds {
		if kinds[j].Hard() {
			hard = append(hard, j)
		}
	}
	if len(hard) == 0 || s.restart(s.first) != nil {
		return model.Unsolved, failure
	}
	scales, err := s.QP.Scales(s.problem, opts.Budget)
	if err != nil {
		return model.Unsolved, cmp.Or(opts.Budget.Err(), failure)
	}
	soften := func(penalty float64) {
		for _, j := range hard {
			kinds[j].Limit = penalty / cmp.Or(scales[j], 1)
		}
	}
	defer soften(math.Inf(1))

	var conflict *model.InfeasibleError
	for _, penalty := range elasticPenalties {
		soften(penalty)
		status, err := s.iterate(opts, false)
		if conflict = s.conflict(hard, scales); err == nil && (conflict == nil || status == model.Interrupted) {
			return status, nil
		}
		// To show a conflict, it is enough that the descent has ended on the dynamics.
		if conflict == nil || err != nil && s.merit.now.worst > defectTolerance || opts.Budget.Err() != nil {
			return model.Unsolved, cmp.Or(opts.Budget.Err(), failure)
		}
		if err := s.restart(s.here); err != nil {
			return model.Unsolved, err
		}
	}
	if !opts.Relax {
		return model.Unsolved, conflict
	}
	return s.finish(s.here, model.Relaxed)
}

// restart builds the stages at a point, with no multipliers and no curvature.
func (s *Solver) restart(point []float64) error {
	for _, st := range s.problem.Stages {
		clear(st.Multipliers)
	}
	copy(s.trial, point)
	return s.visit()
}

// conflict lists the softened constraints that pull hard, up to the first row at
// which one is violated. It returns nil if none is.
func (s *Solver) conflict(hard []int, scales []float64) *model.InfeasibleError {
	const strong = 0.05 // of the penalty
	conflict := &model.InfeasibleError{}
	for _, st := range s.problem.Stages {
		violated := false
		for _, j := range hard {
			kind := &s.builder.Kinds[j]
			if math.Abs(st.Multipliers[j]) >= strong*kind.Limit {
				conflict.Conflict = append(conflict.Conflict, model.ConstraintAt{Row: st.Row, Index: j, Text: kind.Text})
				violated = violated || math.Abs(st.ExcessAt(j)) > stepTolerance*cmp.Or(scales[j], 1)
			}
		}
		if conflict.Row = st.Row; violated {
			return conflict
		}
	}
	return nil
}

// plainConflict looks for a row whose affine constraints conflict whatever the
// dynamics do, which needs no iteration to confirm. It follows a relaxed solve.
func (s *Solver) plainConflict(budget *qp.Budget) error {
	b := s.builder
	anywhere := linalg.Root{Mat: kernel.New(2*b.States, b.States), Diffuse: b.States}
	linalg.SetDiagonal(anywhere.Mat, 1)
	solver := qp.New(b)
	for _, st := range s.problem.Stages {
		if b.Violation(st) == 0 || st.Sensors.Exact {
			continue
		}
		alone := st.Detached()
		alone.Multipliers = make([]float64, b.Terms)
		for j := range b.Constraints() {
			if !b.Kinds[j].Affine {
				alone.Low[j], alone.High[j] = math.Inf(-1), math.Inf(1)
			}
		}
		_, err := solver.Solve(qp.Problem{Mean: b.State(st.Z), Root: anywhere, Stages: []*stage.Stage{alone}}, qp.Options{})
		if conflict, is := errors.AsType[*model.InfeasibleError](err); is {
			return conflict
		}
	}
	return budget.Err()
}

package nlp

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Curved constraints that conflict seldom have linearisations that do: those merely meet
// further and further away, and their multipliers grow without bound. So do those of
// constraints that the dynamics already keep, such as the length of a unit vector. The
// solve then goes on in elastic mode (Gill, Murray and Saunders, SNOPT, 2005), with the
// constraints soft at a rising penalty. That is exact for those that can hold, once it passes
// their multipliers. Until then each rise mends more than the one before, or than it leaves.
// What is still violated when that has ended cannot hold anywhere nearby.

// In multiples of one over a constraint's standard deviation:
const (
	firstElastic, leastConflict = 1e1, 1e4
	unboundedMultiplier         = 1e5
)

var errElastic = errors.New("the subproblem calls for elastic mode")

// needsElastic allows for the multipliers of a constraint that fights a gross outlier. They are
// as large as the residuals that it forces, whose length is √(2 cost).
func (s *Solver) needsElastic(sub qp.Result) bool {
	const leverage = 100
	unbounded := sub.LargestMultiplier > unboundedMultiplier && sub.LargestMultiplier > leverage*math.Sqrt(2*s.qp.Cost(s.problem, sub.Prior))
	return unbounded || sub.Status == model.Relaxed && s.hasCurvedConstraints()
}

func (s *Solver) hasCurvedConstraints() bool {
	return slices.ContainsFunc(s.builder.Kinds[:s.builder.Constraints()], func(kind stage.Term) bool { return kind.Hard() && !kind.Affine })
}

func (s *Solver) solveElastic(opts Options) (Result, error) {
	kinds := s.builder.Kinds
	var hard []int
	for j := range s.builder.Constraints() {
		if kinds[j].Hard() {
			hard = append(hard, j)
		}
	}
	copy(s.here, s.start)
	if err := s.moveTo(s.here); err != nil {
		return Result{}, err
	}
	scales, err := s.qp.Scales(s.problem, opts.Budget)
	if err != nil {
		return Result{}, err
	}
	soften := func(penalty float64) {
		for _, j := range hard {
			kinds[j].Limit = penalty / cmp.Or(scales[j], 1)
		}
	}
	defer soften(math.Inf(1))

	opts.RealTime, opts.Continued = false, false
	var violation, mended float64
	for penalty := firstElastic; ; penalty *= 10 {
		soften(penalty)
		for _, st := range s.problem.Stages {
			clear(st.Multipliers)
		}
		s.merit.penalty = leastPenalty
		result, err := s.descend(opts, false)
		// To show a conflict, it is enough that the descent has ended on the dynamics.
		if err != nil && !(qp.IsNumerical(err) && s.merit.now.feasible()) {
			return Result{}, err
		}
		if err := s.moveTo(s.here); err != nil {
			return Result{}, err
		}
		conflict := s.conflict(hard, scales)
		if conflict == nil && err != nil {
			return Result{}, err
		}
		if conflict != nil && result.Status != model.Interrupted {
			now := s.softViolation(hard, scales)
			yielding := violation-now > max(min(mended, now), 1)
			violation, mended = now, violation-now
			if penalty < leastConflict || yielding {
				continue
			}
			if !opts.Relax {
				return Result{}, conflict
			}
			result.Status = model.Relaxed
		}
		soften(math.Inf(1))
		result.Cost = s.qp.Cost(s.problem, s.here[:s.problem.Root.Rows])
		return result, nil
	}
}

// softViolation sums the violations of the softened constraints, in standard deviations.
func (s *Solver) softViolation(hard []int, scales []float64) (sum float64) {
	for _, st := range s.problem.Stages {
		for _, j := range hard {
			sum += math.Abs(st.ExcessAt(j)) / cmp.Or(scales[j], 1)
		}
	}
	return sum
}

// conflict lists the softened constraints with large multipliers, up to the first row at
// which one is violated. It returns nil if none is.
func (s *Solver) conflict(hard []int, scales []float64) *model.InfeasibleError {
	const large = 0.05 // of the penalty
	conflict := &model.InfeasibleError{}
	for _, st := range s.problem.Stages {
		violated := false
		for _, j := range hard {
			kind := &s.builder.Kinds[j]
			if math.Abs(st.Multipliers[j]) >= large*kind.Limit {
				conflict.Conflict = append(conflict.Conflict, model.ConstraintAt{Row: st.Row, Index: j, Text: kind.Text})
				violated = violated || math.Abs(st.ExcessAt(j)) > s.tolerance*cmp.Or(scales[j], 1)
			}
		}
		if violated {
			conflict.Row = st.Row
			return conflict
		}
	}
	return nil
}

// plainConflict looks for a row whose affine constraints conflict whatever the dynamics do,
// which needs no iteration to confirm. It follows a relaxed solve.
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

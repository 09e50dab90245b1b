package nlp

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

const (
	// firstRows is the longest run that is worth starting afresh by simulation.
	firstRows = 32
	// startSteps bounds the iterations from each further start.
	startSteps = 50
)

// IsDoubtfulStart reports whether a solve of the first rows of a record calls for further starts.
// A poor prior mean can lead those rows into a lesser minimum, which later ones would follow.
// Only runs of 2, 4, 8, 16 and 32 rows are judged, which bounds the work.
func IsDoubtfulStart(stages []*stage.Stage, cost float64) bool {
	rows := len(stages)
	return rows >= 2 && rows <= firstRows && rows&(rows-1) == 0 && !IsPlausible(stages, cost)
}

// IsLockedOut reports whether a linear system's smooth loss has rejected a sensor in just the last
// 4, 8, 16 or so rows. That is how a lasting step looks from the minimum that has no step.
func (s *Solver) IsLockedOut(stages []*stage.Stage) bool {
	const leastRun, outlier = 4, 3
	b := s.builder
	for j := b.Constraints(); b.Linear && j < b.Stated(); j++ {
		run := 0
		for t := len(stages) - 1; t >= 0 && b.Kinds[j].Smooth && b.Kinds[j].Output >= 0; t-- {
			if !stages[t].Applies(j) && run > 0 {
				continue
			}
			if math.Abs(stages[t].ExcessAt(j)) <= outlier {
				break
			}
			run++
		}
		if run >= leastRun && run&(run-1) == 0 {
			return true
		}
	}
	return false
}

// Multistart follows a solve, and returns the best result. It solves again from one standard
// deviation to either side of the prior along each of its axes, until the noise explains the
// cost or the budget is spent. With only a loss to blame, it starts from the Gaussian solution.
func (s *Solver) Multistart(sub Subproblem, opts Options, first Result) (Result, error) {
	b, stages := s.builder, sub.Stages()
	if b.Quadratic() || opts.Budget.Spent() {
		return first, nil
	}
	p, err := sub.Problem()
	if err != nil {
		return Result{}, err
	}
	least, best := first.Cost, estimates(stages)
	further := Options{Budget: opts.Budget, MaxSteps: startSteps, Cold: b.Linear}
	try := func() {
		const better = 1 - 1e-3
		if result, err := s.Solve(sub, further); err == nil && result.Status == model.Optimal && result.Cost < better*least {
			least, best = result.Cost, estimates(stages)
		}
	}
	if b.Linear || p.Root.Diffuse > 0 && s.startFromWidePrior(sub, p, further) {
		try()
	}
	start := make([]float64, b.States)
	for axis := 2 * p.Root.Diffuse; axis < 2*p.Root.Rows && !b.Linear && !IsPlausible(stages, least) && !opts.Budget.Spent(); axis++ {
		copy(start, p.Mean)
		kernel.Axpy(start, float64(1-axis%2*2), p.Root.Row(axis/2))
		if slices.Equal(start, p.Mean) {
			continue
		}
		b.StateBox.Confine(start)
		if s.simulate(sub, start) == nil {
			try()
		}
	}
	for t, st := range stages {
		copy(st.Estimate, best[t])
		st.Forget()
	}
	if err := cmp.Or(opts.Budget.Err(), b.LinearizeUntried(stages, stage.Closed), sub.Linearize()); err != nil {
		return Result{}, err
	}
	return s.Solve(sub, opts)
}

// Restart solves stages that hold no estimate, from the prior mean and from the starts of
// [Solver.Multistart]. It reports whether it has left a minimiser in them.
func (s *Solver) Restart(p qp.Problem, budget *qp.Budget) bool {
	record, opts := s.Record(p), Options{Budget: budget, MaxSteps: startSteps}
	if budget.Spent() || s.simulate(record, p.Mean) != nil {
		return false
	}
	result, err := s.Solve(record, opts)
	if err != nil || result.Status != model.Optimal {
		result = Result{Cost: math.Inf(1)}
	}
	result, err = s.Multistart(record, opts, result)
	return err == nil && result.Status == model.Optimal
}

func estimates(stages []*stage.Stage) [][]float64 {
	saved := make([][]float64, len(stages))
	for t, st := range stages {
		saved[t] = slices.Clone(st.Estimate)
	}
	return saved
}

// IsPlausible reports whether the noise explains a cost, twice which is χ².
func IsPlausible(stages []*stage.Stage, cost float64) bool {
	freedom := 0.0
	for _, st := range stages {
		freedom += float64(len(st.Readings))
	}
	return 2*cost <= freedom+2*math.Sqrt(2*freedom)
}

// WithWidePrior returns a problem whose diffuse prior is merely wide, for finding a start.
// With no prior at all, the first few rows can be fitted exactly by wild values.
func WithWidePrior(p qp.Problem) qp.Problem {
	const width = 10 // times the mean, or 1
	root := p.Root.CopyTo(kernel.New(p.Root.Rows, p.Root.Cols))
	for i := range root.Diffuse {
		direction := root.Row(i)
		j := blas64.Iamax(blas64.Vector{N: len(direction), Inc: 1, Data: direction})
		linalg.Scale(direction, width*cmp.Or(math.Abs(p.Mean[j]), 1)/direction[j], direction)
	}
	root.Diffuse = 0
	p.Root = root.Compress()
	return p
}

// startFromWidePrior leaves in the stages the solution under a wide prior, and reports
// whether it found one.
func (s *Solver) startFromWidePrior(sub Subproblem, p qp.Problem, opts Options) bool {
	if s.simulate(sub, p.Mean) != nil {
		return false
	}
	_, err := s.Solve(s.Record(WithWidePrior(p)), opts)
	return err == nil && sub.Linearize() == nil
}

// simulate gives the stages the course that starts at x and has no noise.
func (s *Solver) simulate(sub Subproblem, x []float64) error {
	b, stages := s.builder, sub.Stages()
	for t, st := range stages {
		clear(st.Estimate)
		if t == 0 {
			b.Guess(st, x)
		} else {
			b.Predict(st, stages[t-1])
		}
		if t+1 == len(stages) {
			break
		}
		if err := b.Linearize(stages[t:t+1], stage.Open); err != nil {
			return err
		}
	}
	return sub.Linearize()
}

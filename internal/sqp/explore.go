package sqp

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

// firstRows is the longest run that is worth starting afresh by simulation.
const firstRows = 32

// Explore follows a solve of the first rows of a record. A poor prior mean can
// lead those into a lesser minimum, which later rows would then follow. So if
// the cost is more than the noise explains, it solves again from one standard
// deviation to either side of the prior along each of its axes, and keeps the
// best. With only a loss to blame, it starts from the Gaussian solution instead.
// It acts only on runs of 2, 4, 8, 16 and 32 rows, which bounds its work.
func (s *Solver) Explore(p qp.Problem, opts Options) error {
	const steps = 50
	rows, b := len(p.Stages), s.builder
	if b.Quadratic() || rows < 2 || rows > firstRows || rows&(rows-1) != 0 {
		return nil
	}
	least := s.QP.Cost(p, s.QP.Sources)
	if IsPlausible(p, least) {
		return nil
	}
	best, start := s.keep(p), make([]float64, b.States)
	opts.Steps, opts.Near, opts.Relax = steps, 0, false
	try := func(opts Options) {
		s.problem = p
		status, err := s.iterate(opts, false)
		if cost := s.QP.Cost(p, s.QP.Sources); err == nil && status == model.Optimal && cost < least*(1-1e-3) {
			least, best = cost, s.keep(p)
		}
	}
	if b.Linear {
		opts.Warm = false
		try(opts)
	} else if p.Root.Diffuse > 0 && s.startTamed(p, opts) {
		try(opts)
	}
	for axis := 2 * p.Root.Diffuse; axis < 2*p.Root.Rows && !b.Linear && !IsPlausible(p, least); axis++ {
		copy(start, p.Mean)
		if kernel.Axpy(start, float64(1-axis%2*2), p.Root.Row(axis/2)); slices.Equal(start, p.Mean) {
			continue
		}
		b.StateBox.Confine(start)
		if s.simulate(p.Stages, start) == nil {
			try(opts)
		}
	}
	if err := best(); err != nil {
		return err
	}
	return opts.Budget.Err()
}

// IsPlausible reports whether the noise explains a cost, twice which is χ².
func IsPlausible(p qp.Problem, cost float64) bool {
	freedom := 0.0
	for _, st := range p.Stages {
		freedom += float64(len(st.Readings))
	}
	return 2*cost <= freedom+2*math.Sqrt(2*freedom)
}

// Tamed returns a problem whose diffuse prior is merely wide, for finding a start.
// With no prior at all, the first few rows can be fitted exactly by wild values.
func Tamed(p qp.Problem) qp.Problem {
	const width = 10 // times the mean, or 1
	root := p.Root.CopyTo(kernel.New(p.Root.Rows, p.Root.Cols))
	for i := range root.Diffuse {
		source := root.Row(i)
		j := blas64.Iamax(blas64.Vector{N: len(source), Inc: 1, Data: source})
		linalg.Scale(source, width*cmp.Or(math.Abs(p.Mean[j]), 1)/source[j], source)
	}
	root.Diffuse = 0
	p.Root = root.Compress()
	return p
}

// startTamed leaves in the stages the solution under a tamed prior, and reports
// whether it found one.
func (s *Solver) startTamed(p qp.Problem, opts Options) bool {
	defer func() { s.problem = p }()
	if s.problem = Tamed(p); s.simulate(p.Stages, p.Mean) != nil {
		return false
	}
	opts.Steps, opts.Near = 100, 1e-4
	_, err := s.iterate(opts, false)
	return err == nil && s.merit.now.worst <= opts.Near
}

// afresh follows a failure on a short run with one more start, from the prior.
func (s *Solver) afresh(p qp.Problem, opts Options) (_ model.Status, solved bool) {
	if len(p.Stages) > firstRows || !s.startTamed(p, opts) {
		return model.Unsolved, false
	}
	status, err := s.iterate(opts, false)
	return status, err == nil
}

// simulate gives the stages the course that starts at x and has no noise.
func (s *Solver) simulate(stages []*stage.Stage, x []float64) error {
	for t, st := range stages {
		clear(st.Estimate)
		var err error
		if t == 0 {
			s.builder.Guess(st, x)
			err = s.builder.Build(st, false)
		} else {
			err = s.builder.BuildNew(stages, t)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// keep saves the present solution, and returns the function that puts it back.
func (s *Solver) keep(p qp.Problem) (restore func() error) {
	sources, estimates := slices.Clone(s.QP.Sources), make([][]float64, len(p.Stages))
	for t, st := range p.Stages {
		estimates[t] = slices.Clone(st.Estimate)
	}
	return func() error {
		copy(s.QP.Sources, sources)
		for t, st := range p.Stages {
			copy(st.Estimate, estimates[t])
			if err := s.builder.Rebuild(st, t == len(p.Stages)-1); err != nil {
				return err
			}
		}
		return nil
	}
}

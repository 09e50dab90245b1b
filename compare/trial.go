package compare

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// entrant is a moving horizon in a study or, with no horizon, the Kalman filter.
type entrant mhe.Options

// score holds an entrant's sums over one run or many.
type score struct {
	errors, distances         []meanSquare
	steps, undetermined       float64
	tried, violated, furthest float64
	elapsed                   time.Duration
	failures                  int
	firstFailure              string
}

func newScore(states int) score {
	return score{errors: make([]meanSquare, states), distances: make([]meanSquare, states)}
}

func (s *score) add(run score) {
	for i := range run.errors {
		s.errors[i].merge(run.errors[i])
		s.distances[i].merge(run.distances[i])
	}
	s.steps, s.undetermined, s.elapsed = s.steps+run.steps, s.undetermined+run.undetermined, s.elapsed+run.elapsed
	s.tried, s.violated, s.furthest = s.tried+run.tried, s.violated+run.violated, max(s.furthest, run.furthest)
	s.failures, s.firstFailure = s.failures+run.failures, cmp.Or(s.firstFailure, run.firstFailure)
}

func (s *score) performance() Performance {
	p := Performance{
		Undetermined: share(s.undetermined, s.steps*float64(len(s.errors))),
		Violations:   share(s.violated, s.tried), WorstViolation: encodable(s.furthest),
		StepSeconds: share(s.elapsed.Seconds(), s.steps), Failures: s.failures, FirstFailure: s.firstFailure,
	}
	for i := range s.errors {
		p.Error, p.Distance = append(p.Error, s.errors[i].root()), append(p.Distance, s.distances[i].root())
	}
	return p
}

// trial is one simulated run of a study.
type trial struct {
	*problem
	eval  *model.Evaluator
	truth *path
	// full is the output of full information, or nil if it has none.
	full *path
	y    *yardstick
}

// runTrial scores the entrants, the last of which is full information.
func runTrial(ctx context.Context, sys *model.System, plan []model.Sample, opts model.SimulationOptions, entrants []entrant) ([]score, error) {
	simulation, err := model.Simulate(sys, plan, opts)
	if err != nil {
		return nil, err
	}
	eval, err := model.NewEvaluator(sys)
	if err != nil {
		return nil, err
	}
	tr := &trial{problem: &problem{sys: sys, layout: eval.Layout(), samples: simulation.Samples}, eval: eval, truth: &path{means: simulation.States}}
	if tr.y, err = newYardstick(tr.problem, tr.truth); err != nil {
		return nil, err
	}
	scores := make([]score, len(entrants))
	for i, e := range slices.Backward(entrants) {
		scores[i] = newScore(len(tr.layout.States))
		outputs, last, err := tr.run(ctx, e, &scores[i])
		if err == nil {
			if i == len(entrants)-1 {
				tr.full = outputs
			}
			tr.measure(&scores[i], outputs)
			err = cmp.Or(tr.tryConstraints(&scores[i], outputs), tr.tryConstraints(&scores[i], last))
		}
		if err != nil {
			scores[i] = score{failures: 1, firstFailure: fmt.Sprintf("seed %d: %v", opts.Seed, err)}
		}
	}
	return scores, ctx.Err()
}

// run returns an entrant's outputs and its last trajectory.
func (tr *trial) run(ctx context.Context, e entrant, s *score) (outputs, last *path, err error) {
	var est interface {
		Estimator
		SD() []float64
	}
	if e.Horizon == 0 {
		est, err = recursive.New(tr.sys, recursive.Options{})
	} else {
		est, err = mhe.New(tr.sys, mhe.Options(e))
	}
	if err != nil {
		return nil, nil, err
	}
	outputs = newPath(len(tr.samples), len(tr.layout.States), len(tr.layout.States))
	for t, sample := range tr.samples {
		start := time.Now()
		x, err := est.Step(sample)
		s.elapsed += time.Since(start)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return nil, nil, err
		}
		outputs.setSD(t, x, est.SD())
	}
	if moving, ok := est.(*mhe.Estimator); ok {
		w, err := moving.Window()
		if err != nil {
			return nil, nil, err
		}
		return outputs, window{Solution: &w.Solution, first: w.Rows[0]}.path(), nil
	}
	smoothed, err := recursive.Smooth(ctx, tr.sys, tr.samples)
	if err != nil {
		return nil, nil, err
	}
	return outputs, pathOf(&smoothed.Trajectory), nil
}

func (tr *trial) measure(s *score, outputs *path) {
	for t := range tr.samples {
		s.steps++
		for i, x := range outputs.mean(t) {
			if isInfinite(outputs.covariance(t, i, i)) {
				s.undetermined++
				continue
			}
			s.errors[i].add(difference(tr.layout, i, x, tr.truth.mean(t)[i]))
			if tr.full != nil {
				s.distances[i].add(difference(tr.layout, i, x, tr.full.mean(t)[i]))
			}
		}
	}
}

// tryConstraints tries the hard constraints that name a disturbance on a path
// that has disturbances, and the others on one that has none.
func (tr *trial) tryConstraints(s *score, p *path) error {
	disturbed, all := p.disturbances != nil, make([]float64, len(tr.layout.Outputs))
	for t := p.first; t < p.end(); t++ {
		at, last := model.Point{Row: t, Time: tr.eval.Time(t, tr.samples[t]), X: p.mean(t), U: tr.samples[t].U}, t+1 == p.end()
		if disturbed && !last {
			at.W, at.Dt = p.disturbances.RawRowView(t-p.first), tr.eval.Step(at.Time, tr.samples[t+1].Time)
		}
		tried, violated := 0.0, 0.0
		for i, c := range tr.sys.Constraints {
			if c.Penalty > 0 || tr.eval.Applies(i, all, true) == disturbed || !tr.eval.Applies(i, tr.samples[t].Y, last) {
				continue
			}
			violation, err := tr.violation(i, at, p)
			if err != nil {
				return err
			}
			if tried = 1; violation > 0 {
				violated, s.furthest = 1, max(s.furthest, violation)
			}
		}
		s.tried, s.violated = s.tried+tried, s.violated+violated
	}
	return nil
}

// violation returns zero for one that is within a solver's tolerance.
func (tr *trial) violation(constraint int, at model.Point, p *path) (float64, error) {
	fitted, err := tr.eval.Measurement(&at, false)
	if err != nil {
		return 0, err
	}
	at.V = make([]float64, len(fitted.Value))
	for j, y := range tr.samples[at.Row].Y {
		at.V[j] = tr.layout.Residual(j, y, fitted.Value[j])
	}
	lin, err := tr.eval.Constraint(constraint, &at, true)
	if err != nil {
		return 0, err
	}
	var scale float64
	for i, x := range at.X {
		scale += math.Abs(lin.X.At(0, i)) * tr.y.units.Scale(i, p.covariance(at.Row, i, i), x)
	}
	for j, sd := range tr.y.units.Disturbances {
		scale += math.Abs(lin.W.At(0, j)) * sd
	}
	for j := range at.V {
		scale += math.Abs(lin.V.At(0, j)) * math.Sqrt(fitted.Cov.At(j, j))
	}
	c := &tr.sys.Constraints[constraint]
	if violation := max(lin.Value[0]-c.Max, c.Min-lin.Value[0]); violation > descended*scale {
		return violation, nil
	}
	return 0, nil
}

package compare

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/witness"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

func horizonName(arrival mhe.Arrival) string { return fmt.Sprintf("mhe (%v)", arrival) }

// slide runs a moving horizon, and returns nil if that fails. The whole record has a
// solution, so a failure is a disagreement.
func (c *comparison) slide(p *problem, arrival mhe.Arrival) *horizonRun {
	run, err := c.horizon(c.ctx, p, mhe.Options{Horizon: c.opts.Horizon, Arrival: arrival})
	if err != nil {
		c.failed(p, horizonName(arrival), err)
	}
	return run
}

func (c *comparison) failed(p *problem, method string, err error) {
	if errors.Is(err, errRunaway) && p.isLinear() && !p.isGaussian() {
		c.skip(method, "%v", err)
	} else {
		c.Differences = append(c.Differences, failure(method, len(p.samples), err))
	}
}

// compareHorizons checks each arrival cost: on the Gaussian part against the
// Kalman filter, and with the constraints and losses against its definition.
func (c *comparison) compareHorizons() error {
	plain := c.plain
	for _, arrival := range []mhe.Arrival{mhe.Smooth, mhe.Filter, mhe.Kalman, mhe.None} {
		if rows := arrivalRows + c.opts.Horizon; arrival != mhe.Smooth && len(plain.samples) > rows {
			var err error
			if plain, err = c.solve(plain.head(rows)); err != nil {
				return err
			}
		}
		var run *horizonRun
		if arrival != mhe.None {
			if run = c.slide(plain.problem, arrival); run != nil {
				a := &answer{method: horizonName(arrival), filtered: run.filtered, smoothed: run.last.path()}
				c.judge(plain, direct, plain.differences(a, plain.reference))
			}
		}
		if stated := c.stated.head(len(plain.samples)); !stated.isGaussian() || arrival == mhe.None {
			if run = c.slide(stated, arrival); run != nil {
				if err := c.checkWindows(stated, plain, run, arrival); err != nil {
					return err
				}
			}
		}
		if run != nil && arrival == mhe.Smooth {
			c.keepTracks(&answer{method: "mhe", filtered: run.filtered})
		}
	}
	return nil
}

// checkWindows makes one step of an induction: the last window is optimal under
// its arrival cost, which is what the window before it defines.
func (c *comparison) checkWindows(p *problem, plain *solved, run *horizonRun, arrival mhe.Arrival) error {
	if err := c.certifyWindow(p, run.last, arrival); err != nil || run.last.first == 0 || arrival == mhe.None {
		return err
	}
	s, n := run.last.first, len(p.layout.States)
	want := newPath(1, n, n*n)
	want.first = s
	if err := filter(c.ctx, plain.head(s+1), want, nil); err != nil {
		return err
	}
	if isDiffuse(run.previous.arrival) && s > 1 || slices.ContainsFunc(want.covariances.RawRowView(0), isInfinite) {
		c.skip("the arrival cost of "+horizonName(arrival), "it is still diffuse")
		return nil
	}
	mean, err := arrivalMean(p, run, arrival, want)
	if err != nil {
		return err
	}
	want.means.SetRow(0, mean)
	got := newPath(1, n, n*n)
	got.first = s
	got.set(s, run.last.arrival)
	for _, check := range plain.paths("filtered", got, want) {
		// The arrival cost is a prediction, and is conditioned as the filter is.
		conditioned := check.Quantity
		check.Quantity = strings.Replace(conditioned, "filtered", "arrival", 1)
		check.Method, check.Reference, check.Rows = horizonName(arrival), "its definition", len(p.samples)
		least := direct
		if conditioned == "filtered mean" && arrival == mhe.Smooth {
			least = p.leastResidual()
		}
		check.judge(least, func() float64 { return plain.rounding(c.ctx, c.routes, conditioned) })
		c.Differences = append(c.Differences, check)
	}
	return nil
}

// arrivalMean states the mean of the last window's arrival cost, given the
// Kalman filter's prediction of its first row.
func arrivalMean(p *problem, run *horizonRun, arrival mhe.Arrival, predicted *path) ([]float64, error) {
	s := predicted.first
	switch arrival {
	case mhe.Filter:
		return witness.Predict(witness.Problem{System: p.sys, First: s - 1, Samples: p.samples[s-1:]}, run.filtered.mean(s-1))
	case mhe.Smooth:
		certificate, err := witness.Certify(p.window(run.previous), run.previous.Solution)
		if err != nil {
			return nil, err
		}
		n := len(certificate.Slope)
		var mean mat.VecDense // x̂ − P ∇V
		mean.MulVec(mat.NewDense(n, n, predicted.covariances.RawRowView(0)), mat.NewVecDense(n, certificate.Slope))
		mean.SubVec(run.previous.States.RowView(1), &mean)
		return mean.RawVector().Data, nil
	}
	return predicted.mean(s), nil
}

func isInfinite(v float64) bool { return math.IsInf(v, 0) }

func isDiffuse(g model.Gaussian) bool { return isInfinite(mat.Trace(g.Cov)) }

// window returns the problem that a window solves.
func (p *problem) window(w window) witness.Problem {
	part := witness.Problem{System: p.sys, First: w.first, Samples: p.samples[w.first:][:w.Len()]}
	if w.first > 0 {
		part.Prior = w.arrival
	}
	return part
}

// compareGrowingHorizon holds mhe with a horizon as long as the data against fie.
func (c *comparison) compareGrowingHorizon(solution *model.Solution) {
	const method = "mhe (whole record)"
	p, plain := c.stated.head(growingRows), c.plain
	run, err := c.horizon(c.ctx, p, mhe.Options{Horizon: len(p.samples)})
	if err == nil && len(p.samples) < c.Rows {
		if solution, err = c.batch(c.ctx, p); err == nil {
			plain, err = c.solve(p.gaussian())
		}
	}
	if err != nil {
		c.failed(p, method, err)
		return
	}
	// An iteration starts from the Gaussian solution, which may be far larger than its own.
	least, start := iterated, plain.units.Rounding
	if p.isGaussian() {
		least, start = direct, 0
	}
	for _, check := range plain.differences(answerOf(method, run.last.Solution), answerOf("fie", solution)) {
		// A convex problem has one least cost, but where a loss is straight
		// several trajectories may share it.
		if p.isQuadratic() && (len(p.sys.Losses) == 0 || check.Quantity == "cost") {
			check.judge(least, func() float64 { return max(start, plain.rounding(c.ctx, c.routes, check.Quantity)) })
			c.Differences = append(c.Differences, c.unswamped([]Check{check}, max(start, plain.inherent(check.Quantity)))...)
		} else {
			c.report([]Check{check})
		}
	}
}

package compare

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/internal/check/witness"
)

// solved is a linear-Gaussian problem with the reference route's answer.
type solved struct {
	*problem
	*yardstick
	reference *answer
	// conditioning is measured when it is first needed.
	conditioning sensitivity
}

func (c *comparison) solve(p *problem) (*solved, error) {
	reference, err := c.routes[0].run(c.ctx, p)
	if err != nil {
		return nil, err
	}
	y, err := newYardstick(p, reference.smoothed)
	return &solved{problem: p, yardstick: y, reference: reference}, err
}

// rounding returns how far one rounding of the problem moves a quantity.
func (s *solved) rounding(ctx context.Context, routes []route, quantity string) float64 {
	if s.conditioning == nil {
		s.conditioning = sensitivity{}
		for _, r := range routes {
			if original, err := r.run(ctx, s.problem); err == nil {
				s.conditioning.lower(measureSensitivity(ctx, r, s.problem, s.yardstick, original, original))
			}
		}
	}
	return max(s.conditioning[quantity], s.inherent(quantity))
}

// inherent returns the rounding error that a quantity has from the sizes that it
// is computed from, however well conditioned it is.
func (s *solved) inherent(quantity string) (rounding float64) {
	rounding = witness.Epsilon / s.units.Faintest
	if quantity == "disturbance" || quantity == "cost" || quantity == "log-likelihood" { // which may be read off the states
		return max(rounding, s.units.Rounding)
	}
	if strings.HasSuffix(quantity, "covariance") {
		rounding = max(rounding, s.dropped())
	}
	// A filter subtracts its way from the prior's spread down to the estimate's.
	for i, sd := range s.units.Prior {
		if !isInfinite(sd) {
			rounding = max(rounding, witness.Epsilon*sd/s.units.Spread(i, s.reference.smoothed.covariance(0, i, i)))
		}
	}
	return rounding
}

// dropped returns what a covariance loses where exact sensors shrink a standard
// deviation so far that it is taken for zero. The dynamics carry that loss to
// other states, whose own noise may be far less.
func (s *solved) dropped() (loss float64) {
	const share = 1e-11
	known := false
	for t := range s.samples {
		for i := range s.units.States {
			known = known || s.reference.smoothed.covariance(t, i, i) == 0
		}
	}
	if !known {
		return 0
	}
	for i, carried := range s.units.Carried {
		relative := share * carried / s.units.Spread(i, 0)
		loss = max(loss, share, relative*relative)
	}
	return loss
}

// judge adds differences on the problem s.
func (c *comparison) judge(s *solved, least float64, checks []Check) {
	for _, check := range checks {
		check.judge(least, func() float64 { return s.rounding(c.ctx, c.routes, check.Quantity) })
		c.Differences = append(c.Differences, c.unswamped([]Check{check}, s.inherent(check.Quantity))...)
	}
}

func (c *comparison) compareRoutes() {
	c.keepTracks(c.plain.reference)
	for _, r := range c.routes[1:] {
		a, err := r.run(c.ctx, c.plain.problem)
		if err != nil {
			c.Differences = append(c.Differences, failure(r.name, c.Rows, err))
			continue
		}
		if c.judge(c.plain, direct, c.plain.differences(a, c.plain.reference)); a.filtered != nil {
			c.keepTracks(a)
		}
	}
}

// callWitnesses gives each witness the first rows, and fewer of them until it
// will vouch for its answer.
func (c *comparison) callWitnesses() error {
	// The sizes at which each takes about a tenth of a second, in variables.
	const denseSize, searchSize = 600, 200
	l := c.stated.layout
	width := len(l.States) + len(l.Disturbances) + len(l.Outputs)
	heads := map[int]*solved{c.Rows: c.plain}
	for _, w := range []struct {
		route
		least float64
		size  int
	}{
		{byWitness("dense", witness.Dense), direct, denseSize},
		{byWitness("optimize", witness.Search), iterated, searchSize},
	} {
		err := fmt.Errorf("one row has %d variables, which is too many for it", width)
		for rows := min(c.Rows, cmp.Or(c.opts.WitnessRows, w.size/width)); rows > 0 && err != nil; rows /= 2 {
			if heads[rows] == nil {
				if heads[rows], err = c.solve(c.plain.head(rows)); err != nil {
					return err
				}
			}
			if err = c.callWitness(w.route, w.least, heads[rows]); err != nil && !errors.Is(err, witness.ErrUndecided) {
				return err
			}
		}
		if err != nil {
			c.skip(w.name, "%v", err)
		}
	}
	return nil
}

// callWitness allows for the witness's own conditioning, which its formulation
// may make worse than the problem's.
func (c *comparison) callWitness(w route, least float64, s *solved) error {
	a, err := w.run(c.ctx, s.problem)
	if err != nil {
		return err
	}
	checks := s.differences(a, s.reference)
	var own sensitivity
	if slices.ContainsFunc(checks, func(c Check) bool { return c.Difference > least }) {
		if own = measureSensitivity(c.ctx, w, s.problem, s.yardstick, a, s.reference); own == nil {
			return fmt.Errorf("%w: it cannot solve the problem once that is rounded differently", witness.ErrUndecided)
		}
	}
	for _, check := range checks {
		if moved := own[check.Quantity]; margin*moved > widest && check.Difference > least {
			return fmt.Errorf("%w: rounding moves its %s by %.1g", witness.ErrUndecided, check.Quantity, moved)
		}
	}
	for _, check := range checks {
		check.judge(least, func() float64 {
			return max(own[check.Quantity], a.openness, s.rounding(c.ctx, c.routes, check.Quantity))
		})
		c.Differences = append(c.Differences, check)
	}
	if a.smoothed.covariances != nil && a.likelihood == nil {
		c.skip("the log-likelihood of "+w.name, "exact sensors repeat each other, so the data have no density")
	}
	return nil
}

// unswamped drops the checks that fail where rounding alone would use up the
// widest tolerance, and lists them as not made.
func (c *comparison) unswamped(checks []Check, rounding float64) []Check {
	return slices.DeleteFunc(checks, func(check Check) bool {
		swamped := !check.Agree && margin*rounding > widest
		if swamped {
			c.skip("the "+check.Quantity+" of "+check.Method, "it is off by %.1g, in a problem so ill-conditioned that one rounding is worth %.1g", check.Difference, rounding)
		}
		return swamped
	})
}

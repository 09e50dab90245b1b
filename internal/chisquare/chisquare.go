// Package chisquare tests whether the noise explains an estimator's cost, over every
// stretch of a record at once.
//
// Under a right model, twice the least cost of some rows is χ², with a degree of freedom for
// each reading. Page's CUSUM (1954) adds up the logarithm of the likelihood ratio against
// noise with ρ times the stated variance:
//
//	θ × squares − log E exp(θ × squares),   θ = (1 − 1/ρ)/2.
//
// By Ville's inequality a sum that starts at a given row ever reaches log h with a probability
// of at most 1/h. So h = (t+1)(t+2)/α at row t keeps the false alarms of a whole record below α.
package chisquare

import (
	"math"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// falseAlarms is α, which the alternatives share.
const falseAlarms = 0.01

// alternative is noise with more variance than stated.
type alternative struct {
	theta float64
	// gaussian and robust are log E exp(θ × squares) for one reading of each kind.
	gaussian, robust float64
}

func inflated(rho float64) alternative {
	theta := (1 - 1/rho) / 2
	return alternative{theta, math.Log(rho) / 2, math.Log((1-outlierShare)*math.Sqrt(rho) + outlierShare*math.Exp(theta*outlierSquare))}
}

// The first finds a slight and lasting excess, and the last a gross and brief one.
var alternatives = [...]alternative{inflated(1.5), inflated(3), inflated(16)}

func (a *alternative) logRatio(e Evidence) float64 {
	return a.theta*e.Squares - a.gaussian*e.Gaussian - a.robust*e.Robust
}

// Test takes in the rows of one record. The zero value has seen none.
type Test struct {
	// Fault is the latest stretch that has failed, and Alarms counts its rows that did.
	Fault  model.Stretch
	Alarms int

	// spare is the degrees of freedom that a stretch may have beyond those of its rows.
	spare float64
	sums  [len(alternatives)]struct {
		value float64
		start int
	}
}

// Add takes in the evidence of the span rows that end at the given one, and reports whether
// the test fails there. Spans that overlap are tested alone, and add their mean to the sums.
func (t *Test) Add(row, span int, e Evidence) (fails bool) {
	first, share := row, 1/float64(span)
	e.Squares = max(e.Squares, 0) // which rounding may have taken below
	for i := range alternatives {
		a, sum := &alternatives[i], &t.sums[i]
		ratio := a.logRatio(e)
		if sum.value == 0 && ratio <= 0 {
			continue
		}
		if sum.value == 0 {
			sum.start = row
		}
		sum.value = max(sum.value+ratio*share, 0)
		if exceeds(max(sum.value, ratio)-a.gaussian*t.spare, row) {
			fails, first = true, sum.start // the grossest alternative places it best
		}
	}
	if !fails {
		return false
	}
	for i := range t.sums {
		t.sums[i].value = 0
	}
	if t.Alarms == 0 || first > t.Fault.Last+span {
		t.Fault.First, t.Alarms = first, 0
	}
	t.Fault.Last, t.Alarms = row, t.Alarms+1
	return true
}

// exceeds reports whether a sum is over log h, for two tests of each alternative.
func exceeds(sum float64, row int) bool {
	const tests = float64(2 * len(alternatives))
	return sum > 1 && sum > math.Log(tests/falseAlarms*float64(row+1)*float64(row+2))
}

// Store writes the test to a checkpoint, or reads it.
func (t *Test) Store(c *checkpoint.Codec, rows int) {
	c.Int(&t.Alarms, 0, rows)
	c.Int(&t.Fault.First, 0, rows)
	c.Int(&t.Fault.Last, 0, rows)
	for i := range t.sums {
		c.Float(&t.sums[i].value)
		c.Require(t.sums[i].value >= 0)
		c.Int(&t.sums[i].start, 0, rows)
	}
}

// List adds the latest fault to a list, in place of the last one if it has grown from that.
func List(faults []model.Stretch, latest model.Stretch) []model.Stretch {
	if n := len(faults); n > 0 && faults[n-1].First == latest.First {
		faults = faults[:n-1]
	}
	return append(faults, latest)
}

// Faults returns the stretches of a whole record's solution whose cost, without the prior's, is
// more than the noise explains. The residuals of a stretch are a function of its readings and
// of the costate at its end, which adds the states' degrees of freedom.
func Faults(b *stage.Builder, stages []*stage.Stage, cost func(*stage.Stage) float64) (faults []model.Stretch) {
	test, counter := Test{spare: float64(b.States)}, NewCounter(b)
	for t, st := range stages {
		var e Evidence
		e.AddCost(cost(st))
		counter.AddFreedom(&e, st)
		counter.ReplaceTerms(&e, st)
		if test.Add(t, 1, e) {
			faults = List(faults, test.Fault)
		}
	}
	return faults
}

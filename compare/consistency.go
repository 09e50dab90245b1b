package compare

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hindsight/hindsight/internal/check/witness"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

const (
	defaultLags = 10
	maxLags     = 100_000
	// falseAlarms is the share of records on which a right model fails a test.
	falseAlarms = 0.01
)

// Consistency tests whether a model fits its data, from the innovations of a
// Kalman filter. It takes one row at a time, in constant memory.
//
// Rows with a diffuse innovation are left out. An output's gaps are closed up,
// so that a lag counts its measurements and not rows: under the right model
// innovations are independent however far apart they lie, so the statistic
// keeps its distribution.
type Consistency struct {
	layout     *model.Layout
	lags       int
	outputs    []autocorrelation
	nis        float64
	nisFreedom int
	nees       batches
}

// ConsistencyReport holds the tests of a [Consistency].
type ConsistencyReport struct {
	// Consistent says that no test failed.
	Consistent bool `json:"consistent"`
	// Innovations has an entry for each output, in order.
	Innovations []Whiteness `json:"innovations"`
	// NIS is the normalised innovation squared, and NEES the normalised
	// estimation error squared, each per degree of freedom, so that 1 is right.
	// NEES is nil if no truth was given.
	NIS  Test  `json:"nis"`
	NEES *Test `json:"nees,omitempty"`
}

// Whiteness is the Ljung-Box test of one output, on its standardised
// innovations less their mean. Its degrees of freedom are the lags.
type Whiteness struct {
	Output string `json:"output"`
	Test
}

// Test is a statistic with its verdict.
type Test struct {
	// Outcome is [Untested] if there were too few rows, and the numbers that
	// follow Count are then zero.
	Outcome Outcome `json:"outcome"`
	// Count is the number of values that went into the statistic.
	Count     int     `json:"count"`
	Statistic float64 `json:"statistic"`
	Freedom   float64 `json:"freedom"`
	PValue    float64 `json:"p_value"`
	// A right model's statistic lies between Low and High on 99% of records.
	Low  float64 `json:"low"`
	High float64 `json:"high"`
	// Verdict is the outcome in plain words, and Advice what to try if it is [Failed].
	Verdict string `json:"verdict"`
	Advice  string `json:"advice,omitempty"`
}

// Outcome is the result of a [Test].
type Outcome string

// The outcomes of a test.
const (
	Passed   Outcome = "passed"
	Failed   Outcome = "failed"
	Untested Outcome = "untested"
)

// NewConsistency returns tests that have seen no rows. lags is that of the
// Ljung-Box test; zero selects 10.
func NewConsistency(sys *model.System, lags int) (*Consistency, error) {
	eval, err := model.NewEvaluator(sys)
	if err != nil {
		return nil, err
	}
	if lags < 0 || lags > maxLags {
		return nil, fmt.Errorf("%w: the number of lags is %d, but must be from 1 to %d", model.ErrOption, lags, maxLags)
	}
	c := &Consistency{layout: eval.Layout(), lags: cmp.Or(lags, defaultLags)}
	for range c.layout.Outputs {
		c.outputs = append(c.outputs, newAutocorrelation(c.lags))
	}
	return c, nil
}

// Add takes in a row's innovation. It does not allocate.
func (c *Consistency) Add(in *recursive.Innovation) error {
	if in == nil || len(in.Standardized) != len(c.outputs) {
		return fmt.Errorf("%w: the innovation is not that of a system with %d outputs", model.ErrOption, len(c.outputs))
	}
	if in.Diffuse {
		return nil
	}
	c.nis, c.nisFreedom = c.nis+in.NIS, c.nisFreedom+in.Freedom
	for i, value := range in.Standardized {
		if !math.IsNaN(value) {
			c.outputs[i].add(value)
		}
	}
	return nil
}

// AddTruth takes in a row's estimate and its true state, for the NEES. A state
// whose truth is NaN is left out, and so is one of zero or infinite variance.
func (c *Consistency) AddTruth(estimate model.Gaussian, truth []float64) error {
	n := len(c.layout.States)
	if len(truth) != n || len(estimate.Mean) != n || estimate.Cov == nil || estimate.Cov.SymmetricDim() != n {
		return fmt.Errorf("%w: the estimate and the truth must each have %d states", model.ErrOption, n)
	}
	var known []int
	var errs []float64
	for i, x := range truth {
		if math.IsInf(x, 0) || !isFinite(estimate.Mean[i]) {
			return fmt.Errorf("%w: the estimate or the truth of %s is not finite", model.ErrOption, c.layout.States[i])
		}
		if !math.IsNaN(x) && isFinite(estimate.SD(i)) {
			known, errs = append(known, i), append(errs, difference(c.layout, i, x, estimate.Mean[i]))
		}
	}
	if len(known) == 0 {
		return nil
	}
	var cov mat.SymDense
	cov.SubsetSym(estimate.Cov, known)
	if square, rank := witness.Mahalanobis(&cov, errs); rank > 0 {
		c.nees.add(square, rank)
	}
	return nil
}

// Report returns the tests of the rows so far.
func (c *Consistency) Report() ConsistencyReport {
	r := ConsistencyReport{NIS: c.testNIS()}
	r.Consistent = r.NIS.Outcome != Failed
	for i, name := range c.layout.Outputs {
		test := c.testWhiteness(&c.outputs[i])
		r.Innovations = append(r.Innovations, Whiteness{Output: name, Test: test})
		r.Consistent = r.Consistent && test.Outcome != Failed
	}
	if c.nees.rows > 0 {
		test := c.testNEES()
		r.NEES, r.Consistent = &test, r.Consistent && test.Outcome != Failed
	}
	return r
}

func untested(count int, format string, args ...any) Test {
	return Test{Outcome: Untested, Count: count, Verdict: fmt.Sprintf(format, args...)}
}

func (c *Consistency) testWhiteness(a *autocorrelation) Test {
	if a.count <= c.lags+1 {
		return untested(a.count, "too few measurements to test: %d lags need %d, and there are %d", c.lags, c.lags+2, a.count)
	}
	statistic, first := a.ljungBox()
	if !isFinite(statistic) {
		return untested(a.count, "the innovations do not vary, or are too large, so their correlation cannot be tested")
	}
	chi := distuv.ChiSquared{K: float64(c.lags)}
	t := Test{
		Outcome: Passed, Count: a.count, Statistic: statistic, Freedom: chi.K, PValue: chi.Survival(statistic),
		High: chi.Quantile(1 - falseAlarms), Verdict: "the innovations look like white noise",
	}
	if statistic <= t.High {
		return t
	}
	t.Outcome, t.Verdict = Failed, "the innovations are correlated in time, so the model leaves a pattern unexplained"
	switch band := 2 / math.Sqrt(float64(a.count)); {
	case first > band:
		t.Advice = "The estimate lags behind the data: raise Q, lower R, or add a state for the missing trend or cycle."
	case first < -band:
		t.Advice = "The estimate chases the noise: lower Q or raise R."
	default:
		t.Advice = "The pattern spans several rows: look for a missing cycle, delay or input."
	}
	return t
}

func (c *Consistency) testNIS() Test {
	if c.nisFreedom == 0 {
		return untested(0, "too few measurements to test: none has a finite, positive variance")
	}
	t := testSpread(c.nis/float64(c.nisFreedom), float64(c.nisFreedom), "the innovations",
		"Raise R or Q, or fit them; if a few outliers are to blame, give the output a loss.",
		"Lower R or Q, or fit them.")
	t.Count = c.nisFreedom
	return t
}

func (c *Consistency) testNEES() Test {
	if c.nees.rows < minBatchedRows {
		return untested(c.nees.rows, "too few rows to test: it needs %d with a known truth, and there are %d", minBatchedRows, c.nees.rows)
	}
	mean, freedom := c.nees.mean()
	t := testSpread(mean, freedom, "the errors",
		"The standard deviations are too hopeful: raise Q or the prior variance, and look for a bias.",
		"The standard deviations are too cautious: lower Q or R.")
	t.Count = c.nees.rows
	return t
}

// testSpread tests a mean square, which should be χ² over its degrees of freedom.
func testSpread(mean, freedom float64, subject, ifLarge, ifSmall string) Test {
	chi := distuv.ChiSquared{K: freedom}
	t := Test{
		Outcome: Failed, Statistic: encodable(mean), Freedom: freedom,
		Low: chi.Quantile(falseAlarms/2) / freedom, High: chi.Quantile(1-falseAlarms/2) / freedom,
	}
	if sum := mean * freedom; isFinite(sum) {
		t.PValue = 2 * min(chi.CDF(sum), chi.Survival(sum))
	}
	t.Verdict = fmt.Sprintf("%s are %.3g times as large as the model expects", subject, math.Sqrt(t.Statistic))
	switch {
	case t.Statistic > t.High:
		t.Advice = ifLarge
	case t.Statistic < t.Low:
		t.Advice = ifSmall
	default:
		t.Outcome, t.Verdict = Passed, subject+" are as large as the model expects"
	}
	return t
}

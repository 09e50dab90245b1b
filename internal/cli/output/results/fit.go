package results

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/chisquare"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/model"
)

// Fit is the verdict of an estimator's test of its own cost.
type Fit struct {
	ExplainsData bool            `json:"explains_data"`
	Unexplained  []model.Stretch `json:"unexplained_rows,omitempty"`
}

// Add lists a fault. So that memory is bounded, the last stretch of a full list takes in the rest.
func (f *Fit) Add(fault model.Stretch) {
	const most = 100
	f.ExplainsData, f.Unexplained = false, chisquare.List(f.Unexplained, fault)
	if len(f.Unexplained) > most {
		f.Unexplained = f.Unexplained[:most]
		f.Unexplained[most-1].Last = fault.Last
	}
}

// misfit says where the estimate fails its test of fit and what to try, or is empty.
func (s *Sink) misfit(summary *Summary) string {
	if summary.Fit == nil || summary.ExplainsData {
		return ""
	}
	faults, of := summary.Unexplained, ""
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(summary.Series)), func(key string) bool {
		fit := summary.Series[key].Fit
		return fit == nil || fit.ExplainsData
	})
	if len(keys) > 0 {
		faults = summary.Series[keys[0]].Unexplained
		of = fmt.Sprintf(" of %s, such as %s %q,", console.Count(len(keys), "key"), s.request.Key, keys[0])
	}
	advice := "check the equations and the data there, or try a larger Q or R, or a loss for outliers"
	if !s.model.Linear {
		advice += "; a better prior may find a better minimum"
	}
	return fmt.Sprintf("the estimate does not explain the data%s from row %d: %s", of, faults[0].First, advice)
}

// checks lists the verdicts for a report. Those of a Kalman filter that ran beside an
// estimator with a test of its own count only where the two are the same.
func (s *Sink) checks(summary *Summary) []report.Check {
	if summary.Fit == nil {
		return summary.List()
	}
	own := report.Check{
		Name: "Fit of the estimate", Statistic: math.NaN(), Low: math.Inf(-1), High: math.Inf(1),
		Verdict: report.Pass, Advice: "The noise explains the cost, over the record and over each stretch of it.",
	}
	if !summary.ExplainsData {
		own.Verdict, own.Advice = report.Fail, console.Sentence(s.misfit(summary))
	}
	if !s.model.Linear || s.model.NonGaussian() != "" {
		return []report.Check{own}
	}
	return append([]report.Check{own}, summary.List()...)
}

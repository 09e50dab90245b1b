package results

import (
	"math"
	"strings"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// Monitor checks a model against one series, from a Kalman filter's innovations.
type Monitor struct {
	model       *dataset.Model
	consistency *compare.Consistency
	filter      *recursive.Filter
	// own says that the filter only serves the checks, so that its failure must
	// not end the run.
	own     bool
	failure error
}

// NewMonitor returns nil if no checks are asked for. The monitor reads the
// given filter, which the caller steps, or for nil it runs one of its own.
func (s *Sink) NewMonitor(filter *recursive.Filter) (m *Monitor, err error) {
	if s.request.Lags == 0 {
		return nil, nil
	}
	m = &Monitor{model: s.model, filter: filter, own: filter == nil}
	if m.consistency, err = compare.NewConsistency(s.model.System, s.request.Lags); err == nil && m.own {
		m.filter, err = recursive.New(s.model.System, recursive.Options{})
	}
	return m, err
}

// Restart starts the monitor's own filter from an estimate at the given row.
func (m *Monitor) Restart(row int, s model.Sample, estimate model.Gaussian) {
	m.failure = m.filter.Restart(row, s, estimate)
}

// Add takes in a row, and writes its innovations.
func (m *Monitor) Add(tables *Tables, row *dataset.Row) error {
	if m.own && m.failure == nil {
		_, m.failure = m.filter.Step(row.Sample)
	}
	if m.failure != nil {
		return nil
	}
	innovation, err := m.filter.Innovation()
	if err == nil {
		err = m.consistency.Add(innovation)
	}
	if err == nil && len(row.Truth) > 0 {
		err = m.consistency.AddTruth(m.filter.Estimate(), row.Truth)
	}
	if err != nil {
		return err
	}
	return tables.Innovation(row, innovation)
}

// Checks holds the verdicts on a model.
type Checks struct {
	Consistent  bool                 `json:"consistent"`
	Innovations map[string]Whiteness `json:"innovations"`
	NIS         compare.Test         `json:"nis"`
	NEES        *compare.Test        `json:"nees,omitempty"`

	listed []report.Check
}

// Whiteness is the test of one output's innovations. Its numbers are null if
// there were too few.
type Whiteness struct {
	LjungBox Number `json:"ljung_box"`
	PValue   Number `json:"p_value"`
	compare.Test
}

// Checks returns the verdicts on the rows so far, or nil for a nil monitor.
func (m *Monitor) Checks() *Checks {
	if m == nil {
		return nil
	}
	tests := m.consistency.Report()
	c := &Checks{Consistent: tests.Consistent, Innovations: map[string]Whiteness{}, NIS: tests.NIS, NEES: tests.NEES}
	for _, w := range tests.Innovations {
		entry := Whiteness{Number(w.Statistic), Number(w.PValue), w.Test}
		if w.Outcome == compare.Untested {
			entry.LjungBox, entry.PValue = Number(math.NaN()), Number(math.NaN())
		}
		c.Innovations[w.Output] = entry
		c.listed = append(c.listed, m.list("Whiteness of "+w.Output+" (Ljung-Box)", w.Test))
	}
	c.listed = append(c.listed, m.list("Size of the innovations (NIS)", tests.NIS))
	if tests.NEES != nil {
		c.listed = append(c.listed, m.list("Size of the filter's errors (NEES)", *tests.NEES))
	}
	if m.failure != nil {
		c.listed = append(c.listed, report.Check{Name: "Later rows", Statistic: math.NaN(), Low: math.Inf(-1), High: math.Inf(1),
			Advice: "The Kalman filter behind these checks stopped: " + m.failure.Error() + "."})
	}
	return c
}

func (m *Monitor) list(name string, t compare.Test) report.Check {
	c := report.Check{Name: name, Statistic: t.Statistic, Low: t.Low, High: t.High, Verdict: report.Pass, Advice: strings.TrimSpace(console.Sentence(t.Verdict) + " " + t.Advice)}
	switch parts := m.model.NonGaussian(); {
	case t.Outcome == compare.Untested:
		c.Verdict, c.Statistic, c.Low, c.High = report.Unchecked, math.NaN(), math.Inf(-1), math.Inf(1)
	case t.Outcome == compare.Failed && parts != "":
		c.Verdict = report.Warn
		c.Advice += " This check leaves out the model's " + parts + ", which may be the whole cause."
	case t.Outcome == compare.Failed:
		c.Verdict = report.Fail
	}
	return c
}

// List returns the checks for people, or none for nil.
func (c *Checks) List() []report.Check {
	if c == nil {
		return nil
	}
	return c.listed
}

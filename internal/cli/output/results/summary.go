package results

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"strconv"
	"time"

	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/model"
)

// Summary is what --summary writes. A part that does not apply is nil.
type Summary struct {
	Status string `json:"status"`
	Error  string `json:"error,omitempty"`
	Kernel string `json:"kernel"`
	// Evaluator says how the model's equations were evaluated.
	Evaluator string `json:"evaluator"`
	Totals
	// NextRow is where a run from the checkpoint would resume.
	NextRow         *int     `json:"next_row,omitempty"`
	ForecastRows    int      `json:"forecast_rows,omitempty"`
	RelaxedRows     *int     `json:"relaxed_rows,omitempty"`
	InterruptedRows *int     `json:"interrupted_rows,omitempty"`
	Iterations      *int     `json:"iterations,omitempty"`
	Stationarity    *Number  `json:"stationarity,omitempty"`
	MaxViolation    *Number  `json:"max_violation,omitempty"`
	StepSeconds     *Seconds `json:"step_seconds,omitempty"`

	// With many series: the error of each that failed, and the totals of each.
	Failed map[string]string `json:"failed,omitempty"`
	Series map[string]Totals `json:"series,omitempty"`
}

// Totals sums up one series, or all.
type Totals struct {
	Rows          int     `json:"rows"`
	Cost          *Number `json:"cost,omitempty"`
	LogLikelihood *Number `json:"log_likelihood,omitempty"`
	*Fit
	*Checks
}

// Seconds is the estimator's time for a row.
type Seconds struct {
	Mean Number `json:"mean"`
	P99  Number `json:"p99"`
	Max  Number `json:"max"`
}

func evaluator(l *model.Layout) string {
	switch {
	case l.Linear:
		return "matrices"
	case l.Batched:
		return "batched"
	}
	return "pointwise"
}

func (s *Summary) conclude(err error) {
	s.Kernel = kernel.Name()
	_, infeasible := errors.AsType[*model.InfeasibleError](err)
	_, numerical := errors.AsType[*model.NumericalError](err)
	switch {
	case errors.Is(err, context.Canceled):
		s.Status = "stopped"
	case infeasible:
		s.Status, s.Error = "infeasible", err.Error()
	case numerical:
		s.Status, s.Error = "not converged", err.Error()
	case err != nil:
		s.Status, s.Error = "failed", err.Error()
	case s.RelaxedRows != nil && *s.RelaxedRows > 0:
		s.Status = model.Relaxed.String()
	case s.InterruptedRows != nil && *s.InterruptedRows > 0:
		s.Status = model.Interrupted.String()
	default:
		s.Status = model.Optimal.String()
	}
}

func (s *Summary) facts() []report.Fact {
	facts := []report.Fact{{Name: "Status", Value: s.Status}}
	count := func(name string, n *int) {
		if n != nil {
			facts = append(facts, report.Fact{Name: name, Value: strconv.Itoa(*n)})
		}
	}
	number := func(name string, x *Number) {
		if x != nil {
			facts = append(facts, report.Fact{Name: name, Value: x.String()})
		}
	}
	count("Rows", &s.Rows)
	if s.ForecastRows > 0 {
		count("Forecast rows", &s.ForecastRows)
	}
	count("Relaxed rows", s.RelaxedRows)
	count("Interrupted rows", s.InterruptedRows)
	count("Iterations", s.Iterations)
	number("Cost", s.Cost)
	number("Log-likelihood", s.LogLikelihood)
	number("Largest violation", s.MaxViolation)
	if s.StepSeconds != nil {
		facts = append(facts, report.Fact{Name: "Mean time for a row", Value: s.StepSeconds.Mean.Duration()})
	}
	return append(facts, report.Fact{Name: "Kernels", Value: s.Kernel}, report.Fact{Name: "Evaluator", Value: s.Evaluator})
}

// Number is a float64 that is null in JSON unless it is finite.
type Number float64

// MarshalJSON implements [json.Marshaler].
func (x Number) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(x)) || math.IsInf(float64(x), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(x))
}

// String gives six digits, or a dash for NaN.
func (x Number) String() string {
	if math.IsNaN(float64(x)) {
		return "-"
	}
	return strconv.FormatFloat(float64(x), 'g', 6, 64)
}

// Duration reads the number as seconds, and gives about three digits with a unit.
func (x Number) Duration() string {
	d := time.Duration(x * 1e9)
	return d.Round(time.Duration(math.Pow10(int(math.Log10(float64(max(d, 1)))) - 2))).String()
}

// WriteJSON writes a value as indented JSON.
func WriteJSON[T any](w io.Writer, value T) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

package demo

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Print tells the result.
func (r *Result) Print(w io.Writer) {
	e, rows := r.example, len(r.record.Samples)
	under := ""
	if constraints := r.model.System.Constraints; len(constraints) == 1 {
		under = ", under " + constraints[0].String()
	} else if len(constraints) > 1 {
		under = ", under " + console.Count(len(constraints), "constraint")
	}
	fmt.Fprintf(w, "%s: %s.\n\nMoving-horizon estimation (mhe) at horizon %d%s:\n%d rows on the %s kernels, at %s a row.\n\n",
		e.Name, e.About, e.Horizon, under, rows, kernel.Name(), results.Number(r.moving.took.Seconds()/float64(rows)).Duration())
	console.Columns(w, r.table())
	baseline := "Kalman filter"
	if !r.model.Linear {
		baseline = "extended Kalman filter (EKF)"
	}
	switch {
	case r.kalman.violations > 0 || r.moving.violations > 0:
		fmt.Fprintf(w, "\nThe %s violates a constraint on %d of the %d rows, and mhe on %d.\n", baseline, r.kalman.violations, rows, r.moving.violations)
	case r.smootherViolations > 0:
		fmt.Fprintf(w, "\nThe Kalman smoother explains %d of the %d rows by disturbances that cannot occur.\n", r.smootherViolations, rows)
	case !r.model.Linear:
		fmt.Fprintf(w, "\nThe %s keeps within the constraints on this record.\n", baseline)
	}
	if r.agreement != nil {
		r.printAgreement(w)
	}
	fmt.Fprintf(w, "\nTo start from this example: hindsight init %s\n", e.Name)
}

// table shows a few rows that are evenly spread, among those with the truth if
// any have it, and then the errors against it.
func (r *Result) table() [][]string {
	const parts = 5
	short := func(x float64) string { return strconv.FormatFloat(x, 'g', 4, 64) }
	tracks, cells := []track{r.moving, r.kalman}, [][]string{{""}, {r.model.TimeColumn()}}
	var rows []int
	for k := range parts + 1 {
		t := k * (len(r.record.Samples) - 1) / parts
		if len(r.known) > 0 {
			t = r.known[k*(len(r.known)-1)/parts]
		}
		rows, cells = append(rows, t), append(cells, []string{cmp.Or(string(r.record.Row(t).Text), strconv.Itoa(t))})
	}
	errors := []string{"RMS error"}
	for _, name := range r.example.Shown {
		i := slices.Index(r.model.States, name)
		column := func(method string, value func(t int) float64) {
			cells[0], cells[1], name = append(cells[0], name), append(cells[1], method), ""
			for k, t := range rows {
				cells[2+k] = append(cells[2+k], short(value(t)))
			}
		}
		for _, tr := range tracks {
			column(tr.name, func(t int) float64 { return tr.states.At(t, i) })
			errors = append(errors, short(r.rmsError(tr, i)))
		}
		if len(r.known) > 0 {
			column("truth", func(t int) float64 { return r.record.Row(t).Truth[i] })
			errors = append(errors, "")
		}
	}
	if len(r.known) > 0 {
		cells = append(cells, errors)
	}
	return cells
}

func (r *Result) rmsError(tr track, state int) float64 {
	squares := 0.0
	for _, t := range r.known {
		miss := tr.states.At(t, state) - r.record.Row(t).Truth[state]
		squares += miss * miss
	}
	return math.Sqrt(squares / float64(len(r.known)))
}

func (r *Result) printAgreement(w io.Writer) {
	verdict := "agree"
	if !r.agreement.Agree {
		verdict = "DISAGREE"
	}
	fmt.Fprintf(w, "\nWithout constraints, three independent methods %s. The largest difference\nin an estimate from the Kalman filter and smoother, in standard deviations:\n\n", verdict)
	var cells [][]string
	for _, method := range [][2]string{{"forwarddp", "forward dynamic programming"}, {"fie", "least squares over the whole record"}} {
		worst := math.Inf(-1)
		for _, check := range r.agreement.Differences {
			if check.Method == method[0] && check.Reference == "recursive" && strings.HasSuffix(check.Quantity, "mean") {
				worst = max(worst, check.Difference)
			}
		}
		cells = append(cells, []string{method[1], fmt.Sprintf("%.1e", worst)})
	}
	console.Columns(w, cells)
	if !r.agreement.Agree {
		fmt.Fprintf(w, "\nThe worst: %v\n", r.agreement.Worst)
	}
}

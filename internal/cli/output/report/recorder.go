// Package report draws an estimate as a figure, or as a self-contained web page.
//
// A Recorder takes rows one at a time in bounded memory. Figure draws them as
// PNG, SVG or PDF, and a Page sets the same plots beside the model, facts and checks.
package report

import (
	"errors"
	"fmt"
	"math"
	"time"
)

// Layout names what the rows hold.
type Layout struct {
	Title   string   // heads a figure; may be empty
	Time    string   // the time axis; empty selects "time"
	Outputs []string // one plot each
	States  []string // one plot each, so include estimated parameters
	Method  string   // the main estimate in the legend; empty selects "estimate"
	Others  []string // further estimates of the same states
	// Parameters is how many of the last states are estimated parameters.
	Parameters int
}

// Row is what is known at one time. Any slice may be nil, and any value NaN, where it is not known.
type Row struct {
	Time float64
	// Date replaces Time unless it is zero. Either every row has one or none does.
	// The axis is in the first row's time zone.
	Date time.Time

	// One element for each output. A weight below 1 marks the measurement as distrusted.
	Measured, Fitted, Weight []float64

	// One element for each state. SD may be +Inf, and an infinite bound is no bound.
	Estimate, SD, Lower, Upper, Truth []float64
	AtBound                           []bool
	// Others holds an estimate of the states for each of Layout.Others.
	Others [][]float64

	Constrained bool // some constraint other than a bound on a state was active
	Relaxed     bool // the constraints had to be relaxed
	Forecast    bool // the row lies past the end of the data
}

// ErrRow is wrapped by the error for a row that does not suit its Recorder.
var ErrRow = errors.New("cannot plot the row")

// The series that a bucket keeps for each output, and then for each state.
const (
	seriesMeasured = iota
	seriesDistrusted
	seriesFitted
	outputSeries
)

const (
	seriesEstimate = iota
	seriesBand
	seriesLower
	seriesUpper
	seriesTruth
	seriesOthers
)

// A bucket counts these rows, then those missing each output, then those at each state's bound.
const (
	countConstrained = iota
	countRelaxed
	rowCounts
)

// bandWidth is how many standard deviations the band extends on each side.
const bandWidth = 2

// Recorder gathers rows for drawing. It keeps the first maxBuckets as they are, and from then
// on the extremes of each series over short stretches of time, so that a lone spike or gap survives.
type Recorder struct {
	layout  Layout
	history history
	rows    int
	start   time.Time // the first row's date, if any
	// The latest times of the data and of the forecast, or −Inf.
	dataEnd, forecastEnd float64
}

// NewRecorder returns an empty Recorder, which keeps the layout's slices.
func NewRecorder(layout Layout) *Recorder {
	r := &Recorder{layout: layout, dataEnd: math.Inf(-1), forecastEnd: math.Inf(-1)}
	r.history.series = r.stateSeries(len(layout.States))
	r.history.counts = r.boundCount(len(layout.States))
	return r
}

func (r *Recorder) stateSeries(state int) int {
	return len(r.layout.Outputs)*outputSeries + state*(seriesOthers+len(r.layout.Others))
}

func (r *Recorder) boundCount(state int) int { return rowCounts + len(r.layout.Outputs) + state }

// Add records a row and keeps none of its slices. Rows may come in any order of time.
func (r *Recorder) Add(row Row) error {
	if err := r.check(&row); err != nil {
		return fmt.Errorf("%w: %w", ErrRow, err)
	}
	if r.rows == 0 {
		r.start = row.Date
	}
	t := row.Time
	if !row.Date.IsZero() {
		t = secondsBetween(r.start, row.Date)
	}
	if r.rows++; row.Forecast {
		r.forecastEnd = max(r.forecastEnd, t)
	} else {
		r.dataEnd = max(r.dataEnd, t)
	}
	b := r.history.at(t)
	b.count(countConstrained, row.Constrained)
	b.count(countRelaxed, row.Relaxed)
	r.addOutputs(b, &row)
	r.addStates(b, &row)
	return nil
}

func (r *Recorder) addOutputs(b *bucket, row *Row) {
	for i := range r.layout.Outputs {
		spans, measured := b.spans[i*outputSeries:], element(row.Measured, i)
		if element(row.Weight, i) < 1 {
			spans[seriesDistrusted].add(measured)
		} else {
			spans[seriesMeasured].add(measured)
		}
		spans[seriesFitted].add(element(row.Fitted, i))
		b.count(rowCounts+i, math.IsNaN(measured) && !row.Forecast)
	}
}

func (r *Recorder) addStates(b *bucket, row *Row) {
	for i := range r.layout.States {
		spans, estimate := b.spans[r.stateSeries(i):], element(row.Estimate, i)
		if sd := element(row.SD, i); math.IsInf(sd, 1) {
			// The value of an undetermined state is arbitrary, so only its band is drawn.
			spans[seriesBand].join(span{-sd, sd})
		} else {
			spans[seriesEstimate].add(estimate)
			spans[seriesBand].add(estimate - bandWidth*sd)
			spans[seriesBand].add(estimate + bandWidth*sd)
		}
		spans[seriesLower].add(element(row.Lower, i))
		spans[seriesUpper].add(element(row.Upper, i))
		spans[seriesTruth].add(element(row.Truth, i))
		for k, other := range row.Others {
			spans[seriesOthers+k].add(element(other, i))
		}
		b.count(r.boundCount(i), len(row.AtBound) > 0 && row.AtBound[i])
	}
}

func element(values []float64, i int) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	return values[i]
}

func (r *Recorder) check(row *Row) error {
	if row.Date.IsZero() && !(math.Abs(row.Time) <= huge) {
		return fmt.Errorf("its time is %g", row.Time)
	}
	if r.rows > 0 && row.Date.IsZero() != r.start.IsZero() {
		return errors.New("some rows have a date and some do not")
	}
	var err error
	expect := func(field string, got, want int) {
		if got != 0 && got != want {
			err = fmt.Errorf("%s has %d elements, but the layout has %d", field, got, want)
		}
	}
	outputs, states := len(r.layout.Outputs), len(r.layout.States)
	expect("Measured", len(row.Measured), outputs)
	expect("Fitted", len(row.Fitted), outputs)
	expect("Weight", len(row.Weight), outputs)
	expect("Estimate", len(row.Estimate), states)
	expect("SD", len(row.SD), states)
	expect("Lower", len(row.Lower), states)
	expect("Upper", len(row.Upper), states)
	expect("Truth", len(row.Truth), states)
	expect("AtBound", len(row.AtBound), states)
	expect("Others", len(row.Others), len(r.layout.Others))
	for _, other := range row.Others {
		expect("an estimate in Others", len(other), states)
	}
	return err
}

// secondsBetween is to.Sub(from) without its limit of 292 years.
func secondsBetween(from, to time.Time) float64 {
	return float64(to.Unix()-from.Unix()) + float64(to.Nanosecond()-from.Nanosecond())/1e9
}

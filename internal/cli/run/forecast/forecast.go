// Package forecast makes up the rows that follow a record. Nothing is measured
// in them, so any estimator that takes them in gives its forecast.
package forecast

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/console"
)

// Recent is how many of the last rows decide the spacing of the future ones.
const Recent = 10

// Future is the rows after the last, at the median spacing of the recent ones
// and with the last one's inputs.
type Future struct {
	model  *dataset.Model
	clock  table.Clock
	last   dataset.Row
	step   float64
	months int // the spacing instead, if the dates go by the calendar
}

// New returns the future of a series of so many rows, whose most recent are
// given in order of time.
func New(m *dataset.Model, clock table.Clock, recent []dataset.Row, rows int) (*Future, error) {
	f := &Future{model: m, clock: clock, step: m.System.Dt}
	recent = recent[max(len(recent)-Recent, 0):]
	f.last.CopyFrom(&recent[len(recent)-1])
	f.last.Number = rows - 1
	if m.Time == "" {
		return f, nil
	}
	var steps [][2]float64
	for i, row := range recent[1:] {
		if from := recent[i].Time; row.Time > from {
			steps = append(steps, [2]float64{from, row.Time})
		}
	}
	if len(steps) == 0 {
		return nil, errors.New("--forecast cannot tell how far apart the future rows are: the last rows have only one time")
	}
	slices.SortFunc(steps, func(a, b [2]float64) int { return cmp.Compare(a[1]-a[0], b[1]-b[0]) })
	median := steps[(len(steps)-1)/2]
	f.step = tidy(median[1]-median[0], max(math.Abs(median[0]), math.Abs(median[1])))
	// Days after the 28th do not exist in every month.
	if from, to := dataset.Date(clock, median[0]), dataset.Date(clock, median[1]); !from.IsZero() && from.Day() <= 28 && dataset.Date(clock, f.last.Time).Day() == from.Day() {
		if months := 12*(to.Year()-from.Year()) + int(to.Month()-from.Month()); from.AddDate(0, months, 0).Equal(to) {
			f.months = months
		}
	}
	return f, nil
}

// tidy drops the digits of x that are rounding errors in a sum of the given
// size, so that 0.3 − 0.2 is 0.1.
func tidy(x, size float64) float64 {
	if x == 0 {
		return 0
	}
	digits := 15 - int(math.Floor(math.Log10(size))-math.Floor(math.Log10(math.Abs(x))))
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', max(digits, 1), 64), 64) // it reads what it wrote
	return x
}

// Rows yields the first count rows, each valid until the next.
func (f *Future) Rows(count int) iter.Seq[*dataset.Row] {
	return func(yield func(*dataset.Row) bool) {
		row := dataset.Row{Key: f.last.Key}
		row.U, row.Y = f.last.U, slices.Repeat([]float64{math.NaN()}, len(f.last.Y))
		for k := 1; k <= count; k++ {
			if f.model.Renumber(&row, f.last.Number+k); f.model.Time != "" {
				row.Time = f.time(k)
				row.Text = f.spell(row.Text[:0], row.Time)
			}
			if !yield(&row) {
				return
			}
		}
	}
}

func (f *Future) time(k int) float64 {
	if f.months == 0 {
		ahead := float64(k) * f.step
		return tidy(f.last.Time+ahead, max(math.Abs(f.last.Time), ahead))
	}
	last := dataset.Date(f.clock, f.last.Time)
	return f.last.Time + float64(last.AddDate(0, k*f.months, 0).Unix()-last.Unix())
}

// spell writes a time as a number or, like the data's, as a date or time of day.
func (f *Future) spell(dst []byte, seconds float64) []byte {
	const clockTime, day = "15:04:05.999999", 86400
	date := dataset.Date(f.clock, seconds)
	switch f.clock.Kind {
	case table.ZonedDates:
		return date.AppendFormat(dst, time.RFC3339Nano)
	case table.Dates:
		if date.Format(clockTime) == "00:00:00" && math.Mod(f.step, day) == 0 {
			return date.AppendFormat(dst, time.DateOnly)
		}
		return date.AppendFormat(dst, time.DateOnly+" "+clockTime)
	case table.TimesOfDay:
		// Hours run on past 24, as they may in the data.
		at := f.clock.Origin.Add(time.Duration(seconds * 1e9).Round(time.Microsecond))
		return at.AppendFormat(fmt.Appendf(dst, "%02d", at.Unix()/3600), clockTime[2:])
	}
	return strconv.AppendFloat(dst, seconds, 'f', -1, 64)
}

// Assumptions says in words what the future rows are.
func (f *Future) Assumptions(count int) string {
	apart := strconv.FormatFloat(f.step, 'g', -1, 64)
	switch days := f.step / 86400; {
	case f.months > 0:
		apart = console.Count(f.months, "month")
	case f.model.Time == "" || f.clock.Kind == table.Numbers:
	case days == math.Trunc(days):
		apart = console.Count(int(days), "day")
	default:
		apart += " s"
	}
	text := fmt.Sprintf("the forecast is %s with nothing measured, in steps of %s", console.Count(count, "more row"), apart)
	if len(f.last.U) > 0 {
		text += ", with the inputs held at their last values; for other inputs, add rows with empty measurements to the data"
	}
	return text
}

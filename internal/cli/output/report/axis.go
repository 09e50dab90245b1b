package report

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot/vg"
)

type tick struct {
	value float64
	label string
}

// axis maps values to positions from 0 to 1.
type axis struct {
	span
	logarithmic bool
	ticks       []tick
	caption     string // what is needed to read the ticks
}

func (a axis) position(v float64) float64 {
	if a.logarithmic {
		return (math.Log(max(v, a.lo)) - math.Log(a.lo)) / (math.Log(a.hi) - math.Log(a.lo))
	}
	return (v - a.lo) / a.width()
}

// share returns the fraction of the axis that s takes.
func (a axis) share(s span) float64 { return a.position(s.hi) - a.position(s.lo) }

// tickSpacing is the least room for a label on the time axis.
const tickSpacing vg.Length = 46

func (r *Recorder) timeAxis(width vg.Length) axis {
	most := min(float64(width/tickSpacing), 10)
	times := r.history.duration()
	switch {
	case times.empty():
		times = span{0, 1}
	case flat(times):
		times = times.padded(max(1, 1e-9*math.Abs(times.lo)))
	}
	padded := times.padded(0.012 * times.width())

	var a axis
	if !r.start.IsZero() {
		a = dateAxis(r.start, padded, times.lo, most)
	} else if decades, ok := r.history.logSpaced(); ok {
		a = logAxis(decades, most)
	} else {
		a = numberAxis(padded, most)
	}
	name := cmp.Or(r.layout.Time, "time")
	if a.caption != "" {
		name += " (" + a.caption + ")"
	}
	a.caption = name
	return a
}

// logSpaced returns the range of the positive times, and whether it takes a logarithmic
// axis to tell them apart: whether the median is near the middle of one, and the very start of a linear one.
func (h *history) logSpaced() (span, bool) {
	rows := h.buckets
	if len(rows) > 0 && rows[0].time.lo == 0 {
		rows = rows[1:]
	}
	if h.condensed || len(rows) < 4 || rows[0].time.lo <= 0 {
		return emptySpan, false
	}
	a := axis{span: timeOf(rows), logarithmic: true}
	for quarter := 1; quarter <= 3; quarter++ {
		if t := rows[quarter*(len(rows)-1)/4].time.lo; !(math.Abs(a.position(t)-float64(quarter)/4) < 0.15) {
			return emptySpan, false
		}
	}
	return a.span, a.hi > 1e3*a.lo
}

func logAxis(s span, most float64) axis {
	a := axis{span: span{s.lo / 1.3, s.hi * 1.3}, logarithmic: true, caption: "log scale"}
	first, last := math.Log10(a.lo), math.Log10(a.hi)
	step := math.Ceil((last - first) / most)
	for k := math.Ceil(first / step); k*step <= last; k++ {
		v := math.Pow(10, k*step)
		a.ticks = append(a.ticks, tick{v, number(v, 1)})
	}
	return a
}

// numberAxis has at least two round ticks, and up to about most. Where their labels would
// share many leading digits, those go in the caption as an offset.
func numberAxis(s span, most float64) axis {
	a, step, offset := axis{span: s}, roundStep(s.width()/max(most, 5)), 0.0
	if math.Abs(s.middle()) > 2e4*step {
		unit := math.Pow(10, math.Ceil(math.Log10(s.width())))
		offset = math.Round(s.middle()/unit) * unit
		a.caption = "offset " + number(offset, 15)
	}
	for k := math.Ceil((s.lo - offset) / step); k*step <= s.hi-offset; k++ {
		a.ticks = append(a.ticks, tick{offset + k*step, number(k*step, 6)})
	}
	return a
}

// roundStep returns the least of 1, 2 or 5 times a power of ten that is at least least.
func roundStep(least float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(least)))
	for _, multiple := range []float64{1, 2, 5} {
		if multiple*power >= least {
			return multiple * power
		}
	}
	return 10 * power
}

var tidyNumber = strings.NewReplacer("e+0", "e", "e+", "e", "e-0", "e−", "-", "−", "+Inf", "∞", "Inf", "∞")

// number formats v to at most so many significant digits.
func number(v float64, digits int) string {
	if v == 0 {
		return "0"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits-1, 64), 64)
	text := strconv.FormatFloat(rounded, 'g', -1, 64)
	if plain := strconv.FormatFloat(rounded, 'f', -1, 64); len(plain) < len(text)-1 {
		text = plain
	}
	return tidyNumber.Replace(text)
}

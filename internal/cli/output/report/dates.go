package report

import (
	"math"
	"time"
)

const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour
	year   = 365.25 * day
	month  = year / 12
)

// dateAxis has up to about most ticks at round dates or times of day.
// Values are in seconds from start, and the caption dates the earliest row.
func dateAxis(start time.Time, s span, earliest, most float64) axis {
	date := func(seconds float64) time.Time {
		whole, part := math.Modf(seconds)
		return time.Unix(start.Unix()+int64(whole), int64(start.Nanosecond())+int64(math.Round(part*1e9))).In(start.Location())
	}
	step := dateStep(s.width() / most)
	label, context := dateLayouts(step)
	if _, offset := start.Zone(); offset != 0 && step < day {
		context += ", UTC-07:00"
	}
	a := axis{span: s, caption: "from " + date(earliest).Format(context)}
	for k, last := 0, math.Inf(-1); ; k++ {
		at := roundDate(date(s.lo), step, k)
		t := tick{secondsBetween(start, at), at.Format(label)}
		if t.value > s.hi {
			return a
		}
		if h, m, sec := at.Clock(); step >= minute && step < day && h+m+sec == 0 {
			t.label = at.Format("2 Jan")
		}
		// An hour that the clocks skip gives a date that is not later than the last.
		if t.value >= s.lo && t.value > last {
			a.ticks, last = append(a.ticks, t), t.value
		}
	}
}

// dateStep returns the shortest round interval of at least least seconds.
func dateStep(least float64) float64 {
	if least < 1 {
		return roundStep(max(least, 1e-9))
	}
	for _, step := range []float64{
		1, 2, 5, 10, 15, 30,
		minute, 2 * minute, 5 * minute, 10 * minute, 15 * minute, 30 * minute,
		hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour,
		day, 2 * day, 4 * day, 7 * day, 14 * day,
		month, 2 * month, 3 * month, 6 * month,
	} {
		if step >= least {
			return step
		}
	}
	return year * roundStep(max(1, least/year))
}

// dateLayouts returns the layouts for ticks a step apart, and for the context they need.
func dateLayouts(step float64) (label, context string) {
	const date = "2 Jan 2006"
	switch {
	case step < 1:
		return "05." + "000000000"[:int(math.Ceil(-math.Log10(step)-0.01))], date + " 15:04:05, in seconds"
	case step < minute:
		return "15:04:05", date
	case step < day:
		return "15:04", date
	case step < month:
		return "2 Jan", date
	case step < year:
		return "Jan 2006", date
	}
	return "2006", date
}

// roundDate returns the kth round date, counting from the last that is not after from.
// It counts by the calendar and the clock, so ticks stay round across a change to summer time.
func roundDate(from time.Time, step float64, k int) time.Time {
	round := func(count int, unit float64) int {
		n := int(math.Round(step / unit))
		return (count/n + k) * n
	}
	y, m, d := from.Date()
	h, minutes, seconds := from.Clock()
	zone := from.Location()
	switch {
	case step < 1:
		return from.Add(time.Duration(round(from.Nanosecond(), 1e-9) - from.Nanosecond()))
	case step <= hour:
		past := minutes*minute + seconds
		return from.Add(time.Duration(round(past, 1)-past)*time.Second - time.Duration(from.Nanosecond()))
	case step < day:
		return time.Date(y, m, d, round(h, hour), 0, 0, 0, zone)
	case step < month:
		return time.Date(y, m, d+round(0, day), 0, 0, 0, 0, zone)
	case step < year:
		return time.Date(y, time.Month(1+round(int(m)-1, month)), 1, 0, 0, 0, 0, zone)
	}
	return time.Date(round(y, year), time.January, 1, 0, 0, 0, 0, zone)
}

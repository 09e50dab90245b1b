package table

import (
	"cmp"
	"fmt"
	"math/bits"
	"strings"
	"time"
)

// A TimeKind is what a time column holds.
type TimeKind string

// The kinds of time. A column keeps the kind of its first row.
const (
	Numbers    TimeKind = "numbers"
	Dates      TimeKind = "dates without a zone"
	ZonedDates TimeKind = "dates with a zone"
	TimesOfDay TimeKind = "times of day"
)

// A Clock is what the rows have settled about the time column. It survives
// encoding/json, so that a checkpoint can carry it to the next run.
type Clock struct {
	Kind TimeKind `json:"kind,omitempty"` // empty before the first row
	// Origin is the instant at which Row.Time is zero, unless the times are
	// numbers. It is in the first row's zone, or in UTC if that has none.
	Origin time.Time `json:"origin,omitzero"`
	// DateOrder is "dmy", "mdy" or "ymd", or empty if no date has needed one.
	DateOrder string `json:"date_order,omitempty"`
}

// A timeColumn is the state of reading times.
type timeColumn struct {
	Clock
	orders    dateOrder // those still possible
	orderLine int       // the line that settled the order; zero if it was given
	scanned   bool      // every date in the file is the same in all of orders
}

func newTimeColumn(q *request) (timeColumn, error) {
	saved, ok := orderNames[q.Clock.DateOrder]
	if !ok || saved != 0 && q.givenOrder != 0 && saved != q.givenOrder {
		return timeColumn{}, fault(ErrOption, 0, "the run being resumed has the date order %s", excerpt(q.Clock.DateOrder)).
			fix("leave out --date-order")
	}
	t := timeColumn{Clock: q.Clock}
	t.setOrders(cmp.Or(q.givenOrder, saved, anyOrder), 0)
	return t, nil
}

func (t *timeColumn) setOrders(orders dateOrder, line int) {
	t.orders, t.orderLine = orders, line
	if orders.single() {
		t.DateOrder = orders.names()[0]
	}
}

func (o dateOrder) single() bool     { return bits.OnesCount8(uint8(o)) == 1 }
func (o dateOrder) first() dateOrder { return o & -o }

func (o dateOrder) names() []string {
	var names []string
	for i, name := range []string{"dmy", "mdy", "ymd"} {
		if o&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// time reads the current row's time cell.
func (r *Reader) time(field int) (float64, *Error) {
	cell, line := r.cells[field], r.row.Line
	if r.markers.matchText(cell) {
		return 0, fault(ErrMissing, line, "the time is missing")
	}
	var when stamp
	if r.clock.Kind == "" {
		r.startClock(field)
	}
	if r.clock.Kind == Numbers {
		value, err := r.number(field)
		if err != nil && !isNumber(cell) {
			if when.scan(cell) {
				return 0, r.mixedTimes(cell)
			}
			return 0, notTime(cell, line)
		}
		return value, err
	}
	if !r.scanStamp(&when, cell) {
		if isNumber(cell) {
			return 0, r.mixedTimes(cell)
		}
		return 0, notTime(cell, line)
	}
	order, err := r.orderOf(&when, field)
	if err != nil {
		return 0, err
	}
	instant := when.instant(order)
	if r.clock.Kind == "" {
		r.clock.Kind, r.clock.Origin = when.kind(), instant
		if when.zoneEast != 0 {
			r.clock.Origin = instant.In(time.FixedZone("", when.zoneEast))
		}
	} else if when.kind() != r.clock.Kind {
		return 0, r.mixedTimes(cell)
	}
	return secondsBetween(r.clock.Origin, instant), nil
}

// startClock decides from the first cell whether the times are numbers.
func (r *Reader) startClock(field int) {
	var when stamp
	cell := r.cells[field]
	if !isNumber(cell) || r.scanStamp(&when, cell) {
		return
	}
	r.clock.Kind = Numbers
	switch {
	case when.scanCompact(cell) && when.parts[0] >= 1900 && when.parts[0] < 2100:
		r.notify(r.row.Line, "read the time %s as a number; if it is a date, use --date-order ymd", cell)
	case countDigits(cell) == 5 && strings.Contains(foldName(r.fields[field].name), "date"):
		r.notify(r.row.Line, "read the time %s as a number; if it is a spreadsheet's date, t and dt are in days, not seconds", cell)
	case r.givenOrder != 0:
		r.notify(r.row.Line, "--date-order has no effect: the times are numbers")
	}
}

// scanStamp reads digits alone as a date only when the order is year-first.
func (r *Reader) scanStamp(when *stamp, cell []byte) bool {
	return r.clock.orders == yearFirst && when.scanCompact(cell) || when.scan(cell)
}

func (s *stamp) kind() TimeKind {
	switch {
	case s.orders == 0:
		return TimesOfDay
	case s.zoned:
		return ZonedDates
	}
	return Dates
}

// secondsBetween is correctly rounded for a hundred days, while the count of
// nanoseconds is exact as a float64, and does not overflow after 292 years.
func secondsBetween(origin, t time.Time) float64 {
	const exactSeconds = (1 << 53) / int64(time.Second)
	seconds, nanos := t.Unix()-origin.Unix(), int64(t.Nanosecond()-origin.Nanosecond())
	if seconds > -exactSeconds && seconds < exactSeconds {
		return float64(seconds*1e9+nanos) / 1e9
	}
	return float64(seconds) + float64(nanos)/1e9
}

// orderOf returns the order in which to read a date.
func (r *Reader) orderOf(when *stamp, field int) (dateOrder, *Error) {
	if when.orders == 0 {
		return 0, nil
	}
	t, cell, line := &r.clock, r.cells[field], r.row.Line
	if when.evident && when.orders == dayFirst && when.digits[2] == 2 && t.orders == yearFirst {
		when.orders = yearFirst // 24-Mar-01
	}
	valid := when.validOrders()
	switch {
	case valid == 0:
		return 0, fault(ErrValue, line, "%s is not a date in the calendar", excerpt(cell))
	case when.evident:
		return valid, nil
	case valid&t.orders == 0:
		err := fault(ErrValue, line, "%s is not a date in the order %s", excerpt(cell), strings.Join(t.orders.names(), " or "))
		if t.orderLine > 0 {
			err.Cause += fmt.Sprintf(", which line %d has", t.orderLine)
		}
		return 0, err.fix("use one order throughout, and --date-order to say which")
	case t.orders.single() || t.scanned:
	case valid.single():
		t.setOrders(valid, line)
	default:
		if !r.settleOrder(field, valid) {
			return 0, ambiguousDate(when, cell, line, t.orders)
		}
	}
	return (valid & t.orders).first(), nil
}

// settleOrder narrows the possible orders by the rest of the column, and
// reports whether that leaves one reading of it.
func (r *Reader) settleOrder(field int, possible dateOrder) bool {
	t := &r.clock
	t.orders = possible
	var when stamp
	var previous [3]int
	var changes [3]int // how often each part of the date differs from the row before
	orderMatters := false
	seekable := r.records.scanAhead(func(cells [][]byte, line int) bool {
		if !when.scan(cells[field]) || when.evident {
			return true
		}
		valid := when.validOrders() & t.orders
		if valid == 0 {
			return true
		}
		t.setOrders(valid, line)
		for i, part := range when.parts {
			if part != previous[i] {
				changes[i]++
			}
		}
		if previous = when.parts; when.parts[0] != when.parts[1] {
			orderMatters = true
		}
		return !t.orders.single()
	})
	if !seekable {
		return false
	}
	if t.orders.single() {
		r.notify(t.orderLine, "read the dates in the order %s, the only one that fits up to this line", t.DateOrder)
		return true
	}
	// The calendar seldom rules out reading 25/03/24 year-first, or 24/03/25
	// day-first, but days change more often than years.
	if t.orders == dayFirst|yearFirst && changes[0] != changes[2] {
		order := yearFirst
		if changes[0] > changes[2] {
			order = dayFirst
		}
		t.setOrders(order, 0)
		r.notify(r.row.Line, "read the dates in the order %s, since days change more often than years; if not, use --date-order", t.DateOrder)
		return true
	}
	t.scanned = t.orders == dayFirst|monthFirst && !orderMatters
	return t.scanned
}

func ambiguousDate(when *stamp, cell []byte, line int, orders dateOrder) *Error {
	var choices []string
	for ; orders != 0; orders &^= orders.first() {
		year, month, day, _ := when.date(orders.first())
		choices = append(choices, fmt.Sprintf("--date-order %s for %d %s %d", orders.names()[0], day, time.Month(month), year))
	}
	return fault(ErrAmbiguous, line, "the order of day, month and year in %s is ambiguous", excerpt(cell)).
		fix("use %s", strings.Join(choices, ", or "))
}

func (r *Reader) mixedTimes(cell []byte) *Error {
	return fault(ErrValue, r.row.Line, "%s is unlike the times before it, which are %s", excerpt(cell), r.clock.Kind)
}

func notTime(cell []byte, line int) *Error {
	return fault(ErrValue, line, "%s is not a number or a date such as 2024-03-29 14:30:00+01:00", excerpt(cell))
}

package table

import "time"

// A dateOrder is an order of day, month and year, or a set of them.
type dateOrder uint8

const (
	dayFirst dateOrder = 1 << iota
	monthFirst
	yearFirst
	anyOrder = dayFirst | monthFirst | yearFirst
)

// A stamp is a date, a time of day or both, before the date's order is known.
type stamp struct {
	parts    [3]int
	digits   [3]int
	orders   dateOrder // those that the spelling allows; none for a time alone
	evident  bool      // the spelling has a leading full year or a month's name
	seconds  int       // since midnight
	nanos    int
	zoned    bool
	zoneEast int // seconds
}

// scan reports whether the whole cell is spelt as a date or a time.
func (s *stamp) scan(cell []byte) bool {
	*s = stamp{}
	c := cursor(cell)
	if n := countDigits(c); n > 0 && n < len(c) && c[n] == ':' {
		return s.scanTime(&c) && len(c) == 0
	}
	if !s.scanDate(&c) {
		return false
	}
	if len(c) == 0 {
		return true
	}
	return c.skip("T _,-") && s.scanTime(&c) && s.seconds <= 24*3600 && len(c) == 0
}

// scanCompact reads digits alone as yyyymmdd, with or without hhmm or hhmmss.
func (s *stamp) scanCompact(cell []byte) bool {
	*s = stamp{}
	c := cursor(cell)
	if n := countDigits(c); n != len(c) || n != 8 && n != 12 && n != 14 {
		return false
	}
	s.scanBasicDate(&c)
	return s.validOrders() != 0 && (len(c) == 0 || s.scanTime(&c) && s.seconds <= 24*3600)
}

func (s *stamp) scanBasicDate(c *cursor) {
	s.parts = [3]int{c.digits(4), c.digits(2), c.digits(2)}
	s.digits, s.orders, s.evident = [3]int{4, 2, 2}, yearFirst, true
}

func (s *stamp) scanDate(c *cursor) bool {
	if c.name(weekdays) > 0 {
		c.skip(", ")
	}
	if countDigits(*c) == 8 && len(*c) > 8 {
		s.scanBasicDate(c)
		return true
	}
	namedMonth, count := -1, 0
	var separator byte
	for ; count < 3 && len(*c) > 0; count++ {
		if count > 0 {
			// Only beside a month's name may separators vary or be spaces.
			mark := (*c)[0]
			if !c.skip("-/., ") {
				return false
			}
			beside := namedMonth >= 0 || len(*c) > 0 && isLetter((*c)[0])
			if !beside && (mark == ' ' || mark == ',' || count == 2 && mark != separator) {
				return false
			}
			separator = mark
		}
		if n := countDigits(*c); n >= 1 && n <= 4 {
			s.parts[count], s.digits[count] = c.digits(n), n
		} else if month := c.name(months); month > 0 && namedMonth < 0 {
			s.parts[count], s.digits[count], namedMonth = month, 2, count
		} else {
			return false
		}
	}
	if count == 2 {
		return (separator != '.' || namedMonth >= 0) && s.completeMonth()
	}
	switch {
	case s.digits[0] == 4:
		s.orders, s.evident = yearFirst, true
	case namedMonth == 0:
		s.orders, s.evident = monthFirst, true
	case namedMonth == 1:
		s.orders, s.evident = dayFirst, true
	case s.digits[2] == 4:
		s.orders = dayFirst | monthFirst
	default:
		s.orders = anyOrder
	}
	return count == 3 && namedMonth != 2
}

// completeMonth makes 2024-03 or Mar 2024 the first of that month.
func (s *stamp) completeMonth() bool {
	if s.digits[1] == 4 {
		s.parts[0], s.parts[1], s.digits[0], s.digits[1] = s.parts[1], s.parts[0], s.digits[1], s.digits[0]
	}
	s.parts[2], s.digits[2], s.orders, s.evident = 1, 2, yearFirst, true
	return s.digits[0] == 4 && s.digits[1] <= 2
}

// scanTime reads h:mm[:ss[.fff]] or hhmm[ss[.fff]], then AM or PM, then a zone.
func (s *stamp) scanTime(c *cursor) bool {
	var hour, minute, second int
	n := countDigits(*c)
	hasSeconds := n == 6
	switch {
	case n >= 1 && n <= 5 && n < len(*c) && (*c)[n] == ':':
		hour = c.digits(n)
		if !c.sixtieths(&minute) {
			return false
		}
		hasSeconds = c.sixtieths(&second)
	case n == 4 || n == 6:
		hour, minute, second = c.digits(2), c.digits(2), c.digits(n-4)
	case n == 1 || n == 2:
		hour = c.digits(n)
	default:
		return false
	}
	if hasSeconds && len(*c) > 1 && ((*c)[0] == '.' || (*c)[0] == ',') && isDigit((*c)[1]) {
		*c = (*c)[1:]
		s.nanos = c.nanos()
	}
	c.skipSpaces()
	if pm := c.word("pm") || c.word("p.m."); pm || c.word("am") || c.word("a.m.") {
		if hour > 12 {
			return false
		}
		if hour %= 12; pm {
			hour += 12
		}
	}
	s.seconds = 3600*hour + 60*minute + second
	return minute < 60 && second <= 60 && s.scanZone(c)
}

func (s *stamp) scanZone(c *cursor) bool {
	c.skipSpaces()
	s.zoned = c.word("z") || c.word("utc") || c.word("gmt")
	if len(*c) == 0 || (*c)[0] != '+' && (*c)[0] != '-' {
		return true
	}
	west := (*c)[0] == '-'
	*c = (*c)[1:]
	var hour, minute int
	switch n := countDigits(*c); n {
	case 1, 2:
		hour = c.digits(n)
		c.sixtieths(&minute)
	case 4:
		hour, minute = c.digits(2), c.digits(2)
	default:
		return false
	}
	if s.zoned, s.zoneEast = true, 3600*hour+60*minute; west {
		s.zoneEast = -s.zoneEast
	}
	// A name after the offset, as in "+0100 CET", adds nothing.
	c.skipSpaces()
	*c = (*c)[c.countLetters():]
	return hour < 24 && minute < 60
}

// date returns the date in one order, and whether the calendar has it.
func (s *stamp) date(order dateOrder) (year, month, day int, ok bool) {
	y, m, d := 0, 1, 2
	switch order {
	case dayFirst:
		y, d = 2, 0
	case monthFirst:
		y, m, d = 2, 0, 1
	}
	year, month, day = s.parts[y], s.parts[m], s.parts[d]
	if s.digits[y] == 2 { // 1969 to 2068, as in POSIX
		if year += 1900; year < 1969 {
			year += 100
		}
	}
	ok = s.digits[y]%2 == 0 && s.digits[m] <= 2 && s.digits[d] <= 2 && month >= 1 && month <= 12 && day >= 1 &&
		(day <= 28 || time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC).Day() == day)
	return year, month, day, ok
}

func (s *stamp) validOrders() dateOrder {
	var valid dateOrder
	for order := dayFirst; order <= yearFirst; order <<= 1 {
		if s.orders&order == 0 {
			continue
		}
		if _, _, _, ok := s.date(order); ok {
			valid |= order
		}
	}
	return valid
}

// instant returns the stamp in an order that is valid for it. A time alone is
// on 1 January 1970, and one without a zone is in UTC.
func (s *stamp) instant(order dateOrder) time.Time {
	year, month, day := 1970, 1, 1
	if s.orders != 0 {
		year, month, day, _ = s.date(order)
	}
	return time.Date(year, time.Month(month), day, 0, 0, s.seconds-s.zoneEast, s.nanos, time.UTC)
}

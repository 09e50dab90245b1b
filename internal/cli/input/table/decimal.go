package table

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
)

// A notation is what is known of how one column writes its numbers.
type notation struct {
	decimal      byte // zero until a cell has a mark
	line         int  // where the mark was first seen; zero if a flag gave it
	assumed      bool // the column has only shown cells such as 1.234
	saidGrouping bool
}

var markNames = map[byte]string{'.': "point", ',': "comma"}

// number reads the current row's cell in a field as a finite number.
func (r *Reader) number(field int) (float64, *Error) {
	cell, n := r.cells[field], &r.notations[field]
	value, pointed, ok := parsePlain(cell)
	if !ok || pointed && n.decimal != '.' {
		var err *Error
		if value, err = r.localNumber(field); err != nil {
			return 0, err
		}
	}
	if math.IsInf(value, 0) {
		return 0, fault(ErrValue, r.row.Line, "%s is too large: it is infinite as a 64-bit number", excerpt(cell))
	}
	return value, nil
}

// localNumber reads a cell whose value may depend on the decimal mark.
func (r *Reader) localNumber(field int) (float64, *Error) {
	cell, n, line := r.cells[field], &r.notations[field], r.row.Line
	if n.decimal == 0 && bytes.ContainsAny(cell, ".,") && isNumber(cell) {
		if err := r.settleDecimal(field); err != nil {
			return 0, err
		}
	}
	value, grouped, ok := parseNumber(cell, cmp.Or(n.decimal, '.'))
	switch {
	case !ok && !isNumber(cell):
		return 0, notNumber(cell, line)
	case !ok && n.line == 0:
		return 0, fault(ErrValue, line, "%s is not a number with --decimal %s", excerpt(cell), markNames[n.decimal])
	case !ok:
		return 0, fault(ErrAmbiguous, line, "%s does not fit the decimal %s on line %d", excerpt(cell), markNames[n.decimal], n.line).
			fix("use one mark throughout, and --decimal point or --decimal comma to say which")
	case grouped && n.assumed && provenMark(cell) == 0:
		return 0, ambiguousNumber(cell, line)
	case grouped && !n.saidGrouping && r.givenDecimal == 0:
		n.saidGrouping = true
		r.notify(line, "column %s groups its thousands: read %s as %v", excerpt(r.fields[field].name), excerpt(cell), value)
	}
	return value, nil
}

// settleDecimal finds a column's decimal mark, at its first cell with a point
// or a comma. Only a cell such as 1,234 or 1.234 leaves it open.
func (r *Reader) settleDecimal(field int) *Error {
	cell, n, line := r.cells[field], &r.notations[field], r.row.Line
	n.decimal, n.line = provenMark(cell), line
	hasPoint := bytes.IndexByte(cell, '.') >= 0
	if n.decimal == 0 && (!hasPoint || !r.pointIsUsual) {
		r.records.scanAhead(func(cells [][]byte, line int) bool {
			if mark := provenMark(cells[field]); mark != 0 && !r.markers.matchText(cells[field]) {
				n.decimal, n.line = mark, line
			}
			return n.decimal == 0
		})
	}
	if n.decimal == ',' && r.commaMaySplit {
		r.notify(line, "read %s as one number with a decimal comma; if it is two cells, use --delimiter comma", excerpt(cell))
	}
	if n.decimal != 0 {
		return nil
	}
	switch elsewhere := r.commaElsewhere(); {
	case hasPoint == elsewhere:
		return ambiguousNumber(cell, line)
	case elsewhere:
		n.decimal = ','
	default:
		n.decimal, n.assumed = '.', true
		if r.commaIsUsual {
			r.notify(line, "read %s with a decimal point; if the point groups thousands, use --decimal comma", excerpt(cell))
		}
	}
	return nil
}

// commaElsewhere reports whether another column has shown a decimal comma.
func (r *Reader) commaElsewhere() bool {
	for i, f := range r.fields {
		if f.role != keyRole && (r.notations[i].decimal == ',' || provenMark(r.cells[i]) == ',') {
			return true
		}
	}
	return false
}

func ambiguousNumber(cell []byte, line int) *Error {
	reading := func(mark byte) string {
		value, _, _ := parseNumber(cell, mark)
		return fmt.Sprintf("--decimal %s for %v", markNames[mark], value)
	}
	return fault(ErrAmbiguous, line, "%s may hold a decimal mark or a thousands separator", excerpt(cell)).
		fix("use %s, or %s", reading(','), reading('.'))
}

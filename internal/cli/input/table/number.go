package table

import (
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const unicodeMinus = "−"

// parsePlain reads a number as programs write it. It reports whether that has a
// decimal point. One too large for a float64 is infinite.
func parsePlain(cell []byte) (value float64, pointed, ok bool) {
	for _, c := range cell {
		switch {
		case isDigit(c), c == '-', c == '+', c|0x20 == 'e':
		case c == '.':
			pointed = true
		default:
			return 0, false, false
		}
	}
	value, err := strconv.ParseFloat(string(cell), 64)
	return value, pointed, err == nil || math.IsInf(value, 0)
}

// parseNumber reads a number as people write it, with the given decimal mark. It
// reports whether the digits are grouped in thousands.
func parseNumber(cell []byte, decimal byte) (value float64, grouped, ok bool) {
	if !startsLikeNumber(cell) {
		return 0, false, false
	}
	plain := make([]byte, 0, 32)
	rest := withoutSign(cell)
	if len(rest) < len(cell) && cell[0] != '+' {
		plain = append(plain, '-')
	}
	lead := countDigits(rest)
	plain = append(plain, rest[:lead]...)
	canGroup := lead >= 1 && lead <= 3 && rest[0] != '0'
	rest = rest[lead:]
	if mark, size := utf8.DecodeRune(rest); canGroup && mark != rune(decimal) && strings.ContainsRune(",.' ’\u00a0\u202f", mark) {
		for separator := rest[:size]; bytes.HasPrefix(rest, separator) && countDigits(rest[size:]) == 3; rest = rest[size+3:] {
			plain, grouped = append(plain, rest[size:size+3]...), true
		}
	}
	if len(rest) > 0 && rest[0] == decimal {
		digits := countDigits(rest[1:])
		plain = append(append(plain, '.'), rest[1:1+digits]...)
		rest = rest[1+digits:]
	}
	// Fortran writes the exponent with a D and a sign.
	if len(rest) > 1 && !grouped && (rest[0]|0x20 == 'e' || rest[0]|0x20 == 'd' && !isDigit(rest[1])) {
		exponent := rest[1:]
		if rest = exponent; rest[0] == '+' || rest[0] == '-' {
			rest = rest[1:]
		}
		if digits := countDigits(rest); digits == 0 || digits < len(rest) {
			return 0, false, false
		}
		plain, rest = append(append(plain, 'e'), exponent...), nil
	}
	if len(rest) > 0 {
		return 0, false, false
	}
	value, _, ok = parsePlain(plain)
	return value, grouped, ok
}

// isNumber reports whether a cell is a number with either decimal mark.
func isNumber(cell []byte) bool {
	if countDigits(cell) == len(cell) {
		return len(cell) > 0
	}
	if _, _, ok := parseNumber(cell, '.'); ok {
		return true
	}
	_, _, ok := parseNumber(cell, ',')
	return ok
}

// provenMark returns the only decimal mark that makes a cell a number, or zero.
func provenMark(cell []byte) byte {
	_, _, withPoint := parseNumber(cell, '.')
	_, _, withComma := parseNumber(cell, ',')
	switch {
	case withPoint == withComma:
		return 0
	case withPoint:
		return '.'
	}
	return ','
}

func startsLikeNumber(cell []byte) bool {
	cell = withoutSign(cell)
	if len(cell) > 0 && (cell[0] == '.' || cell[0] == ',') {
		cell = cell[1:]
	}
	return len(cell) > 0 && isDigit(cell[0])
}

func withoutSign(cell []byte) []byte {
	if len(cell) > 0 && (cell[0] == '-' || cell[0] == '+') {
		return cell[1:]
	}
	return bytes.TrimPrefix(cell, []byte(unicodeMinus))
}

// countDigits counts the digits at the start of text.
func countDigits(text []byte) int {
	n := 0
	for n < len(text) && isDigit(text[n]) {
		n++
	}
	return n
}

func notNumber(cell []byte, line int) *Error {
	err := fault(ErrValue, line, "%s is not a number", excerpt(cell))
	if word := strings.ToLower(string(withoutSign(cell))); word == "inf" || word == "infinity" || word == "∞" {
		err.Cause = excerpt(cell) + " is infinite"
	}
	return err.fix("if it marks a missing value, use --missing %s", excerpt(cell))
}

// markers are the ways to write a missing value.
type markers struct {
	texts  [][]byte  // the user's; matched in any letter case
	values []float64 // those of them that are numbers, so that -9999 matches -9999.0
}

var usualMarkers = [...]string{"nan", "na", "n/a", "#n/a", "null", "-nan", "none", "<na>"}

func newMarkers(texts []string) markers {
	var m markers
	for _, text := range texts {
		marker := trim([]byte(text))
		m.texts = append(m.texts, marker)
		if value, _, ok := parsePlain(bytes.ReplaceAll(marker, []byte(","), []byte("."))); ok {
			m.values = append(m.values, value)
		}
	}
	return m
}

func (m *markers) matchText(cell []byte) bool {
	if len(cell) == 0 {
		return true
	}
	if !isDigit(cell[len(cell)-1]) {
		for _, marker := range usualMarkers {
			if len(marker) == len(cell) && bytes.EqualFold(cell, []byte(marker)) {
				return true
			}
		}
	}
	for _, marker := range m.texts {
		if bytes.EqualFold(cell, marker) {
			return true
		}
	}
	return false
}

func (m *markers) matchValue(value float64) bool { return slices.Contains(m.values, value) }

package table

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// This file tells comments, unit rows and closing text from damaged rows. Each
// needs positive evidence: in doubt a line is a row, and its fault an error.

var (
	faultWords = wordSet(`err error errors fail failed failure fault bad invalid inf infinity overflow ovf offline timeout
		no not missing lost range unavailable na nd nc nv`)
	closingWords = wordSet(`end eof done stop stopped finished complete completed closed exported generated created
		printed source note notes copyright rows records samples total totals sum mean average count min max
		minimum maximum median ende fin`)
	unitWords = wordSet(`unit units avg min max smp tot std ts rn utc gmt date time datetime timestamp yyyy yy dd hh ss
		sec secs second seconds minute minutes hr hour hours day days week weeks month months yr year years
		deg degc degf degree degrees celsius kelvin percent pct ppm ppb ppt ppmv psi psu atm torr mmhg rpm db dbm ntu lux ph
		count counts volt volts amp amps watt watts meter meters metre metres in inch inches ft feet mph kph kn knots lb gal cfs`)
	unitSymbols = wordSet("m s g h d l a v w j k n c f t pa hz bar mol rad wh ah ohm ω")
)

const unitPrefixes = "pnuµμmcdhkg"

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for _, word := range strings.Fields(words) {
		set[word] = true
	}
	return set
}

func wordsOf(cells ...[]byte) []string {
	return strings.FieldsFunc(strings.ToLower(string(bytes.Join(cells, []byte{' '}))), func(r rune) bool { return !unicode.IsLetter(r) })
}

func anyIn(set map[string]bool, words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return set[word] })
}

// isData reports whether a cell is a number, a time or a missing-value marker.
func (q *request) isData(cell []byte) bool {
	var when stamp
	return len(cell) > 0 && (isNumber(cell) || q.markers.matchText(cell) || when.scan(cell))
}

func (q *request) holdsData(cells [][]byte) bool { return slices.ContainsFunc(cells, q.isData) }

func (q *request) countData(cells [][]byte) int {
	n := 0
	for _, cell := range cells {
		if q.isData(cell) {
			n++
		}
	}
	return n
}

// isComment reports whether a line starts with a # that is not a spreadsheet's
// #N/A, #DIV/0! or the like.
func isComment(text []byte) bool {
	if len(text) == 0 || text[0] != '#' {
		return false
	}
	for _, value := range [...]string{"#N/A", "#NV", "#DIV/", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"} {
		if len(text) >= len(value) && bytes.EqualFold(text[:len(value)], []byte(value)) {
			return false
		}
	}
	return true
}

// isCommentRow is isComment for a line that has been split, where a first
// column of text may hold a name such as #12.
func (d *delimited) isCommentRow(text []byte) bool {
	if !isComment(text) || d.markers.matchText(d.cells[0]) {
		return false
	}
	leadsWithText := d.started && !d.leadsWithData || d.wants(keyRole) && d.index[len(d.index)-1] == 0
	return !leadsWithText || !d.fits() || len(text) == 1 || text[1] == ' '
}

// isRule reports whether the cells draw a line, such as "-----  -----".
func isRule(cells [][]byte) bool {
	line := bytes.Join(cells, nil)
	return len(line) >= 5 && len(bytes.Trim(line, "-=_*+|: ")) == 0 || string(line) == "```"
}

// isUnit reports whether a cell reads as a unit: "[m]", "%", "kPa", "m3/s".
func isUnit(cell []byte) bool {
	if len(cell) == 0 || startsLikeNumber(cell) && !bytes.HasPrefix(cell, []byte("1/")) {
		return false
	}
	words := wordsOf(cell)
	switch first, last := cell[0], cell[len(cell)-1]; {
	case anyIn(faultWords, words), faultWords[strings.Join(words, "")]:
		return false
	case first == '[' && last == ']', first == '(' && last == ')', first == '%', bytes.ContainsAny(cell, "°‰℃"):
		return true
	}
	for _, word := range words {
		prefix, size := utf8.DecodeRuneInString(word)
		prefixed := strings.ContainsRune(unitPrefixes, prefix) && unitSymbols[word[size:]]
		if !unitWords[word] && !unitSymbols[word] && !prefixed {
			return false
		}
	}
	return len(words) > 0
}

// isUnitRow reports whether the row holds a known unit and no data.
func (d *delimited) isUnitRow() bool {
	wanted := map[int]role{}
	for i, f := range d.fields {
		wanted[d.index[i]] = f.role
	}
	units := 0
	for column, cell := range d.cells {
		role, isWanted := wanted[column]
		switch {
		case d.markers.matchText(cell) || role == keyRole:
		case isUnit(cell), string(cell) == "-" && d.fits() && d.lacksTime():
			// Elsewhere A or PA is likelier a label than amperes or pascals.
			label := isLetter(cell[0]) && bytes.Equal(cell, bytes.ToUpper(cell)) && !anyIn(unitWords, wordsOf(cell))
			if isWanted || !label {
				units++
			}
		case d.isData(cell) || startsLikeNumber(cell) || anyIn(faultWords, wordsOf(cell)):
			return false
		}
	}
	return units > 0 || isRule(d.cells)
}

// isClosingText reports whether a line that is no plain row reads as a remark
// or a summary, such as "END OF DATA" or "Total,12.5".
func (d *delimited) isClosingText() bool {
	const endOfFile = "\x1a" // Ctrl-Z, which DOS programs append
	first := d.cells[0]
	if isRule(d.cells) || string(first) == endOfFile || d.closing.count > 0 && !d.holdsData(d.cells) {
		return true
	}
	words := wordsOf(first)
	if d.delimiter == spaces {
		words = wordsOf(d.cells...)
	}
	// Text at the start of a line proves little where rows start with text too.
	if !d.leadsWithData && d.fits() && !d.lacksTime() {
		return false
	}
	if anyIn(closingWords, words) {
		return true
	}
	enough := 3
	if d.leadsWithData && d.width > 1 {
		enough = 2
	}
	return len(words) >= enough && !startsLikeNumber(first) && !d.holdsData(d.cells) && !anyIn(faultWords, words)
}

// lacksTime reports whether the row, which fits, has nothing or a dash for its time.
func (d *delimited) lacksTime() bool {
	i := slices.IndexFunc(d.fields, func(f field) bool { return f.role == timeRole })
	return i >= 0 && (len(d.cells[d.index[i]]) == 0 || string(d.cells[d.index[i]]) == "-")
}

package table

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/hindsight/hindsight/internal/text/spelling"
)

// tidyName drops invisible characters and surrounding space, and makes each
// inner run of white space one space.
func tidyName(name string) string {
	visible := strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, name)
	return strings.Join(strings.Fields(visible), " ")
}

// foldName also equates letter cases and look-alikes such as µ and μ.
func foldName(name string) string { return strings.ToLower(norm.NFKC.String(name)) }

// foldDistinctNames lets each field match in any letter case, unless case is
// what tells it from another, as with T and t.
func foldDistinctNames(fields []field) {
	typed := map[string]string{}
	clash := map[string]bool{}
	for i, f := range fields {
		folded := foldName(f.name)
		if other, ok := typed[folded]; ok && other != f.name {
			clash[folded] = true
		}
		typed[folded], fields[i].folded = f.name, folded
	}
	for i, f := range fields {
		if clash[f.folded] {
			fields[i].folded = ""
		}
	}
}

// timeJoiner stands between the names of a date's column and its time of day's.
const timeJoiner = " + "

// A match says where a header has the wanted columns.
type match struct {
	names    []string
	index    []int // of each field's column, or -1
	count    int   // fields found
	complete bool  // every field that is not optional is found, and one at least
	repeated []int // two columns that one field could mean, if there are any
	// The time may be a date, at index[dated], with its time of day in another column.
	dated, timeOfDay int
	joined           []byte
}

// matchNames prefers a name's exact spelling to one in another case.
func matchNames(fields []field, names []string) match {
	m := match{names: names, index: make([]int, len(fields)), complete: true, timeOfDay: -1}
	exact, folded := map[string][]int{}, map[string][]int{}
	for i, name := range names {
		if name != "" {
			exact[name] = append(exact[name], i)
			key := foldName(name)
			folded[key] = append(folded[key], i)
		}
	}
	find := func(name, foldedName string) []int {
		columns := exact[name]
		if columns == nil {
			columns = folded[foldedName]
		}
		if len(columns) > 1 {
			m.repeated = columns[:2]
		}
		return columns
	}
	for i, f := range fields {
		columns := find(f.name, f.folded)
		if date, hour, ok := strings.Cut(f.name, timeJoiner); ok && columns == nil && f.role == timeRole {
			dates, hours := find(date, foldName(date)), find(hour, foldName(hour))
			if dates != nil && hours != nil {
				columns, m.dated, m.timeOfDay = dates, i, hours[0]
			}
		}
		if columns == nil {
			m.index[i] = -1
			m.complete = m.complete && f.optional
			continue
		}
		m.index[i] = columns[0]
		m.count++
	}
	m.complete = m.complete && m.count > 0
	return m
}

// pick stores a row's wanted cells in dst. A time that lacks one of its halves is empty.
func (m *match) pick(dst, cells [][]byte) {
	for i, column := range m.index {
		if column >= 0 {
			dst[i] = cells[column]
		}
	}
	if m.timeOfDay >= 0 {
		date, hour := dst[m.dated], cells[m.timeOfDay]
		if m.joined = m.joined[:0]; len(date) > 0 && len(hour) > 0 {
			m.joined = append(append(append(m.joined, date...), ' '), hour...)
		}
		dst[m.dated] = m.joined
	}
}

func namesOf(cells [][]byte) []string {
	names := make([]string, len(cells))
	for i, cell := range cells {
		names[i] = tidyName(string(cell))
	}
	return names
}

func (m *match) header() []string     { return m.names }
func (m *match) found(field int) bool { return m.index[field] >= 0 }

func (m *match) repeatedError(line int) *Error {
	first, second := m.repeated[0], m.repeated[1]
	return fault(ErrAmbiguous, line, "the name %s is repeated, in columns %d and %d", excerpt(m.names[first]), first+1, second+1).
		fix("rename one of them")
}

// missingError names the absent columns and those that are there.
func (m *match) missingError(fields []field, line int) *Error {
	var spare []string
	for i, name := range m.names {
		if name != "" && !slices.Contains(m.index, i) {
			spare = append(spare, name)
		}
	}
	var absent, hints []string
	allOptional := !slices.ContainsFunc(fields, func(f field) bool { return !f.optional })
	for i, f := range fields {
		if m.found(i) || f.optional && !allOptional {
			continue
		}
		absent = append(absent, f.name)
		if near := nearestName(f.name, spare); near != "" {
			hints = append(hints, fmt.Sprintf("%s for %s", excerpt(near), excerpt(f.name)))
		}
	}
	err := fault(ErrNoColumn, line, "no column %s; the columns are %s", listNames(absent), listNames(m.names))
	err.namesFound = m.count
	if hints != nil {
		return err.fix("did you mean %s?", strings.Join(hints, ", "))
	}
	return err
}

func listNames(names []string) string {
	const most = 40
	var quoted []string
	for _, name := range names {
		if name != "" {
			quoted = append(quoted, excerpt(name))
		}
	}
	if len(quoted) > most {
		quoted = append(quoted[:most], fmt.Sprintf("and %d more", len(quoted)-most))
	}
	return strings.Join(quoted, ", ")
}

// nearestName returns the name that wanted is likely a misspelling or a part
// of, or "".
func nearestName(wanted string, names []string) string {
	target := []rune(foldName(wanted))
	nearest, least := "", len(target)/2+1
	for _, name := range names {
		folded := foldName(name)
		unitless, _, _ := strings.Cut(strings.ReplaceAll(folded, "[", "("), "(")
		distance := least
		for _, form := range []string{folded, strings.TrimSpace(unitless)} {
			if candidate := []rune(form); len(candidate) < len(target)+least {
				distance = min(distance, spelling.Distance(target, candidate))
			}
		}
		if len(target) > 1 && strings.Contains(folded, string(target)) {
			distance = min(distance, 1)
		}
		if distance < least {
			nearest, least = name, distance
		}
	}
	return nearest
}

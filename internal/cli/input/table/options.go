package table

import (
	"fmt"
	"strings"

	"github.com/hindsight/hindsight/internal/text/textenc"
)

// Options settle what a file leaves open. The zero value detects everything.
type Options struct {
	Sheet      string   // --sheet: a workbook's sheet, by name or by number from 1
	Missing    []string // --missing: more markers of a missing value
	Delimiter  string   // --delimiter: comma, semicolon, tab, space or one character
	Decimal    string   // --decimal: point or comma
	DateOrder  string   // --date-order: dmy, mdy or ymd
	Encoding   string   // --encoding: a WHATWG label, such as windows-1251
	BlankLines string   // --blank-lines: skip or missing
	HeaderLine int      // --header-line: the line of the column names
	FirstLine  int      // --first-line: the first line of data
	LastLine   int      // --last-line: the last line to read

	// Clock continues the clock of an earlier run; see [Reader.Clock].
	Clock Clock
	// Notice, if not nil, is told what was skipped or inferred.
	Notice func(Notice)
	// BeforeRead, if not nil, is called before each read that may block: the
	// moment to flush output. An error from it ends the reading, and is
	// returned as it is.
	BeforeRead func() error
}

// FlagSet is the part of *pflag.FlagSet that [Options.Bind] needs.
type FlagSet interface {
	StringVar(p *string, name, value, usage string)
	StringArrayVar(p *[]string, name string, value []string, usage string)
	IntVar(p *int, name string, value int, usage string)
}

// Bind defines the flags that this package's messages name.
func (o *Options) Bind(flags FlagSet) {
	flags.StringVar(&o.Sheet, "sheet", "", "read the sheet `NAME` of a workbook")
	flags.StringArrayVar(&o.Missing, "missing", nil, "read `TEXT` as a missing value, such as -9999 (repeatable)")
	flags.StringVar(&o.Delimiter, "delimiter", "", "`CHAR` between cells, or comma, semicolon, tab or space")
	flags.StringVar(&o.Decimal, "decimal", "", "decimal `MARK`: point or comma")
	flags.StringVar(&o.DateOrder, "date-order", "", "`ORDER` of day, month and year: dmy, mdy or ymd")
	flags.StringVar(&o.Encoding, "encoding", "", "`NAME` of the text encoding, such as windows-1251")
	flags.StringVar(&o.BlankLines, "blank-lines", "", "`MEANING` of a blank line: skip or missing")
	flags.IntVar(&o.HeaderLine, "header-line", 0, "the column names are on line `N`")
	flags.IntVar(&o.FirstLine, "first-line", 0, "the data start on line `N`")
	flags.IntVar(&o.LastLine, "last-line", 0, "read no further than line `N`")
}

// Choices returns the usual words for one of those flags, or none if it takes any value.
func Choices(flag string) []string {
	return map[string][]string{
		"delimiter":   {"comma", "semicolon", "tab", "space"},
		"decimal":     {"point", "comma"},
		"date-order":  {"dmy", "mdy", "ymd"},
		"blank-lines": {"skip", "missing"},
	}[flag]
}

type blankRule int

const (
	blankUnsettled blankRule = iota
	blankSkipped
	blankMissing
)

// A request is a file's name, its wanted columns and its checked options.
type request struct {
	Options
	file           string
	fields         []field
	givenDelimiter byte // zero to detect
	givenDecimal   byte // zero to detect
	givenOrder     dateOrder
	blanks         blankRule
	encoding       textenc.Encoding
	markers        markers
}

var (
	delimiterNames = map[string]byte{"comma": ',', "semicolon": ';', "tab": '\t', `\t`: '\t', "space": spaces}
	decimalNames   = map[string]byte{"": 0, "point": '.', "dot": '.', ".": '.', "comma": ',', ",": ','}
	orderNames     = map[string]dateOrder{"": 0, "dmy": dayFirst, "mdy": monthFirst, "ymd": yearFirst}
	blankNames     = map[string]blankRule{"": blankUnsettled, "skip": blankSkipped, "missing": blankMissing}
)

func newRequest(file string, columns Columns, o Options) (*request, error) {
	q := &request{Options: o, file: file, fields: columns.fields(), markers: newMarkers(o.Missing)}
	var ok bool
	if q.givenDelimiter, ok = delimiterNamed(o.Delimiter); !ok {
		return nil, badFlag("delimiter", o.Delimiter, "comma, semicolon, tab, space or one punctuation character")
	}
	if q.givenDecimal, ok = decimalNames[strings.ToLower(o.Decimal)]; !ok {
		return nil, badFlag("decimal", o.Decimal, "point or comma")
	}
	if q.givenOrder, ok = orderNames[strings.ToLower(o.DateOrder)]; !ok {
		return nil, badFlag("date-order", o.DateOrder, "dmy, mdy or ymd")
	}
	if q.blanks, ok = blankNames[strings.ToLower(o.BlankLines)]; !ok {
		return nil, badFlag("blank-lines", o.BlankLines, "skip or missing")
	}
	if o.Encoding != "" {
		var err error
		if q.encoding, err = textenc.Named(o.Encoding); err != nil {
			return nil, badFlag("encoding", o.Encoding, "a name such as utf-8, utf-16le, windows-1251 or shift_jis")
		}
	}
	switch {
	case min(o.HeaderLine, o.FirstLine, o.LastLine) < 0:
		return nil, fault(ErrOption, 0, "--header-line, --first-line and --last-line count from 1")
	case o.FirstLine > 0 && o.FirstLine <= o.HeaderLine:
		return nil, fault(ErrOption, 0, "--first-line must be after --header-line")
	case o.LastLine > 0 && o.LastLine < max(o.FirstLine, o.HeaderLine+1):
		return nil, fault(ErrOption, 0, "--last-line is before the data start")
	case q.givenOrder != 0 && !q.wants(timeRole):
		return nil, fault(ErrOption, 0, "--date-order needs a time column, and none is named")
	}
	return q, nil
}

func delimiterNamed(name string) (byte, bool) {
	if len(name) == 1 {
		c := name[0]
		usable := (c == '\t' || c >= ' ' && c <= '~') && !isLetter(c) && !isDigit(c) && !strings.ContainsAny(name, `".+-`)
		return c, usable
	}
	c, ok := delimiterNames[strings.ToLower(name)]
	return c, ok || name == ""
}

func badFlag(flag, value, choices string) *Error {
	return fault(ErrOption, 0, "--%s cannot be %s", flag, excerpt(value)).fix("use %s", choices)
}

// refuseFlags fails if one of the flags, which do not apply to the format, was given.
func (q *request) refuseFlags(format string, flags ...string) error {
	given := map[string]bool{
		"sheet":       q.Sheet != "",
		"delimiter":   q.Delimiter != "",
		"encoding":    q.Encoding != "",
		"blank-lines": q.BlankLines != "",
		"header-line": q.HeaderLine != 0,
	}
	for _, flag := range flags {
		if given[flag] {
			return fault(ErrOption, 0, "--%s does not apply to %s", flag, format)
		}
	}
	return nil
}

func (q *request) wants(r role) bool {
	for _, f := range q.fields {
		if f.role == r {
			return true
		}
	}
	return false
}

func (q *request) notify(line int, format string, args ...any) {
	if q.Notice != nil {
		q.Notice(Notice{File: q.file, Line: line, Text: fmt.Sprintf(format, args...)})
	}
}

package table

import (
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"
)

// The kinds of [Error], for errors.Is.
var (
	ErrOption    = errors.New("bad option")
	ErrRead      = errors.New("cannot read")
	ErrFormat    = errors.New("malformed file")
	ErrLimit     = errors.New("past a limit")
	ErrNoColumn  = errors.New("no such column")
	ErrNoRows    = errors.New("no rows")
	ErrAmbiguous = errors.New("ambiguous")
	ErrRow       = errors.New("malformed row")
	ErrValue     = errors.New("bad value")
	ErrMissing   = errors.New("missing value")
)

// An Error is a fault in a data file or in the options for reading it.
type Error struct {
	Kind   error // one of the Err values
	File   string
	Line   int    // zero if the fault is not on one line
	Column string // empty if it is not in one column
	Cause  string
	Fix    string // the flag or change that settles it, if there is one
	Err    error  // the underlying error, if there is one

	namesFound int // with ErrNoColumn, how many wanted columns are there
}

func (e *Error) Error() string {
	text := place(e.File, e.Line)
	if e.Column != "" {
		text += "column " + excerpt(e.Column) + ": "
	}
	text += e.Cause
	if e.Fix != "" {
		text += "; " + e.Fix
	}
	return text
}

// Unwrap returns the kind and any underlying error.
func (e *Error) Unwrap() []error {
	if e.Err == nil {
		return []error{e.Kind}
	}
	return []error{e.Kind, e.Err}
}

func fault(kind error, line int, format string, args ...any) *Error {
	return &Error{Kind: kind, Line: line, Cause: fmt.Sprintf(format, args...)}
}

func (e *Error) fix(format string, args ...any) *Error {
	e.Fix = fmt.Sprintf(format, args...)
	return e
}

func (e *Error) in(column string) *Error {
	e.Column = column
	return e
}

// A Notice tells the user what was skipped or inferred.
type Notice struct {
	File string
	Line int // zero if it concerns the whole file
	Text string
}

func (n Notice) String() string { return place(n.File, n.Line) + n.Text }

func place(file string, line int) string {
	if line == 0 {
		return file + ": "
	}
	return fmt.Sprintf("%s: line %d: ", file, line)
}

// excerpt quotes text from a file, shortened and safe to print on a terminal.
func excerpt[T string | []byte](text T) string {
	const most = 80
	if len(text) <= most {
		return strconv.Quote(string(text))
	}
	end := most
	for end > 0 && !utf8.RuneStart(text[end]) {
		end--
	}
	return strconv.Quote(string(text[:end]) + "…")
}

// counted gives "1 cell" or "3 cells".
func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

package modelfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/hindsight/hindsight/internal/text/spelling"
)

// Limits on a model file.
const (
	maxFileSize    = 4 << 20 // bytes, also with its aliases written out
	maxNesting     = 32      // lists and mappings
	maxNames       = 2000    // in one list or mapping
	maxNameLength  = 200     // bytes
	maxConstraints = 10_000
)

// Error reports a fault in a model file.
type Error struct {
	File string
	// Line counts from 1. It is 0 for a fault of the whole file.
	Line int
	Err  error
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return fmt.Sprintf("%s: %v", e.File, e.Err)
	}
	return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Err)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// count spells a quantity, as in "1 state" or "2 states".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// excerpt quotes text, or the start of it.
func excerpt(text string) string {
	const longest = 60
	if runes := []rune(text); len(runes) > longest {
		text = string(runes[:longest]) + "…"
	}
	return fmt.Sprintf("%q", text)
}

// unknown reports a word that is none of the known ones, and suggests the
// nearest. If none is near, it lists them.
func unknown(what, word string, known []string) error {
	const mostListed = 30
	message := "unknown " + what + " " + excerpt(word)
	if near, ok := spelling.Nearest(word, known); ok {
		return fmt.Errorf("%s; did you mean %q?", message, near)
	}
	if len(known) == 0 || len(known) > mostListed {
		return errors.New(message)
	}
	return fmt.Errorf("%s; expected one of %s", message, strings.Join(known, ", "))
}

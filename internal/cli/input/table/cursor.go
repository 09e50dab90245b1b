package table

import (
	"bytes"
	"strings"
)

// A cursor is the text still to be scanned.
type cursor []byte

var (
	weekdays = bytes.Fields([]byte("monday tuesday wednesday thursday friday saturday sunday"))
	months   = bytes.Fields([]byte("january february march april may june july august september october november december"))
)

// name takes one of the names, or three or more of its letters, and returns its
// number from 1. It returns zero if there is none.
func (c *cursor) name(names [][]byte) int {
	n := c.countLetters()
	if n < 3 {
		return 0
	}
	for i, name := range names {
		if n <= len(name) && bytes.EqualFold((*c)[:n], name[:n]) {
			*c = (*c)[n:]
			return i + 1
		}
	}
	return 0
}

func (c *cursor) countLetters() int {
	n := 0
	for n < len(*c) && isLetter((*c)[n]) {
		n++
	}
	return n
}

// word takes a word in any letter case, if it is next.
func (c *cursor) word(word string) bool {
	found := len(*c) >= len(word) && bytes.EqualFold((*c)[:len(word)], []byte(word))
	if found {
		*c = (*c)[len(word):]
	}
	return found
}

// skip takes a run of the given characters, and reports whether there was one.
func (c *cursor) skip(characters string) bool {
	before := len(*c)
	for len(*c) > 0 && strings.IndexByte(characters, (*c)[0]) >= 0 {
		*c = (*c)[1:]
	}
	return len(*c) < before
}

func (c *cursor) skipSpaces() { *c = trim(*c) }

// digits takes n digits, which must be there.
func (c *cursor) digits(n int) int {
	value := 0
	for _, digit := range (*c)[:n] {
		value = 10*value + int(digit-'0')
	}
	*c = (*c)[n:]
	return value
}

// sixtieths takes a colon and two digits, if they are next.
func (c *cursor) sixtieths(dst *int) bool {
	if len(*c) < 3 || (*c)[0] != ':' || countDigits((*c)[1:]) != 2 {
		return false
	}
	*c = (*c)[1:]
	*dst = c.digits(2)
	return true
}

// nanos takes the digits of a fraction of a second.
func (c *cursor) nanos() int {
	n := min(countDigits(*c), 9)
	value := c.digits(n)
	for ; n < 9; n++ {
		value *= 10
	}
	*c = (*c)[countDigits(*c):]
	return value
}

package table

import (
	"bytes"
	"errors"
	"io"
)

// Two delimiters stand for more than a character.
const (
	spaces      = ' '  // any run of spaces and tabs
	noDelimiter = '\n' // a file of one column
)

// A span is a cell's place in its line, in bytes.
type span struct{ start, end int }

// A splitter cuts lines into cells, without quotes or padding.
type splitter struct {
	delimiter byte
	cells     [][]byte
	spans     []span // kept only when the delimiter is spaces
	unescaped []byte
}

// splitRow splits the current line of src, text, and returns it. While a quoted
// cell is open it joins the following lines on.
func (s *splitter) splitRow(src *lines, text []byte) ([]byte, error) {
	for !s.split(text) {
		if src.extra+1 >= MaxRowLines {
			return nil, fault(ErrLimit, src.number, "a quotation mark is not closed within the limit of %d lines", MaxRowLines)
		}
		var err error
		if text, err = src.extend(); errors.Is(err, io.EOF) {
			return nil, fault(ErrRow, src.number, "a quotation mark is never closed")
		} else if err != nil {
			return nil, err
		}
	}
	if len(s.cells) > MaxColumns {
		return nil, fault(ErrLimit, src.number, "the row has more than the limit of %d columns", MaxColumns)
	}
	return text, nil
}

// split sets s.cells, and reports whether every quotation mark is closed. It
// stops one cell past MaxColumns.
func (s *splitter) split(text []byte) (closed bool) {
	s.cells, s.spans, s.unescaped = s.cells[:0], s.spans[:0], s.unescaped[:0]
	if s.delimiter == spaces {
		return s.splitWords(text)
	}
	for start := 0; start <= len(text) && len(s.cells) <= MaxColumns; {
		for start < len(text) && text[start] == ' ' {
			start++
		}
		afterQuote := skipQuoted(text, start)
		if afterQuote < 0 {
			return false
		}
		end := afterQuote
		for end < len(text) && text[end] != s.delimiter {
			end++
		}
		cell := trim(text[start:end])
		if s.delimiter == noDelimiter {
			cell = bytes.TrimRight(cell, ",; \t")
		}
		s.add(cell, afterQuote-start)
		start = end + 1
	}
	return true
}

func (s *splitter) splitWords(text []byte) (closed bool) {
	for start := 0; start < len(text) && len(s.cells) <= MaxColumns; start++ {
		if isSpace(text[start]) {
			continue
		}
		afterQuote := skipQuoted(text, start)
		if afterQuote < 0 {
			return false
		}
		end := afterQuote
		for end < len(text) && !isSpace(text[end]) {
			end++
		}
		s.add(text[start:end], afterQuote-start)
		s.spans = append(s.spans, span{start, end})
		start = end
	}
	return true
}

// add appends a cell, unquoted if its quoted part is the whole of it.
func (s *splitter) add(cell []byte, quotedSize int) {
	if quotedSize > 0 && quotedSize == len(cell) {
		cell = trim(s.unescape(cell[1 : len(cell)-1]))
	}
	s.cells = append(s.cells, cell)
}

// unescape halves each doubled quotation mark.
func (s *splitter) unescape(cell []byte) []byte {
	if bytes.IndexByte(cell, '"') < 0 {
		return cell
	}
	start := len(s.unescaped)
	for i := 0; i < len(cell); i++ {
		s.unescaped = append(s.unescaped, cell[i])
		if cell[i] == '"' {
			i++
		}
	}
	return s.unescaped[start:]
}

// skipQuoted returns the index after the quoted text that opens at start: start
// itself if none opens there, and -1 if it does not close.
func skipQuoted(text []byte, start int) int {
	if start == len(text) || text[start] != '"' {
		return start
	}
	for i := start + 1; i < len(text); i++ {
		if text[i] == '"' {
			if i++; i == len(text) || text[i] != '"' {
				return i
			}
		}
	}
	return -1
}

// trim drops white space, no-break spaces included, from both ends.
func trim(cell []byte) []byte {
	if n := len(cell); n == 0 || isGraphicASCII(cell[0]) && isGraphicASCII(cell[n-1]) {
		return cell
	}
	return bytes.TrimSpace(cell)
}

// filledWidth counts the cells up to the last that is not empty.
func filledWidth(cells [][]byte) int {
	n := len(cells)
	for n > 0 && len(cells[n-1]) == 0 {
		n--
	}
	return n
}

func isGraphicASCII(c byte) bool { return c > ' ' && c <= '~' }
func isSpace(c byte) bool        { return c == ' ' || c == '\t' }
func isDigit(c byte) bool        { return c-'0' <= 9 }
func isLetter(c byte) bool       { return (c|0x20)-'a' <= 'z'-'a' }

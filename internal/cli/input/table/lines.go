package table

import (
	"bytes"
	"errors"
	"io"
)

// lines cuts UTF-8 text into lines that end in LF, CRLF or CR. It reads only
// when it holds no whole line.
type lines struct {
	src      io.Reader
	buf      []byte // line endings are already LF
	start    int    // buf[start:end] is the current line, with its ending
	end      int
	number   int // of the current line, from 1
	extra    int // further lines that extend has joined to it
	rejoined int // bytes that extend has returned in all, a measure of work
	lastLine int // zero for no limit
	afterCR  bool
	err      error
}

func newLines(src io.Reader, lastLine int) *lines {
	return &lines{src: src, buf: make([]byte, 0, bufferSize), lastLine: lastLine}
}

// next returns the next line without its ending, valid until the next call.
func (l *lines) next() ([]byte, error) {
	l.start = l.end
	l.number += l.extra + 1
	l.extra = 0
	return l.take()
}

// nextFilled returns the next line that is not blank.
func (l *lines) nextFilled() ([]byte, error) {
	for {
		if text, err := l.next(); err != nil || len(trim(text)) > 0 {
			return text, err
		}
	}
}

// extend joins the following line to the current one and returns both.
func (l *lines) extend() ([]byte, error) {
	l.extra++
	text, err := l.take()
	l.rejoined += len(text)
	return text, err
}

// unread makes next return the current line again, without what extend joined.
func (l *lines) unread() {
	l.end, l.extra = l.start, 0
	l.number--
}

// restart returns the current line again, without what extend joined.
func (l *lines) restart() []byte {
	l.unread()
	text, _ := l.next() // it is in the buffer
	return text
}

// drained reports whether all that has arrived has been returned.
func (l *lines) drained() bool { return l.end == len(l.buf) }

func (l *lines) take() ([]byte, error) {
	if l.lastLine > 0 && l.number+l.extra > l.lastLine {
		return nil, io.EOF
	}
	for searched := 0; ; l.fill() {
		unsearched := l.buf[l.end+searched:]
		i := bytes.IndexByte(unsearched, '\n')
		if i >= 0 {
			unsearched = unsearched[:i]
		}
		searched += len(unsearched)
		switch stop := l.end + searched; {
		case stop-l.start > MaxLineBytes:
			return nil, fault(ErrLimit, l.number, "the line is longer than the limit of %d bytes", MaxLineBytes)
		case i >= 0:
			l.end = stop + 1
			return l.buf[l.start:stop], nil
		case errors.Is(l.err, io.EOF) && searched > 0:
			l.end = stop
			return l.buf[l.start:stop], nil
		case l.err != nil:
			return nil, l.err
		}
	}
}

// fill drops the lines before the current one and reads once.
func (l *lines) fill() {
	if l.start > 0 {
		l.buf = l.buf[:copy(l.buf, l.buf[l.start:])]
		l.start, l.end = 0, l.end-l.start
	}
	if len(l.buf) == cap(l.buf) {
		l.buf = append(make([]byte, 0, 2*cap(l.buf)), l.buf...)
	}
	free := l.buf[len(l.buf):cap(l.buf)]
	var n int
	n, l.err = l.src.Read(free)
	l.buf = l.buf[:len(l.buf)+l.unifyEndings(free[:n])]
}

// unifyEndings rewrites CR and CRLF as LF in place, and returns the new length.
// A CR ends its line at once, without waiting to see whether LF follows.
func (l *lines) unifyEndings(chunk []byte) int {
	if !l.afterCR && bytes.IndexByte(chunk, '\r') < 0 {
		return len(chunk)
	}
	n := 0
	for _, c := range chunk {
		secondHalf := c == '\n' && l.afterCR
		if l.afterCR = c == '\r'; l.afterCR {
			c = '\n'
		}
		if !secondHalf {
			chunk[n] = c
			n++
		}
	}
	return n
}

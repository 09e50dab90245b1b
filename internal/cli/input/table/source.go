package table

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"io/fs"
	"math"
)

const bufferSize = 64 << 10

// A source is the caller's stream.
type source struct {
	stream     io.Reader
	file       io.ReaderAt // nil for a pipe
	start      int64
	beforeRead func() error
	bytesRead  int64
}

// hookError carries an error from Options.BeforeRead up through the decoders.
type hookError struct{ error }

func newSource(stream io.Reader, beforeRead func() error) *source {
	pipe := &source{stream: stream, beforeRead: beforeRead}
	file, ok := stream.(interface {
		io.ReaderAt
		io.Seeker
	})
	if !ok {
		return pipe
	}
	// Terminals and serial ports accept Seek.
	if f, ok := stream.(fs.File); ok {
		if info, err := f.Stat(); err != nil || !info.Mode().IsRegular() {
			return pipe
		}
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return pipe
	}
	return &source{stream: stream, file: file, start: start}
}

func (s *source) Read(p []byte) (int, error) {
	if s.beforeRead != nil {
		if err := s.beforeRead(); err != nil {
			return 0, hookError{err}
		}
	}
	n, err := s.stream.Read(p)
	s.bytesRead += int64(n)
	return n, err
}

// A reopener returns a file's lines again from the start. It is nil for a pipe.
type reopener func() (*lines, error)

// openRecords detects the format and reads as far as the first row.
func openRecords(q *request, s *source) (records, error) {
	content, err := decompress(s)
	if err != nil {
		return nil, err
	}
	switch magic, err := content.Peek(4); {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case string(magic) == "PK\x03\x04":
		return openWorkbook(q, content)
	case string(magic) == "\xd0\xcf\x11\xe0":
		return nil, fault(ErrFormat, 0, "this is an .xls or password-protected workbook").fix("save it as .xlsx or CSV")
	}
	if err := q.refuseFlags("a text file", "sheet"); err != nil {
		return nil, err
	}

	guessed := false
	text := newLines(q.encoding.NewReader(content, func() {
		if !guessed {
			guessed = true
			q.notify(0, "not UTF-8, so read as Windows-1252; if names look wrong, use --encoding")
		}
	}), q.LastLine)
	var reopen reopener
	if s.file != nil {
		reopen = func() (*lines, error) {
			content, err := decompress(io.NewSectionReader(s.file, s.start, math.MaxInt64-s.start))
			if err != nil {
				return nil, err
			}
			return newLines(q.encoding.NewReader(content, nil), q.LastLine), nil
		}
	}

	first, err := text.nextFilled()
	if errors.Is(err, io.EOF) {
		return nil, fault(ErrNoRows, 0, "no rows: the file is empty")
	} else if err != nil {
		return nil, err
	}
	text.unread()
	switch compact := bytes.Join(bytes.Fields(first), nil); {
	case bytes.HasPrefix(compact, []byte(`{"`)) && q.HeaderLine == 0:
		return openJSONLines(q, text, reopen)
	case bytes.HasPrefix(compact, []byte(`[{`)), string(compact) == "[", string(compact) == "{":
		return nil, fault(ErrFormat, text.number+1, "this is a JSON document").fix("write it as JSON Lines, one object on each line")
	}
	return openDelimited(q, text, reopen, false)
}

func decompress(r io.Reader) (*bufio.Reader, error) {
	raw := bufio.NewReader(r)
	magic, err := raw.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(magic) != "\x1f\x8b" {
		return raw, nil
	}
	return bufio.NewReader(&gzipMembers{raw: raw, between: true}), nil
}

// gzipMembers reads concatenated gzip members. Left to itself, gzip.Reader
// holds back the end of one member until the next has begun.
type gzipMembers struct {
	raw     *bufio.Reader
	member  gzip.Reader
	between bool
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	if g.between {
		if err := g.member.Reset(g.raw); err != nil {
			return 0, err
		}
		g.member.Multistream(false)
	}
	n, err := g.member.Read(p)
	if g.between = errors.Is(err, io.EOF); g.between {
		return n, nil
	}
	return n, err
}

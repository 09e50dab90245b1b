// Package textenc turns text, as editors and loggers save it, into UTF-8.
//
// It recognises UTF-8 and UTF-16 of either byte order, with or without a
// byte-order mark, which it drops. A byte that is not part of valid UTF-8 is
// read as Windows-1252.
package textenc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
)

// ErrNotText reports data that holds NUL characters.
var ErrNotText = errors.New("not a text file: it holds NUL characters")

// An Encoding says how to decode text. The zero value detects the encoding.
type Encoding struct {
	newDecoder func() decoder
}

// Named returns the encoding with a WHATWG label such as "windows-1251" or
// "shift_jis". A byte-order mark in the text still overrides it.
func Named(label string) (Encoding, error) {
	enc, err := htmlindex.Get(label)
	if err != nil {
		enc, err = htmlindex.Get(strings.NewReplacer("-", "", "_", "").Replace(label))
	}
	if err != nil {
		return Encoding{}, fmt.Errorf("unknown encoding %q", label)
	}
	return Encoding{func() decoder { return enc.NewDecoder() }}, nil
}

// NewReader returns r's text as UTF-8. It reads from r only when it has no
// whole character left to give, so it suits a live pipe. If guessed is not
// nil, it is called whenever a byte is taken for Windows-1252.
func (e Encoding) NewReader(r io.Reader, guessed func()) io.Reader {
	return &reader{src: r, choose: func(start []byte) (decoder, int) {
		if dec, size := fromMark(start); dec != nil {
			return dec, size
		}
		if e.newDecoder != nil {
			return e.newDecoder(), 0
		}
		return fromContent(start, guessed), 0
	}}
}

// NewReader returns r's text as UTF-8, detecting its encoding.
func NewReader(r io.Reader) io.Reader {
	return Encoding{}.NewReader(r, nil)
}

// Decode returns data as UTF-8, or ErrNotText.
func Decode(data []byte) ([]byte, error) {
	text, err := io.ReadAll(NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, ErrNotText
	}
	return text, nil
}

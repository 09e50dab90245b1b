package textenc

import (
	"errors"
	"io"

	"golang.org/x/text/transform"
)

const (
	chunkSize = 32 << 10
	maxGrowth = 4 // bytes of UTF-8 that one byte of input can become
)

// A decoder is a transform.Transformer that is never reset.
type decoder interface {
	Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error)
}

// reader stands in for transform.Reader, which holds decoded text back while
// it waits for the rest of a split character.
type reader struct {
	src     io.Reader
	choose  func(start []byte) (dec decoder, markSize int)
	decoder decoder
	raw     []byte // read and not yet decoded
	scratch []byte
	text    []byte // decoded and not yet given; part of scratch
	err     error
}

func (r *reader) Read(p []byte) (int, error) {
	for len(r.text) == 0 && len(p) > 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.decodeChunk()
	}
	n := copy(p, r.text)
	r.text = r.text[n:]
	return n, nil
}

// decodeChunk reads once and decodes every whole character that has arrived.
func (r *reader) decodeChunk() {
	if r.raw == nil {
		r.raw, r.scratch = make([]byte, 0, chunkSize), make([]byte, maxGrowth*chunkSize)
	}
	n, err := r.src.Read(r.raw[len(r.raw):cap(r.raw)])
	r.raw, r.err = r.raw[:len(r.raw)+n], err
	pending := r.raw
	if r.decoder == nil {
		if err == nil && !enoughToDetect(pending) {
			return
		}
		var markSize int
		r.decoder, markSize = r.choose(pending)
		pending = pending[markSize:]
	}
	nDst, nSrc, err := r.decoder.Transform(r.scratch, pending, errors.Is(r.err, io.EOF))
	if err != nil && !errors.Is(err, transform.ErrShortSrc) {
		r.err = err
	}
	r.text = r.scratch[:nDst]
	r.raw = r.raw[:copy(r.raw, pending[nSrc:])]
}

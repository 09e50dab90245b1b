package textenc

import (
	"bytes"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const utf8Mark = "\xef\xbb\xbf"

// enoughToDetect reports whether start can be told from a byte-order mark.
func enoughToDetect(start []byte) bool {
	return len(start) >= 2 && string(start) != utf8Mark[:2]
}

// fromMark returns the decoder that a byte-order mark calls for, and the mark's size.
func fromMark(start []byte) (decoder, int) {
	switch {
	case bytes.HasPrefix(start, []byte(utf8Mark)):
		return lenientUTF8{}, len(utf8Mark)
	case bytes.HasPrefix(start, []byte("\xff\xfe")):
		return utf16(unicode.LittleEndian), 2
	case bytes.HasPrefix(start, []byte("\xfe\xff")):
		return utf16(unicode.BigEndian), 2
	}
	return nil, 0
}

// fromContent recognises UTF-16 by the zero high byte of its digits and
// punctuation. A stray NUL, or a run of them, does not reach the threshold.
func fromContent(start []byte, guessed func()) decoder {
	const sampleSize = 1024
	units := min(len(start), sampleSize) / 2
	var little, big int
	for i := range units {
		switch first, second := start[2*i], start[2*i+1]; {
		case first != 0 && second == 0:
			little++
		case first == 0 && second != 0:
			big++
		}
	}
	switch {
	case 4*max(little, big) <= units:
		return lenientUTF8{guessed}
	case little >= big:
		return utf16(unicode.LittleEndian)
	}
	return utf16(unicode.BigEndian)
}

func utf16(order unicode.Endianness) decoder {
	return unicode.UTF16(order, unicode.IgnoreBOM).NewDecoder()
}

// lenientUTF8 passes valid UTF-8 through and reads any other byte as
// Windows-1252. Deciding byte by byte needs no look-ahead.
type lenientUTF8 struct {
	guessed func()
}

// Transform needs dst to be maxGrowth times as long as src.
func (l lenientUTF8) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	if utf8.Valid(src) {
		n := copy(dst, src)
		return n, n, nil
	}
	for nSrc < len(src) {
		r, size := utf8.DecodeRune(src[nSrc:])
		if r == utf8.RuneError && size == 1 {
			if !atEOF && !utf8.FullRune(src[nSrc:]) {
				return nDst, nSrc, transform.ErrShortSrc
			}
			r = charmap.Windows1252.DecodeByte(src[nSrc])
			if l.guessed != nil {
				l.guessed()
			}
		}
		nDst += utf8.EncodeRune(dst[nDst:], r)
		nSrc += size
	}
	return nDst, nSrc, nil
}

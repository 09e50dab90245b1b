package textenc

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	for name, data := range map[string]string{
		"UTF-8":              "t,°€\n",
		"UTF-8 with mark":    "\xef\xbb\xbft,°€\n",
		"UTF-16LE":           "t\x00,\x00\xb0\x00\xac\x20\n\x00",
		"UTF-16LE with mark": "\xff\xfet\x00,\x00\xb0\x00\xac\x20\n\x00",
		"UTF-16BE":           "\x00t\x00,\x00\xb0\x20\xac\x00\n",
		"UTF-16BE with mark": "\xfe\xff\x00t\x00,\x00\xb0\x20\xac\x00\n",
		"Windows-1252":       "t,\xb0\x80\n",
	} {
		t.Run(name, func(t *testing.T) {
			text, err := Decode([]byte(data))
			require.NoError(t, err)
			assert.Equal(t, "t,°€\n", string(text))
			assert.NoError(t, iotest.TestReader(NewReader(iotest.OneByteReader(strings.NewReader(data))), text))
		})
	}
}

func TestEdges(t *testing.T) {
	for data, want := range map[string]string{
		"":                          "",
		"a":                         "a",
		"caf\xe9":                   "café",
		"\xff\xfe\x3d\xd8\x00\xde":  "😀",
		"\x94\x03t\x00\n\x00":       "Δt\n",
		strings.Repeat("€", 50_000): strings.Repeat("€", 50_000),
	} {
		text, err := Decode([]byte(data))
		require.NoError(t, err)
		assert.Equal(t, want, string(text))
	}
	_, err := Decode([]byte("time,level\n1,2\n\x00\x00\x00\x00"))
	assert.ErrorIs(t, err, ErrNotText)
}

type silentPipe struct{ t *testing.T }

func (s silentPipe) Read([]byte) (int, error) {
	s.t.Error("waited for more input with text still to give")
	return 0, io.EOF
}

func TestWholeCharactersAreNotHeldBack(t *testing.T) {
	for _, sent := range []string{"y\n", "y\n\xe2\x82", "\xff\xfey\x00\n\x00\x3d"} {
		buf := make([]byte, 16)
		n, err := NewReader(io.MultiReader(strings.NewReader(sent), silentPipe{t})).Read(buf)
		require.NoError(t, err)
		assert.Equal(t, "y\n", string(buf[:n]))
	}
}

func TestReadErrorFollowsTheText(t *testing.T) {
	broken := errors.New("broken")
	text, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader("abc"), iotest.ErrReader(broken))))
	assert.Equal(t, "abc", string(text))
	assert.ErrorIs(t, err, broken)
}

func TestNamed(t *testing.T) {
	for label, want := range map[string]string{"windows-1251": "Да", "latin-1": "Äà"} {
		enc, err := Named(label)
		require.NoError(t, err)
		text, err := io.ReadAll(enc.NewReader(strings.NewReader("\xc4\xe0"), func() { t.Error("guessed") }))
		require.NoError(t, err)
		assert.Equal(t, want, string(text))
	}
	_, err := Named("morse")
	assert.ErrorContains(t, err, `"morse"`)
}

func FuzzReaderGivesUTF8(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\x3d"))
	f.Add([]byte("\xe2\x82\x81\x8d\xe2"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := io.ReadAll(NewReader(bytes.NewReader(data)))
		require.NoError(t, err)
		assert.True(t, utf8.Valid(text))
	})
}

// Package checkpoint is the stored form of an estimator:
//
//	"HINDSIGHT"  format (uint32)  kind  body  CRC-32C of all before it (uint32)
//
// In the body a number is a little-endian float64 or int64, and a text, vector
// or matrix starts with its sizes. One method describes a value for both
// writing and reading, so the two cannot drift apart.
//
// A release must open every earlier format: to change what is stored, raise
// Format and branch on [Codec.Format].
package checkpoint

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Format is the version that this release writes.
const Format = 2

const magic = "HINDSIGHT"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Codec writes values, or reads them into the same places. After a fault it
// reads nothing more, and leaves the places as they are.
type Codec struct {
	Format  int
	Reading bool
	data    []byte
	err     error
}

// Write returns a checkpoint of the given kind, with the body that describe gives.
func Write(kind string, describe func(*Codec)) []byte {
	c := &Codec{Format: Format, data: binary.LittleEndian.AppendUint32([]byte(magic), Format)}
	c.Text(&kind)
	describe(c)
	return binary.LittleEndian.AppendUint32(c.data, crc32.Checksum(c.data, castagnoli))
}

// Read checks a checkpoint and hands its body to describe. Errors wrap
// [model.ErrCheckpoint].
func Read(data []byte, kind string, describe func(*Codec)) error {
	c, end := &Codec{Reading: true}, len(data)-4
	switch {
	case !bytes.HasPrefix(data, []byte(magic)):
		c.Fail("it is not a Hindsight checkpoint, or its start is damaged")
	case end < len(magic)+4 || crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]):
		c.Fail("it is damaged: the checksum does not match")
	default:
		c.Format, c.data = int(binary.LittleEndian.Uint32(data[len(magic):])), data[len(magic)+4:end]
		if c.Format < 1 || c.Format > Format {
			c.Fail(fmt.Sprintf("it has format %d, and this release reads up to %d", c.Format, Format))
		}
	}
	c.Same("kind of estimator", kind)
	if c.err == nil {
		describe(c)
	}
	c.Require(len(c.data) == 0)
	return c.err
}

// Fail records a fault, unless there is one already.
func (c *Codec) Fail(reason string) {
	if c.err == nil {
		c.err = fmt.Errorf("%w: %s", model.ErrCheckpoint, reason)
	}
}

// Require records damage unless what was read makes sense, and reports whether
// all is still well.
func (c *Codec) Require(sensible bool) bool {
	if !sensible {
		c.Fail("it is damaged: its contents are inconsistent")
	}
	return c.err == nil
}

func (c *Codec) word(v uint64) uint64 {
	if !c.Reading {
		c.data = binary.LittleEndian.AppendUint64(c.data, v)
	} else if c.Require(len(c.data) >= 8) {
		v, c.data = binary.LittleEndian.Uint64(c.data), c.data[8:]
	}
	return v
}

// Float stores a number.
func (c *Codec) Float(v *float64) { *v = math.Float64frombits(c.word(math.Float64bits(*v))) }

// Int stores an integer that lies between low and high.
func (c *Codec) Int(v *int, low, high int) {
	if stored := int64(c.word(uint64(*v))); c.Require(int64(low) <= stored && stored <= int64(high)) {
		*v = int(stored)
	}
}

// Count stores the number of the items that follow, each of one byte or more.
func (c *Codec) Count(n *int) {
	most := math.MaxInt
	if c.Reading {
		most = len(c.data) - 8
	}
	c.Int(n, 0, most)
}

// Bool stores a truth value.
func (c *Codec) Bool(v *bool) {
	bit := 0
	if *v {
		bit = 1
	}
	c.Int(&bit, 0, 1)
	*v = bit == 1
}

// Text stores a string of any bytes.
func (c *Codec) Text(s *string) {
	n := len(*s)
	c.Count(&n)
	if !c.Reading {
		c.data = append(c.data, *s...)
	} else if c.err == nil {
		*s, c.data = string(c.data[:n]), c.data[n:]
	}
}

// Same stores a setting, which must be the same when it is read.
func (c *Codec) Same(what, setting string) {
	stored := setting
	c.Text(&stored)
	if stored != setting {
		c.Fail(fmt.Sprintf("its %s is %q, not %q", what, stored, setting))
	}
}

// Floats stores a vector whose length the reader knows.
func (c *Codec) Floats(v []float64) {
	n := len(v)
	c.Int(&n, n, n)
	for i := range v {
		c.Float(&v[i])
	}
}

// Finite is Floats for a vector that can hold neither NaN nor an infinity.
func (c *Codec) Finite(v []float64) {
	c.Floats(v)
	c.Require(linalg.AllFinite(v))
}

// Matrix stores a finite matrix whose size the reader knows.
func (c *Codec) Matrix(m kernel.Mat) {
	for i := range m.Rows {
		c.Finite(m.Row(i))
	}
}

// Root stores the root of a covariance with one finite source per variable,
// and the metric of its diffuse ones. For reading, the storage behind both
// needs room for as many of those.
func (c *Codec) Root(r *linalg.Root, metric *kernel.Mat) {
	c.Int(&r.Diffuse, 0, r.Cols)
	r.Rows = r.Diffuse + r.Cols
	metric.Rows, metric.Cols = r.Diffuse, r.Diffuse
	c.Matrix(r.Mat)
	c.Matrix(*metric)
}

// Total stores a compensated sum.
func (c *Codec) Total(t *linalg.Total) {
	c.Float(&t.Sum)
	c.Float(&t.Error)
}

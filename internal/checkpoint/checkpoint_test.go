package checkpoint

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

type sample struct {
	count  int
	flag   bool
	text   string
	row    []float64
	root   linalg.Root
	metric kernel.Mat
	total  linalg.Total
}

func (s *sample) describe(c *Codec) {
	c.Int(&s.count, -5, 5)
	c.Bool(&s.flag)
	c.Text(&s.text)
	c.Floats(s.row)
	c.Root(&s.root, &s.metric)
	c.Total(&s.total)
}

func blank() *sample {
	return &sample{row: make([]float64, 2), root: linalg.Root{Mat: kernel.New(2, 1)}, metric: kernel.New(1, 1)}
}

var full = &sample{-3, true, "é\x00", []float64{math.Inf(-1), 0.1}, linalg.Root{Mat: kernel.Shape([]float64{1, 2}, 2, 1), Diffuse: 1}, kernel.Shape([]float64{0.5}, 1, 1), linalg.Total{Sum: 1, Error: 1e-20}}

func sealed(body []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.Checksum(body, castagnoli))
}

func TestValuesComeBackAsTheyWere(t *testing.T) {
	got := blank()
	require.NoError(t, Read(Write("sample", full.describe), "sample", got.describe))
	assert.Equal(t, full, got)
}

func TestEveryDamageIsRefused(t *testing.T) {
	data := Write("sample", full.describe)
	body := data[:len(data)-4]
	read := func(data []byte) error { return Read(data, "sample", blank().describe) }
	for i := range body {
		flipped := slices.Clone(data)
		flipped[i] ^= 0x80
		require.ErrorIs(t, read(flipped), model.ErrCheckpoint)
		require.ErrorIs(t, read(data[:i]), model.ErrCheckpoint)
		require.ErrorIs(t, read(sealed(body[:i])), model.ErrCheckpoint)
	}
	assert.ErrorContains(t, read(sealed(append(slices.Clone(body), 0))), "inconsistent")
	assert.ErrorContains(t, read(Write("other", full.describe)), `"other", not "sample"`)
	body[len(magic)]++
	assert.ErrorContains(t, read(sealed(body)), "reads up to")
}

func TestValuesOutOfRangeAreRefused(t *testing.T) {
	huge := math.MaxInt
	data := Write("sample", func(c *Codec) { c.Int(&huge, 0, huge) })
	for _, describe := range []func(*Codec){
		func(c *Codec) { c.Bool(new(bool)) },
		func(c *Codec) { c.Text(new(string)) },
		func(c *Codec) { c.Floats(make([]float64, 1)) },
	} {
		assert.ErrorIs(t, Read(data, "sample", describe), model.ErrCheckpoint)
	}
	data = Write("sample", func(c *Codec) { c.Floats([]float64{math.NaN()}) })
	assert.ErrorIs(t, Read(data, "sample", func(c *Codec) { c.Finite(make([]float64, 1)) }), model.ErrCheckpoint)
}

func TestASignatureTellsSystemsApartButForRounding(t *testing.T) {
	number := func(v float64) mat.Matrix { return mat.NewDense(1, 1, []float64{v}) }
	sine := func(gain float64) *model.Function {
		return &model.Function{Eval: func(dst []float64, at *model.Point) { dst[0] = gain * math.Sin(at.X[0]) }}
	}
	describe := func(change func(*model.System)) func(*Codec) {
		sys := &model.System{
			A: number(0.9), Measure: sine(1), Q: number(1), R: number(1), Prior: model.Prior{Mean: []float64{1}, Cov: number(math.Inf(1))},
			Constraints: []model.Constraint{model.AtLeast("x1", 0)}, Losses: map[string]model.Loss{"y1": model.Student(4)},
		}
		change(sys)
		b, err := stage.NewBuilder(sys)
		require.NoError(t, err)
		return func(c *Codec) { c.Model(Sign(b)) }
	}
	data := Write("sample", describe(func(*model.System) {}))
	assert.NoError(t, Read(data, "sample", describe(func(s *model.System) { s.A, s.Constraints[0].Text = number(0.9+1e-15), "renamed" })))
	for want, change := range map[string]func(*model.System){
		"are [x1]":              func(s *model.System) { s.Inputs = []string{"u"} },
		"prior":                 func(s *model.System) { s.Prior.Cov = number(1e300) },
		"time step":             func(s *model.System) { s.Dt = 1 },
		"dynamics":              func(s *model.System) { s.Q = number(1 + 1e-9) },
		"measurement":           func(s *model.System) { s.Measure = sine(1.0001) },
		"constraints":           func(s *model.System) { s.Constraints[0].Min = 1e-9 },
		"constraints or losses": func(s *model.System) { s.Losses["y1"] = model.Student(5) },
	} {
		assert.ErrorContains(t, Read(data, "sample", describe(change)), want)
	}
}

package mhe

import (
	"cmp"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// earlyRows is how long a record may be solved again from its prior.
const earlyRows = 128

// early holds the first samples of a record, each as its time, inputs and measurements.
type early struct {
	values []float64
	width  int
	count  int
}

// newEarly has room only where the arrival cost depends on the window's estimates.
func newEarly(b *stage.Builder, opts Options) early {
	if b.Linear || opts.Arrival != Smooth || opts.Horizon >= earlyRows {
		return early{}
	}
	width := 1 + b.Inputs + b.Outputs
	return early{values: make([]float64, earlyRows*width), width: width}
}

// holds reports whether there is every row before the given one, and room for that.
func (r *early) holds(row int) bool { return r.count == row && row*r.width < len(r.values) }

// put stores a row, which counts once it is committed.
func (r *early) put(row int, s model.Sample) {
	if r.holds(row) {
		dst := r.values[row*r.width:][:r.width]
		linalg.Fill(dst, math.NaN())
		dst[0] = s.Time
		copy(dst[1+copy(dst[1:], s.U):], s.Y)
	}
}

// commit counts the row that was put last.
func (r *early) commit(row int) {
	if r.holds(row) {
		r.count++
	}
}

// stages loads the first rows, in the order of their times.
func (r *early) stages(b *stage.Builder, count int) ([]*stage.Stage, error) {
	stages := b.Stages(count)
	for row, st := range stages {
		v := r.values[row*r.width:][:r.width]
		if err := b.Load(st, row, model.Sample{Time: v[0], U: v[1 : 1+b.Inputs], Y: v[1+b.Inputs:]}, math.Inf(-1)); err != nil {
			return nil, err
		}
	}
	slices.SortStableFunc(stages, func(a, b *stage.Stage) int { return cmp.Compare(a.Time, b.Time) })
	for t, st := range stages[1:] {
		stages[t].Dt = b.Eval.Step(stages[t].Time, st.Time)
	}
	return stages, nil
}

// store leaves out rows that are of no more use.
func (r *early) store(c *checkpoint.Codec, rows int) {
	kept := r.holds(rows)
	c.Bool(&kept)
	if kept && c.Require(rows*r.width < len(r.values)) {
		r.count = rows
		c.Floats(r.values[:rows*r.width])
	}
}

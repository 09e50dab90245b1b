// Package simulate writes a data file from a model, with its true states.
package simulate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/model"
)

// Options says what to simulate.
type Options struct {
	model.SimulationOptions
	// Inputs gives the times and inputs, unless its path is empty.
	Inputs dataset.Source
	// Steps is the number of rows. Zero selects all those of Inputs.
	Steps int
	// Dt spaces the rows of a model with a time column, if there is no Inputs.
	Dt float64
}

// plan gives the times and inputs. The simulation reads ahead in it, so the rows
// wait in a queue for their results.
type plan struct {
	Options
	model  *dataset.Model
	reader *dataset.Reader
	queue  []dataset.Row
	err    error
}

// Run writes the rows of a simulation, in constant memory.
func Run(ctx context.Context, m *dataset.Model, dst io.Writer, format table.Format, opts Options) (err error) {
	p := &plan{Options: opts, model: m}
	if opts.Inputs.Path != "" {
		opts.Inputs.Unmeasured = true
		if p.reader, err = m.Open(ctx, opts.Inputs); err != nil {
			return err
		}
		defer p.reader.Close()
	}
	names := slices.Concat(m.DataColumns(), m.TruthColumns())
	w := table.NewWriter(dst, format, slices.Insert(names, 0, results.Unused(m.TimeColumn(), names)))
	for truth, failure := range model.SimulateRows(m.System, p.samples, opts.SimulationOptions) {
		if err = cmp.Or(m.Place(failure, opts.Inputs.Name(), p.line), ctx.Err()); err != nil {
			break
		}
		if m.Time == "" {
			w.Int(truth.Row)
		} else {
			w.Time(p.queue[0].Text)
		}
		p.queue = p.queue[1:]
		w.Floats(truth.U)
		w.Floats(truth.Y)
		w.Floats(truth.X)
		if err = w.EndRow(); err != nil {
			break
		}
	}
	return cmp.Or(p.err, err, w.Flush())
}

func (p *plan) samples(yield func(model.Sample) bool) {
	var before dataset.Row
	for t := 0; t < p.Steps || p.Steps == 0; t++ {
		row := dataset.Row{Number: t}
		if p.reader != nil {
			next, err := p.reader.Read()
			if errors.Is(err, io.EOF) && p.Steps > 0 {
				p.err = fmt.Errorf("%s: it ends after %d of the %d rows that --steps asks for", p.Inputs.Name(), t, p.Steps)
			} else if !errors.Is(err, io.EOF) {
				p.err = err
			}
			if err != nil {
				return
			}
			if row.CopyFrom(next); t > 0 && row.Time < before.Time {
				p.err = p.model.Place(dataset.Backward(before, row, dataset.SortRows), p.Inputs.Name(), func(int) int { return row.Line })
			}
			before = row
		} else if p.model.Time != "" {
			// Fifteen digits make 3 × 0.1 read 0.3, which is then the time simulated.
			row.Text = strconv.AppendFloat(nil, float64(t)*p.Dt, 'g', 15, 64)
			row.Time, p.err = strconv.ParseFloat(string(row.Text), 64)
		}
		if p.queue = append(p.queue, row); p.err != nil || !yield(model.Sample{Time: row.Time, U: row.U}) {
			return
		}
	}
}

func (p *plan) line(row int) int {
	if i := slices.IndexFunc(p.queue, func(r dataset.Row) bool { return r.Number == row }); i >= 0 {
		return p.queue[i].Line
	}
	return 0
}

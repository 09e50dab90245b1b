// Package stream runs an estimator over rows as they arrive, in constant memory:
// one series or many, from the start or from a checkpoint.
package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
	"github.com/hindsight/hindsight/model"
)

// flushPeriod is the longest that a finished row waits while there is more input.
const flushPeriod = 100 * time.Millisecond

// Options says what to run.
type Options struct {
	Method Method
	// Lag writes x̂[t−Lag|t]. It needs a moving window at least as long.
	Lag int
	// Forecast is how many rows to add after the last.
	Forecast   int
	Checkpoint *Checkpoint
	// Trace, if set, is told of each iteration of a moving window, with the key of its series.
	Trace func(key string, it model.Iteration)
}

// job is what all the series of a run share. It does not change.
type job struct {
	Options
	ctx    context.Context
	model  *dataset.Model
	source dataset.Source
	sink   *results.Sink
	epoch  time.Time

	horizon int // zero without a moving window
	// holds says that rows are written some time after they come, for the lag or
	// for their residuals.
	holds, residuals bool
}

// run is the state of the goroutine that reads and writes.
type run struct {
	*job
	reader *dataset.Reader
	series []*series // in the order of their first rows
	main   worker
	keys   *keyed // nil for one series

	rows, resumedAt int // of input, over all runs and before this one
	budget          memory.Budget
	held            int // rows' worth of memory
	flushAt         time.Duration
	saver
}

// Run estimates the rows of a source and writes them to a sink. It returns a
// summary even if it fails.
func Run(ctx context.Context, m *dataset.Model, source dataset.Source, sink *results.Sink, opts Options) (*results.Summary, error) {
	j := &job{Options: opts, ctx: ctx, model: m, source: source, sink: sink, epoch: time.Now(), residuals: sink.Request().Residuals != ""}
	if window, ok := opts.Method.(MHE); ok {
		j.horizon = window.Horizon
	}
	j.holds = j.residuals || j.Lag > 0
	r := &run{job: j, budget: memory.ForWindow(m.System, m.Layout)}
	if err := r.open(); err != nil {
		return &results.Summary{}, err
	}
	return r.end(r.read())
}

func (r *run) open() error {
	// With many series this one only shows that the options are sound.
	first := r.newSeries("")
	if err := first.start(); err != nil {
		return err
	}
	if r.source.Key == "" {
		r.series = []*series{first}
	} else {
		r.keys = newKeyed(r)
	}
	if err := r.resume(); err != nil {
		return err
	}
	source := r.source
	source.Table.Clock, source.Table.BeforeRead, source.Idle = r.clock, r.beforeWaiting, r.saveIfDue
	reader, err := r.model.Open(r.ctx, source)
	if err != nil {
		return r.unlessOnlyFinishing(err)
	}
	// A row of data takes two bytes or more, unless it is compressed.
	if r.horizon >= r.budget.Rows && (reader.Size < 0 || reader.Size/2 > int64(r.budget.Rows)) {
		reader.Close()
		return fmt.Errorf("--horizon %d is %w", r.horizon, r.budget.Refuse("use a shorter one"))
	}
	r.reader = reader
	return nil
}

// unlessOnlyFinishing lets a run that finishes a checkpoint have no rows of its own.
func (r *run) unlessOnlyFinishing(err error) error {
	if errors.Is(err, table.ErrNoRows) && r.resumedAt > 0 && r.Checkpoint.Finish {
		return nil
	}
	return err
}

// read takes in rows until they end or one fails.
func (r *run) read() error {
	if r.resumedAt > 0 {
		if err := r.sink.SetAside(); err != nil {
			return err
		}
	}
	if r.main.tables = r.sink.Tables(); r.reader == nil {
		return nil
	}
	defer r.reader.Close()
	for {
		row, err := r.reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return r.unlessOnlyFinishing(err)
		}
		if r.sink.Plot != nil {
			r.sink.Plot.Clock = r.reader.Clock()
		}
		if r.keys != nil {
			err = r.keys.add(row)
		} else {
			err = r.step(row)
		}
		if err = cmp.Or(err, r.ctx.Err()); err != nil {
			return err
		}
	}
}

// step takes the only series one row further.
func (r *run) step(row *dataset.Row) error {
	s := r.series[0]
	if err := r.hold(s.rows, row); err != nil {
		return err
	}
	err := s.step(&r.main, row)
	if r.rows = s.rows; err != nil || r.main.now < r.flushAt {
		return err
	}
	r.flushAt = r.main.now + flushPeriod
	return cmp.Or(r.sink.Flush(), r.saveIfDue())
}

// hold counts the memory for a row that follows so many others in its series.
func (r *run) hold(earlier int, row *dataset.Row) error {
	const workspace = 24 // an estimator's own, in rows
	if earlier > r.horizon {
		return nil
	}
	if r.held++; earlier == 0 && r.keys != nil {
		r.held += workspace
	}
	if r.held > r.budget.Rows {
		return fmt.Errorf("%s: line %d: %w", r.source.Name(), row.Line, r.budget.Refuse("use a shorter horizon, or fewer keys"))
	}
	return nil
}

// settle writes out all that the rows so far have given.
func (r *run) settle() error {
	if r.keys != nil {
		r.keys.solve()
	}
	return r.sink.Flush()
}

// beforeWaiting uses the time until a pipe gives its next row.
func (r *run) beforeWaiting() error {
	if err := r.settle(); err != nil {
		return err
	}
	window, _ := r.Method.(MHE)
	if window.RealTime && r.keys == nil && r.model.Time == "" && r.rows > 0 && r.main.prepared == 0 {
		before := time.Now()
		_ = r.series[0].window.Prepare(0) // the step will meet any fault again, and report it
		r.main.prepared = time.Since(before)
	}
	return r.saveIfDue()
}

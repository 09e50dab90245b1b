package dataset

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/model"
)

// Source is a data file, and how to read it.
type Source struct {
	// Path is "-" for the console's input.
	Path    string
	Console console.Console
	Table   table.Options
	// Key is the column that tells series apart, if there is one.
	Key string
	// Truth reads the true states too, where the file has them.
	Truth bool
	// Unmeasured reads only the times and inputs.
	Unmeasured bool
	// Idle, if set, is called now and then while a pipe has nothing to give.
	Idle func() error
}

// Name returns what messages call the file.
func (s Source) Name() string {
	if s.Path == "-" {
		return "standard input"
	}
	return s.Path
}

// Row is a row of data.
type Row struct {
	// Number counts the rows of a series from 0. Line is zero for a row that is
	// not from the file being read.
	Number, Line int
	// Key and Text are the key and the time as they were typed, or empty if the
	// data have none.
	Key, Text []byte
	model.Sample
	// Truth holds the true states, or NaN for those that are not known. It is
	// empty if none is.
	Truth []float64
}

// CopyFrom makes r a copy of other, in the storage that r has.
func (r *Row) CopyFrom(other *Row) {
	r.Number, r.Line, r.Time = other.Number, other.Line, other.Time
	r.Key, r.Text = append(r.Key[:0], other.Key...), append(r.Text[:0], other.Text...)
	r.U, r.Y, r.Truth = append(r.U[:0], other.U...), append(r.Y[:0], other.Y...), append(r.Truth[:0], other.Truth...)
}

// Renumber gives a row its number and, if the model keeps its own clock, its time.
func (m *Model) Renumber(r *Row, number int) {
	if r.Number = number; m.Time == "" {
		r.Time = float64(number) * m.System.Dt
	}
}

// Reader streams the rows of a data file.
type Reader struct {
	*table.Reader
	// Size is the length of the file, or -1 for a pipe.
	Size  int64
	Close func()

	model    *Model
	row      Row
	rows     int
	measured int // the values that are inputs and outputs
	hasTruth bool
}

// Open reads a data file as far as its first row.
func (m *Model) Open(ctx context.Context, source Source) (*Reader, error) {
	columns := table.Columns{Key: source.Key}
	if m.Time != "" {
		columns.Time = m.TimeColumn()
	}
	for i, name := range m.DataColumns() {
		input := i < len(m.Inputs)
		if input || !source.Unmeasured {
			// Among many series, a missing input is left to fail its own alone.
			columns.Values = append(columns.Values, table.Column{Name: name, Input: input && source.Key == ""})
		}
	}
	measured := len(columns.Values)
	if source.Truth {
		for _, name := range m.TruthColumns() {
			if strings.EqualFold(name, source.Key) {
				name = "true_" + name
			}
			columns.Values = append(columns.Values, table.Column{Name: name, Optional: true})
		}
	}
	r, err := openColumns(ctx, source, columns)
	if err != nil {
		return nil, err
	}
	r.model, r.measured = m, measured
	for i := measured; i < len(columns.Values); i++ {
		r.hasTruth = r.hasTruth || r.Found(i)
	}
	return r, nil
}

func openColumns(ctx context.Context, source Source, columns table.Columns) (*Reader, error) {
	src, release, err := files.Open(ctx, source.Path, source.Console.In, source.Idle)
	if err != nil {
		return nil, err
	}
	source.Table.Notice = func(n table.Notice) { source.Console.Notef("%s", n) }
	reader, err := table.NewReader(source.Name(), src, columns, source.Table)
	if err != nil {
		release()
		return nil, err
	}
	return &Reader{Reader: reader, Size: files.Size(src), Close: release}, nil
}

// Read returns the next row, which is valid until the one after, or io.EOF.
func (r *Reader) Read() (*Row, error) {
	next, err := r.Next()
	if err != nil {
		return nil, err
	}
	row, inputs, measured := &r.row, len(r.model.Inputs), r.measured
	row.Line, row.Key, row.Text, row.Time = next.Line, next.Key, next.TimeText, next.Time
	if row.U = next.Values[:inputs]; measured > inputs {
		row.Y = next.Values[inputs:measured]
	}
	if r.hasTruth {
		row.Truth = next.Values[measured:]
	}
	r.model.Renumber(row, r.rows)
	r.rows++
	return row, nil
}

// Date returns the instant of a row's time, or the zero time if the clock does
// not tell dates.
func Date(clock table.Clock, seconds float64) time.Time {
	if !slices.Contains([]table.TimeKind{table.Dates, table.ZonedDates}, clock.Kind) {
		return time.Time{}
	}
	// A Duration spans too few centuries to carry the whole offset.
	whole := int64(seconds)
	fraction := time.Duration((seconds - float64(whole)) * 1e9).Round(time.Microsecond)
	return time.Unix(clock.Origin.Unix()+whole, int64(clock.Origin.Nanosecond())).Add(fraction).In(clock.Origin.Location())
}

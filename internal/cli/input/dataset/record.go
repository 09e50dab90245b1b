package dataset

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
	"github.com/hindsight/hindsight/model"
)

// Record is a whole data file.
type Record struct {
	Samples []model.Sample
	Clock   table.Clock

	model *Model
	name  string
	lines []int
	// Row t has text[ends[t]:ends[t+1]] for its time.
	text  []byte
	ends  []int
	truth []float64
}

// ReadAll reads a whole data file, unless it has more rows than the budget.
func (m *Model) ReadAll(ctx context.Context, source Source, budget memory.Budget) (*Record, error) {
	reader, err := m.Open(ctx, source)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	r := &Record{model: m, name: source.Name(), ends: []int{0}}
	for ctx.Err() == nil {
		row, err := reader.Read()
		switch {
		case errors.Is(err, io.EOF):
			r.Clock = reader.Clock()
			return r, nil
		case err != nil:
			return nil, err
		case row.Number == budget.Rows:
			return nil, fmt.Errorf("%s: line %d: %w", r.name, row.Line, budget.Refuse("use part of the file (--last-line), or mhe --lag, which needs constant memory"))
		}
		r.Samples = append(r.Samples, model.Sample{Time: row.Time, U: slices.Clone(row.U), Y: slices.Clone(row.Y)})
		r.lines, r.text, r.truth = append(r.lines, row.Line), append(r.text, row.Text...), append(r.truth, row.Truth...)
		r.ends = append(r.ends, len(r.text))
	}
	return nil, ctx.Err()
}

// Row returns row t, as a view.
func (r *Record) Row(t int) Row {
	n := len(r.truth) / len(r.Samples)
	return Row{Number: t, Line: r.lines[t], Text: r.text[r.ends[t]:r.ends[t+1]], Sample: r.Samples[t], Truth: r.truth[t*n : (t+1)*n]}
}

// Locate adds to an estimator's error the files and lines that it concerns.
func (r *Record) Locate(err error) error {
	if e, ok := errors.AsType[*model.SampleError](err); ok && errors.Is(e, model.ErrTimeOrder) && e.Row > 0 && e.Row < len(r.Samples) {
		err = Backward(r.Row(e.Row-1), r.Row(e.Row), SortRows)
	}
	return r.model.Place(err, r.name, func(row int) int {
		if row < 0 || row >= len(r.lines) {
			return 0
		}
		return r.lines[row]
	})
}

// ReadEstimates reads the named columns of a table that has a row for each row
// of the record. Optional columns that it lacks are NaN, and false in found.
func (r *Record) ReadEstimates(ctx context.Context, source Source, columns []table.Column) (values *mat.Dense, found []bool, err error) {
	defer func() {
		if fault, ok := errors.AsType[*table.Error](err); ok && strings.Contains(fault.Fix, "--") {
			fault.Fix = "mend the file, since the flags for reading apply only to " + r.name
		}
	}()
	reader, err := openColumns(ctx, source, table.Columns{Values: columns})
	if err != nil {
		return nil, nil, err
	}
	defer reader.Close()
	values = mat.NewDense(len(r.Samples), len(columns), nil)
	for t := 0; ; t++ {
		row, err := reader.Next()
		switch ended := errors.Is(err, io.EOF); {
		case ended && t == len(r.Samples):
			for i := range columns {
				found = append(found, reader.Found(i))
			}
			return values, found, nil
		case ended:
			return nil, nil, fmt.Errorf("%s: it needs a row for each of the %d in %s, but has %d", source.Name(), len(r.Samples), r.name, t)
		case err != nil:
			return nil, nil, err
		case t == len(r.Samples):
			return nil, nil, fmt.Errorf("%s: line %d: it has more rows than the %d in %s", source.Name(), row.Line, t, r.name)
		}
		values.SetRow(t, row.Values)
	}
}

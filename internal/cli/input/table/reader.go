package table

import (
	"errors"
	"io"
	"math"
	"slices"
)

// A Reader streams the wanted columns of a data file. Apart from a workbook,
// which is held whole, it needs constant memory and allocates nothing for a
// clean row.
type Reader struct {
	*request
	source     *source
	records    records
	cells      [][]byte // of the current row, one for each field
	notations  []notation
	filled     []bool // which value columns have had a number
	saidMarker bool
	clock      timeColumn
	row        Row
	err        error

	// The decimal mark to expect where a cell such as 1.234 proves none.
	pointIsUsual, commaIsUsual bool
	commaMaySplit              bool // one column, so the header shows no delimiter
}

// NewReader reads src as far as its first row. file names it in messages. If
// src is a regular file, or another io.ReaderAt and io.Seeker, a column that
// starts ambiguously is settled from its later rows. Anything else is a pipe,
// whose rows are delivered as soon as their lines end.
//
// Errors are of type [*Error], except those from Options.BeforeRead.
func NewReader(file string, src io.Reader, columns Columns, options Options) (*Reader, error) {
	q, err := newRequest(file, columns, options)
	if err != nil {
		return nil, inFile(file, err)
	}
	r := &Reader{
		request:   q,
		source:    newSource(src, options.BeforeRead),
		notations: slices.Repeat([]notation{{decimal: q.givenDecimal}}, len(q.fields)),
		filled:    make([]bool, len(columns.Values)),
		row:       Row{Values: make([]float64, len(columns.Values))},
	}
	if r.clock, err = newTimeColumn(q); err != nil {
		return nil, inFile(file, err)
	}
	if r.records, err = openRecords(q, r.source); err != nil {
		return nil, inFile(file, err)
	}
	r.pointIsUsual = true
	if text, ok := r.records.(*delimited); ok && !text.ragged {
		r.pointIsUsual, r.commaIsUsual = text.delimiter == ',', text.delimiter == ';'
		r.commaMaySplit = text.delimiter == noDelimiter
	}
	return r, nil
}

// Next returns the next row, or io.EOF after the last. Any error is final.
func (r *Reader) Next() (*Row, error) {
	if r.err != nil {
		return nil, r.err
	}
	if err := r.readRow(); err != nil {
		switch {
		case !errors.Is(err, io.EOF):
			r.err = inFile(r.file, err)
		case r.row.Line == 0:
			r.err = inFile(r.file, fault(ErrNoRows, 0, "no rows"))
		default:
			r.err = io.EOF
			r.reportEmptyColumns()
		}
		return nil, r.err
	}
	return &r.row, nil
}

// Header returns the names of all the file's columns. The caller must not
// change them.
func (r *Reader) Header() []string { return r.records.header() }

// Found reports whether the file has the column Columns.Values[i]. In JSON
// Lines on a pipe, it knows only the keys of the rows so far.
func (r *Reader) Found(i int) bool { return r.records.found(i) }

// Clock returns what the rows so far have settled about the time column. Given
// as Options.Clock, it makes another file continue this one's times.
func (r *Reader) Clock() Clock { return r.clock.Clock }

// BytesRead returns how much of the source has been taken, for a progress bar.
func (r *Reader) BytesRead() int64 { return r.source.bytesRead }

func (r *Reader) readRow() error {
	cells, line, err := r.records.next()
	if err != nil {
		return err
	}
	r.cells, r.row.Line = cells, line
	for i := range r.fields {
		var err *Error
		switch r.fields[i].role {
		case timeRole:
			r.row.TimeText = cells[i]
			r.row.Time, err = r.time(i)
		case keyRole:
			if r.row.Key = cells[i]; len(cells[i]) == 0 {
				err = fault(ErrMissing, line, "the key is missing")
			}
		default:
			r.row.Values[i], err = r.value(i)
		}
		if err != nil {
			return err.in(r.fields[i].name)
		}
	}
	return nil
}

// value reads an input or a measurement.
func (r *Reader) value(field int) (float64, *Error) {
	if !r.markers.matchText(r.cells[field]) {
		if value, err := r.number(field); err != nil || !r.markers.matchValue(value) {
			if r.filled[field] = true; value <= -999 {
				r.noteMarker(field, value)
			}
			return value, err
		}
	}
	if r.fields[field].role == inputRole && r.records.found(field) {
		return 0, fault(ErrMissing, r.row.Line, "the value is missing, and an input needs one on every row")
	}
	return math.NaN(), nil
}

// noteMarker tells, once, of a number that is likelier a logger's marker than a value.
func (r *Reader) noteMarker(field int, value float64) {
	if !r.saidMarker && slices.Contains([]float64{-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999}, value) {
		r.saidMarker = true
		r.notify(r.row.Line, "column %s: read %g as a number; if it marks a missing value, use --missing %[2]g", excerpt(r.fields[field].name), value)
	}
}

func (r *Reader) reportEmptyColumns() {
	for i, filled := range r.filled {
		if !filled && r.Found(i) {
			r.notify(0, "column %s is missing on every row", excerpt(r.fields[i].name))
		}
	}
}

// inFile gives an error the type and the file name that callers see.
func inFile(file string, err error) error {
	if hook, ok := errors.AsType[hookError](err); ok {
		return hook.error
	}
	typed, ok := errors.AsType[*Error](err)
	if !ok {
		typed = &Error{Kind: ErrRead, Cause: "cannot read it: " + err.Error(), Err: err}
		if errors.Is(err, io.ErrUnexpectedEOF) {
			typed.Cause = "the file is cut short"
		}
	}
	typed.File = file
	return typed
}

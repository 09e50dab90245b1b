// Package table reads data files as people and loggers save them, and writes
// estimates as CSV or JSON Lines.
//
// A [Reader] streams delimited text, JSON Lines and .xlsx workbooks, gzipped or
// not, and tells them apart by content. What it skips or infers, it reports as
// a [Notice]. What it cannot settle is an [*Error] that names the flag which
// does. docs/data-files.md lists the accepted forms.
package table

// Limits on input. Input past one is refused with [ErrLimit].
const (
	MaxLineBytes     = 1 << 20   // one row of text, as UTF-8
	MaxColumns       = 1 << 14   // cells in a row
	MaxRowLines      = 100       // lines over which a row's quoted cells may run
	MaxPreambleLines = 10_000    // lines searched for the header and the first row
	MaxPreambleBytes = 4 << 20   // bytes searched for them
	MaxWorkbookBytes = 128 << 20 // an .xlsx file, which is held in memory
	MaxUnzippedBytes = 512 << 20 // the same file, unzipped
)

// Columns names the columns to read. Others are ignored.
type Columns struct {
	Time   string // numbers or dates, or "date + time of day" to join two columns; empty for none
	Key    string // text that tells series apart; empty for none
	Values []Column
}

// A Column is a column of numbers. An infinite value in it is an error.
type Column struct {
	Name string
	// Input makes a missing cell an error. Otherwise the column is a
	// measurement, and a missing cell is NaN.
	Input bool
	// Optional lets the file lack the column. Its values are then NaN. A file must
	// have one of the columns, by which its header is known.
	Optional bool
}

// A Row is one row of data. It and its slices belong to the [Reader], and are
// overwritten by the next call to [Reader.Next].
type Row struct {
	Line int // from 1; in a workbook, the row number
	// Time is the number in the time column or, for dates, the seconds since
	// the [Clock]'s origin. It is zero without a time column.
	Time     float64
	TimeText []byte // the time cell as typed, without quotes or padding
	Key      []byte
	Values   []float64 // in the order of Columns.Values
}

type role int

const (
	measurementRole role = iota
	inputRole
	timeRole
	keyRole
)

// A field is a wanted column.
type field struct {
	name     string
	folded   string // empty if another field's name differs from this one only in case
	role     role
	optional bool
}

// fields lists the wanted columns: the values, then the time, then the key.
func (c Columns) fields() []field {
	var fields []field
	for _, v := range c.Values {
		f := field{name: tidyName(v.Name), optional: v.Optional}
		if v.Input {
			f.role = inputRole
		}
		fields = append(fields, f)
	}
	if c.Time != "" {
		fields = append(fields, field{name: tidyName(c.Time), role: timeRole})
	}
	if c.Key != "" {
		fields = append(fields, field{name: tidyName(c.Key), role: keyRole})
	}
	foldDistinctNames(fields)
	return fields
}

// records is a file's rows in one format, reduced to the wanted cells.
type records interface {
	// next returns a cell for each field, valid until the next call, or io.EOF.
	next() (cells [][]byte, line int, err error)
	// scanAhead shows visit the current row and those after it, until visit
	// returns false, and leaves next undisturbed. On a pipe it returns false.
	scanAhead(visit func(cells [][]byte, line int) bool) bool
	header() []string
	found(field int) bool
}

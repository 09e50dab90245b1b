// Package modelfile reads a model file, in YAML or JSON, into a [model.System].
//
// Equations are differentiated exactly and compiled, and those that turn out
// to be linear become matrices. The format is described in docs/model-file.md.
package modelfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/hindsight/hindsight/internal/text/textenc"
	"github.com/hindsight/hindsight/model"
)

// File is a model file that has been read. Its methods are safe for concurrent use.
type File struct {
	// System is valid, and has its states, inputs and outputs named.
	System *model.System
	// Time is the name of the time column, or "" if the rows are evenly spaced.
	Time string

	name    string
	text    []byte
	columns map[string]string
	lines   map[string]int // by model.Error.Field
	free    []freeParameter
	plan    plan
}

// Free is a parameter with `fit: true`.
type Free struct {
	Name string
	// Value is where the search starts. Min and Max are infinite where open.
	Value, Min, Max float64
}

// freeParameter has its value at text[from:to].
type freeParameter struct {
	Free
	from, to int
}

// Load reads the model file at path. Any error is an [*Error].
func Load(path string) (*File, error) {
	text, err := readLimited(path)
	if err != nil {
		if fault, ok := errors.AsType[*fs.PathError](err); ok {
			err = fault.Err
		}
		return nil, &Error{File: path, Err: err}
	}
	return Parse(path, text)
}

func readLimited(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, maxFileSize+1))
}

// Parse reads a model from text in UTF-8, UTF-16 or Windows-1252. Any error is
// an [*Error] whose File is name.
func Parse(name string, text []byte) (*File, error) {
	f := &File{name: name, columns: map[string]string{}, lines: map[string]int{}}
	if err := f.parse(text); err != nil {
		fault, ok := errors.AsType[*Error](err)
		if !ok {
			fault = &Error{Err: err}
		}
		fault.File = name
		return nil, fault
	}
	return f, nil
}

func (f *File) parse(text []byte) (err error) {
	if len(text) > maxFileSize {
		return fmt.Errorf("the file is over the limit of %d MiB", maxFileSize>>20)
	}
	if f.text, err = textenc.Decode(text); err != nil {
		return err
	}
	if err := read(f); err != nil {
		return err
	}
	start := make([]float64, len(f.free))
	for i, p := range f.free {
		start[i] = p.Value
	}
	f.System, err = f.With(start)
	return err
}

// Column returns the header in the data of an input, an output or the time.
func (f *File) Column(name string) string {
	if header, ok := f.columns[name]; ok {
		return header
	}
	return name
}

// Locate wraps an error that holds a [*model.Error] in an [*Error], which adds
// the file and the line. It returns any other error as it is.
func (f *File) Locate(err error) error {
	fault, ok := errors.AsType[*model.Error](err)
	if _, located := errors.AsType[*Error](err); !ok || located {
		return err
	}
	return &Error{File: f.name, Line: f.lines[fault.Field], Err: err}
}

// Free returns the parameters with `fit: true`, in the order of the file.
func (f *File) Free() []Free {
	free := make([]Free, len(f.free))
	for i, p := range f.free {
		free[i] = p.Free
	}
	return free
}

// With returns a new, valid system in which the parameters of [File.Free] have
// the given values, and all that depends on them follows. The values may lie
// outside their bounds.
func (f *File) With(values []float64) (*model.System, error) {
	if err := f.checkValues(values); err != nil {
		return nil, err
	}
	sys := f.plan.system(values)
	if err := sys.Validate(); err != nil {
		return nil, f.Locate(err)
	}
	return sys, nil
}

// Text returns the file in UTF-8, with the parameters of [File.Free] set to
// the given values, which must lie within their bounds. Nothing else changes,
// and with nil values nothing does.
func (f *File) Text(values []float64) ([]byte, error) {
	if values == nil {
		return slices.Clone(f.text), nil
	}
	if err := f.checkValues(values); err != nil {
		return nil, err
	}
	var text []byte
	copied := 0
	for i, p := range f.free {
		if err := p.checkBounds(values[i]); err != nil {
			return nil, fmt.Errorf("%w: %s: %w", model.ErrOption, p.Name, err)
		}
		text = strconv.AppendFloat(append(text, f.text[copied:p.from]...), values[i], 'g', -1, 64)
		copied = p.to
	}
	return append(text, f.text[copied:]...), nil
}

func (f *File) checkValues(values []float64) error {
	if len(values) != len(f.free) {
		return fmt.Errorf("%w: %s has %s to fit, not %d", model.ErrOption, f.name, count(len(f.free), "parameter"), len(values))
	}
	for i, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("%w: %s cannot be %g", model.ErrOption, f.free[i].Name, v)
		}
	}
	return nil
}

func (p Free) checkBounds(value float64) error {
	if value < p.Min || value > p.Max {
		return fmt.Errorf("the value %g is not between min and max, %g and %g", value, p.Min, p.Max)
	}
	return nil
}

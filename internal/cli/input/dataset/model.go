// Package dataset joins a model file to its data file. It turns rows into
// samples, and the row numbers in an estimator's errors back into lines.
package dataset

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/modelfile"
)

// Model is a model file with its variables.
type Model struct {
	*modelfile.File
	*model.Layout
	Path string
}

// LoadModel reads a model file.
func LoadModel(path string) (*Model, error) {
	file, err := modelfile.Load(path)
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case err == nil:
	case path == "-":
		return nil, errors.New("the model must be a file; only the data can come from standard input")
	case slices.Contains([]string{".csv", ".tsv", ".xlsx", ".jsonl", ".ndjson", ".gz"}, extension):
		return nil, fmt.Errorf("%s looks like data, but the model file comes first", path)
	default:
		return nil, err
	}
	return NewModel(path, file)
}

// NewModel returns the model of a file that has been read.
func NewModel(path string, file *modelfile.File) (*Model, error) {
	eval, err := model.NewEvaluator(file.System)
	if err != nil {
		return nil, file.Locate(err)
	}
	return &Model{File: file, Layout: eval.Layout(), Path: path}, nil
}

// TimeColumn returns the header of the first column of any output.
func (m *Model) TimeColumn() string {
	if m.Time == "" {
		return "step"
	}
	return m.Column(m.Time)
}

// DataColumns returns the headers of the inputs and then the outputs.
func (m *Model) DataColumns() []string {
	names := slices.Concat(m.Inputs, m.Outputs)
	for i, name := range names {
		names[i] = m.Column(name)
	}
	return names
}

// TruthColumns returns the headers under which data may hold the true states:
// their names, or true_<name> where the data have another use for the name.
func (m *Model) TruthColumns() []string {
	taken, names := append(m.DataColumns(), m.TimeColumn()), slices.Clone(m.States)
	for i := range names {
		for slices.ContainsFunc(taken, func(header string) bool { return strings.EqualFold(header, names[i]) }) {
			names[i] = "true_" + names[i]
		}
	}
	return names
}

// NonGaussian names the parts that the Gaussian methods pass over, or is empty.
func (m *Model) NonGaussian() string {
	var parts []string
	if len(m.System.Constraints) > 0 {
		parts = append(parts, "constraints")
	}
	if len(m.System.Losses) > 0 {
		parts = append(parts, "losses")
	}
	return strings.Join(parts, " and ")
}

// Package examples holds the built-in models and their data.
package examples

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"
)

// The two files of every example.
const (
	ModelFile = "model.yaml"
	DataFile  = "data.csv"
)

//go:embed files
var embedded embed.FS

// Example is a model with its data.
type Example struct {
	Name, About string
	// Horizon suits the model.
	Horizon int
	// Shown names the states that tell its story.
	Shown []string
}

// All lists the examples. The first is the default.
func All() []Example {
	return []Example{
		{"co2", "weekly CO2 at Mauna Loa, 1958-2001 (Keeling and Whorf), with a trend that never falls", 26, []string{"trend", "growth"}},
		{"gps", "a vehicle whose GPS has outages", 5, []string{"position"}},
		{"nile", "the flow of the Nile at Aswan, 1871-1970 (Cobb 1978)", 10, []string{"level"}},
		{"one-sided", "a disturbance that is never negative, which biases the Kalman filter", 10, []string{"x1", "x2"}},
		{"leak", "four tanks and an unmeasured feed, where leaks only remove water", 8, []string{"tank1", "tank2"}},
		{"dimer", "the gas reaction 2A -> B, seen through its pressure, from a poor guess", 10, []string{"pa", "pb"}},
		{"three-species", "the gas reactions A <-> B + C and 2B <-> C, seen through their pressure", 25, []string{"ca", "cb", "cc"}},
		{"pendulum", "a driven pendulum, sampled unevenly, with unknown friction", 15, []string{"angle", "friction"}},
		{"membrane", "a neuron's noisy voltage, with an unknown input current", 20, []string{"voltage", "current"}},
	}
}

// Find returns the example of a name.
func Find(name string) (Example, error) {
	var names []string
	for _, e := range All() {
		if e.Name == name {
			return e, nil
		}
		names = append(names, e.Name)
	}
	return Example{}, fmt.Errorf("there is no example %q; choose from %s", name, strings.Join(names, ", "))
}

// Files returns the example's folder.
func (e Example) Files() (fs.FS, error) { return fs.Sub(embedded, path.Join("files", e.Name)) }

// Write writes the example's files into a folder, which it creates if need be.
// It writes nothing if either is there already.
func (e Example) Write(folder string) error {
	for _, name := range []string{ModelFile, DataFile} {
		if _, err := os.Lstat(filepath.Join(folder, name)); err == nil {
			return fmt.Errorf("%s exists already; name another folder, as in `hindsight init %s FOLDER`", filepath.Join(folder, name), e.Name)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	files, err := e.Files()
	if err != nil {
		return err
	}
	return os.CopyFS(folder, files) // which never overwrites
}

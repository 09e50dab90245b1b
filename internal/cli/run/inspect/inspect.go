// Package inspect describes a model without data: what its outputs can see, what
// its noise can reach, and where its Kalman filter settles.
package inspect

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// Description is what `inspect` writes.
type Description struct {
	States       []string `json:"states"`
	Inputs       []string `json:"inputs"`
	Outputs      []string `json:"outputs"`
	Disturbances []string `json:"disturbances"`
	Linear       bool     `json:"linear"`
	// At is where the matrices were taken, if they vary.
	At map[string]float64 `json:"at,omitempty"`

	Observable   bool    `json:"observable"`
	Detectable   bool    `json:"detectable"`
	Stabilizable bool    `json:"stabilizable"`
	Unobservable []mode  `json:"unobservable_modes"`
	Unexcited    []mode  `json:"unexcited_modes"`
	SteadyState  *steady `json:"steady_state"`
	// NoSteadyState says why there is none.
	NoSteadyState string `json:"no_steady_state,omitempty"`
}

type mode struct {
	States     []string          `json:"states"`
	Eigenvalue [2]results.Number `json:"eigenvalue"`
	Stable     bool              `json:"stable"`
	text       string
}

type matrix [][]results.Number

type steady struct {
	PredictedCov   matrix         `json:"predicted_cov"`
	FilteredCov    matrix         `json:"filtered_cov"`
	PredictorGain  matrix         `json:"predictor_gain"`
	FilterGain     matrix         `json:"filter_gain"`
	SpectralRadius results.Number `json:"spectral_radius"`
	Residual       results.Number `json:"residual"`
}

// Model describes a model. at may set t, dt, states and inputs by name, for one
// whose matrices depend on them.
func Model(m *dataset.Model, at map[string]float64) (*Description, error) {
	point, named, err := pointAt(m, at)
	if err != nil {
		return nil, err
	}
	structure, err := recursive.Inspect(m.System, point)
	if err != nil {
		return nil, m.Locate(err)
	}
	d := &Description{
		States: m.States, Inputs: append([]string{}, m.Inputs...), Outputs: m.Outputs, Disturbances: append([]string{}, m.Disturbances...), Linear: m.Linear,
		Observable: structure.Observable(), Detectable: structure.Detectable(), Stabilizable: structure.Stabilizable(),
		Unobservable: modes(structure.Unobservable), Unexcited: modes(structure.Unexcited),
	}
	if structure.Local {
		d.At = named
	} else if len(at) > 0 {
		return nil, errors.New("--at does not apply: this model's matrices are the same everywhere")
	}
	s, err := recursive.Steady(m.System, point)
	switch {
	case errors.Is(err, recursive.ErrUndetectable) || dataset.Unsolved(err):
		d.NoSteadyState = err.Error()
	case err != nil:
		return nil, m.Locate(err)
	default:
		d.SteadyState = &steady{rows(s.PredictedCov), rows(s.FilteredCov), rows(s.Predictor), rows(s.Filter), results.Number(s.SpectralRadius), results.Number(s.Residual)}
	}
	return d, nil
}

// pointAt fills in the point with the prior mean, zero inputs and the model's
// step, or else 1. It returns the whole of it by name too.
func pointAt(m *dataset.Model, at map[string]float64) (*model.Point, map[string]float64, error) {
	eval, err := model.NewEvaluator(m.System)
	if err != nil {
		return nil, nil, err
	}
	p := &model.Point{Dt: eval.Step(0, 1), X: slices.Clone(eval.Prior().Mean), U: make([]float64, len(m.Inputs))}
	places := map[string]*float64{"t": &p.Time, "dt": &p.Dt}
	for i, name := range m.States {
		places[name] = &p.X[i]
	}
	for i, name := range m.Inputs {
		places[name] = &p.U[i]
	}
	for _, name := range slices.Sorted(maps.Keys(at)) {
		switch value := at[name]; {
		case places[name] == nil:
			return nil, nil, fmt.Errorf("--at names %q, which is none of %s", name, strings.Join(slices.Sorted(maps.Keys(places)), ", "))
		case name == "dt" && (value <= 0 || m.Time == ""):
			return nil, nil, errors.New("--at dt must be positive, and is for a model with a time column")
		default:
			*places[name] = value
		}
	}
	named := map[string]float64{}
	for name, place := range places {
		named[name] = *place
	}
	return p, named, nil
}

func modes(found []recursive.Mode) []mode {
	list := []mode{}
	for _, m := range found {
		list = append(list, mode{m.States, [2]results.Number{results.Number(real(m.Eigenvalue)), results.Number(imag(m.Eigenvalue))}, m.Stable(), m.String()})
	}
	return list
}

func rows(a mat.Matrix) matrix {
	height, width := a.Dims()
	m := make(matrix, height)
	for i := range m {
		for j := range width {
			m[i] = append(m[i], results.Number(a.At(i, j)))
		}
	}
	return m
}

// Print writes the description for people.
func (d *Description) Print(w io.Writer) {
	kind := "nonlinear"
	if d.Linear {
		kind = "linear"
	}
	fmt.Fprintf(w, "A %s model with %s, %s, %s and %s.\n", kind, console.Count(len(d.States), "state"),
		console.Count(len(d.Inputs), "input"), console.Count(len(d.Outputs), "output"), console.Count(len(d.Disturbances), "disturbance"))
	if d.At != nil {
		var values []string
		for _, name := range slices.Sorted(maps.Keys(d.At)) {
			values = append(values, fmt.Sprintf("%s=%g", name, d.At[name]))
		}
		fmt.Fprintf(w, "Its matrices may vary. All below holds at %s; --at chooses another point.\n", strings.Join(values, ","))
	}
	fmt.Fprintln(w)
	console.Columns(w, [][]string{
		{"observable", console.YesNo(d.Observable), "(do the outputs determine every state?)"},
		{"detectable", console.YesNo(d.Detectable), "(does all that they cannot see die away?)"},
		{"stabilizable", console.YesNo(d.Stabilizable), "(does all that the noise cannot reach die away?)"},
	})
	printModes(w, "No output sees", d.Unobservable)
	printModes(w, "No noise reaches", d.Unexcited)
	s := d.SteadyState
	if s == nil {
		reason := d.NoSteadyState
		if !d.Detectable {
			reason = "the model is not detectable" // and the modes at fault are listed above
		}
		fmt.Fprintf(w, "\nThe Kalman filter has no steady state: %s.\n", reason)
		return
	}
	fmt.Fprintf(w, "\nThe Kalman filter's steady state has the spectral radius %v, and the Riccati residual %.1e:\n\n", s.SpectralRadius, float64(s.Residual))
	cells := [][]string{{"state", "predicted sd", "filtered sd"}}
	for _, output := range d.Outputs {
		cells[0] = append(cells[0], "gain from "+output)
	}
	for i, state := range d.States {
		sd := func(cov matrix) string { return results.Number(math.Sqrt(float64(cov[i][i]))).String() }
		row := []string{state, sd(s.PredictedCov), sd(s.FilteredCov)}
		for _, gain := range s.FilterGain[i] {
			row = append(row, gain.String())
		}
		cells = append(cells, row)
	}
	console.Columns(w, cells)
	fmt.Fprintln(w, "\n--json gives the whole covariances, and the predictor's gain.")
}

func printModes(w io.Writer, lead string, modes []mode) {
	if len(modes) > 0 {
		fmt.Fprintf(w, "\n%s:\n", lead)
	}
	for _, m := range modes {
		fmt.Fprintf(w, "  %s\n", m.text)
	}
}

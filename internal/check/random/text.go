package random

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hindsight/hindsight/model"
)

const timeColumn = "time"

// number writes a value so that it reads back exactly, and NaN as nothing.
func number(v float64) string {
	switch {
	case math.IsNaN(v):
		return ""
	case math.IsInf(v, 1):
		return ".inf"
	}
	return strconv.FormatFloat(v, 'g', -1, 64)
}

func numbers(values []float64) (texts []string) {
	for _, v := range values {
		texts = append(texts, number(v))
	}
	return texts
}

func list(items []string) string { return "[" + strings.Join(items, ", ") + "]" }

// ModelFile returns the system as the text of a model file.
func (p *Problem) ModelFile() string {
	d, sys := p.draft, p.System
	lines := []string{"states: " + list(sys.States), "outputs: " + list(sys.Outputs), "disturbances: " + list(sys.Disturbances)}
	if len(sys.Inputs) > 0 {
		lines = append(lines, "inputs: "+list(sys.Inputs))
	}
	if sys.Dt == 0 {
		lines = append(lines, "time: "+timeColumn)
	}
	for _, m := range d.matrices() {
		lines = append(append(lines, m.key+":"), m.lines("  ")...)
	}
	lines = append(lines, "prior:", "  mean: "+list(numbers(d.mean)), "  cov:")
	lines = append(lines, schedule{base: d.priorCov()}.lines("    ")...)
	if len(sys.Constraints) > 0 {
		lines = append(lines, "constraints:")
	}
	for _, c := range sys.Constraints {
		if c.Penalty > 0 {
			lines = append(lines, fmt.Sprintf("  - {require: %q, penalty: %s}", c.Text, number(c.Penalty)))
		} else {
			lines = append(lines, fmt.Sprintf("  - %q", c.Text))
		}
	}
	if len(sys.Losses) > 0 {
		lines = append(lines, "loss:")
	}
	for _, name := range slices.Sorted(maps.Keys(sys.Losses)) {
		lines = append(lines, fmt.Sprintf("  %s: %s", name, lossText(sys.Losses[name])))
	}
	return strings.Join(lines, "\n") + "\n"
}

func lossText(loss model.Loss) string {
	switch loss := loss.(type) {
	case model.Huber:
		return "{huber: " + number(float64(loss)) + "}"
	case model.Student:
		return "{student: " + number(float64(loss)) + "}"
	}
	return "l1"
}

func (s schedule) lines(indent string) (lines []string) {
	driver := season
	if s.timed {
		driver = "dt"
	}
	for i := range s.base.RawMatrix().Rows {
		entries := numbers(s.base.RawRowView(i))
		for j := range entries {
			if s.slope != nil && s.slope.At(i, j) != 0 {
				entries[j] = plus(entries[j], s.slope.At(i, j), driver)
			}
		}
		lines = append(lines, indent+"- "+list(entries))
	}
	return lines
}

// plus adds weight × name to a sum, which may be empty.
func plus(sum string, weight float64, name string) string {
	if math.Abs(weight) != 1 {
		name = number(math.Abs(weight)) + "*" + name
	}
	switch {
	case weight < 0 && sum == "":
		return "-" + name
	case weight < 0:
		return sum + " - " + name
	case sum == "":
		return name
	}
	return sum + " + " + name
}

func (d *draft) relation(c constraint) (text string) {
	for i, name := range d.variables() {
		if c.weights[i] != 0 {
			text = plus(text, c.weights[i], name)
		}
	}
	if c.input >= 0 {
		text = plus(text, -1, d.inputs[c.input])
	}
	switch {
	case c.min == c.max:
		return text + " == " + number(c.min)
	case math.IsInf(c.min, -1):
		return text + " <= " + number(c.max)
	case math.IsInf(c.max, 1):
		return text + " >= " + number(c.min)
	}
	return number(c.min) + " <= " + text + " <= " + number(c.max)
}

// DataFile returns the samples as CSV.
func (p *Problem) DataFile() string {
	lines := []string{strings.Join(slices.Concat([]string{timeColumn}, p.System.Inputs, p.System.Outputs), ",")}
	for _, s := range p.Samples {
		lines = append(lines, strings.Join(numbers(slices.Concat([]float64{s.Time}, s.U, s.Y)), ","))
	}
	return strings.Join(lines, "\n") + "\n"
}

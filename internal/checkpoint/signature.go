package checkpoint

import (
	"math"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Signature tells one system from another by what it computes, so that it
// covers Go functions too, and survives a new comment in a model file or a
// different rounding in a later release. How it is taken is part of the format.
type Signature struct {
	names string
	parts []part
}

// part is a list of numbers, each with how far it may be from the same
// number in an equal system.
type part struct {
	name            string
	values, margins []float64
}

const (
	rounding    = 1e-12
	integration = 1e-6 // what a better integrator or difference may change
)

// Sign returns the signature of the system that b builds. An equation that
// fails at a probe has no numbers there.
func Sign(b *stage.Builder) *Signature {
	l, prior := b.Layout, b.Eval.Prior()
	s := &Signature{}
	for _, names := range [][]string{l.States, l.Inputs, l.Outputs, l.Disturbances} {
		s.names += "[" + strings.Join(names, ", ") + "]"
	}
	s.begin("prior").add(prior.Mean...).project(prior.Cov)
	s.begin("time step").add(b.Eval.Step(0, math.Pi))
	for probe := range 2 {
		s.probe(b, probe)
	}
	s.begin("constraints or losses")
	for i, term := range b.Kinds[:b.Stated()] {
		s.add(term.Limit, float64(term.Output), float64(term.Noise))
		if term.Loss == nil {
			s.add(b.Bounds(i))
			continue
		}
		for _, r := range []float64{0.7, -13} {
			value, _, _ := term.Loss.At(r)
			s.add(value)
		}
	}
	return s
}

// irregular returns a fixed sequence between 0 and 1 that no model favours.
func irregular(i int) float64 {
	_, fraction := math.Modf(float64(i+1) * math.Phi)
	return fraction
}

func (s *Signature) probe(b *stage.Builder, probe int) {
	vector := func(n, salt int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = irregular(i + 31*salt + 101*probe)
		}
		return v
	}
	at := &model.Point{Row: probe, Time: 1.7 * float64(probe), Dt: b.Eval.Step(0, 0.07+0.3*float64(probe)), X: vector(b.States, 0), U: vector(b.Inputs, 1)}
	for i, mean := range b.Mean {
		at.X[i] = mean + (math.Abs(mean)+1e-3)*at.X[i]/8
	}
	lin, err := b.Eval.Dynamics(at, true)
	s.begin("dynamics").linearization(at, lin, err)
	lin, err = b.Eval.Measurement(at, true)
	s.begin("measurement").linearization(at, lin, err)
	at.W, at.V = vector(b.Noises, 2), vector(b.Outputs, 3)
	s.begin("constraints")
	for i := range b.Constraints() {
		lin, err = b.Eval.Constraint(i, at, true)
		s.linearization(at, lin, err)
	}
}

func (s *Signature) linearization(at *model.Point, lin *model.Linearization, err error) {
	if err != nil {
		return
	}
	for _, m := range []*mat.Dense{lin.Cov, lin.Cross} {
		if m != nil {
			s.project(m)
		}
	}
	p := &s.parts[len(s.parts)-1]
	first := len(p.margins)
	for i, value := range lin.Value {
		s.addSum(value, math.Abs(value)+linalg.AbsDot(lin.X.RawRowView(i), at.X))
	}
	for _, m := range []*mat.Dense{lin.X, lin.W, lin.V} {
		if m != nil {
			s.project(m)
		}
	}
	for i := first; !lin.Fixed && i < len(p.margins); i++ {
		p.margins[i] *= integration / rounding
	}
}

func (s *Signature) begin(name string) *Signature {
	s.parts = append(s.parts, part{name: name})
	return s
}

func (s *Signature) add(values ...float64) *Signature {
	for _, v := range values {
		s.addSum(v, math.Abs(v))
	}
	return s
}

func (s *Signature) addSum(sum, terms float64) {
	p := &s.parts[len(s.parts)-1]
	p.values, p.margins = append(p.values, sum), append(p.margins, rounding*terms)
}

// project adds a weighted sum of each row of m.
func (s *Signature) project(m mat.Matrix) {
	rows, cols := m.Dims()
	for i := range rows {
		sum, terms := 0.0, 0.0
		for j := range cols {
			term := (1 + irregular(j)) * m.At(i, j)
			sum, terms = sum+term, terms+math.Abs(term)
		}
		s.addSum(sum, terms)
	}
}

// Model stores a signature, which must match when it is read.
func (c *Codec) Model(s *Signature) {
	names := s.names
	if c.Text(&names); names != s.names {
		c.Fail("it comes from another model, whose states, inputs, outputs and disturbances are " + names)
	}
	for _, p := range s.parts {
		count := len(p.values)
		c.Count(&count)
		same := count == len(p.values)
		for i := 0; same && i < count; i++ {
			value, stored := p.values[i], p.values[i]
			c.Float(&stored)
			same = stored == value || math.IsNaN(stored) && math.IsNaN(value) ||
				!math.IsInf(value, 0) && math.Abs(stored-value) <= p.margins[i]
		}
		if !same {
			c.Fail("it comes from another model, which differs in its " + p.name)
		}
	}
}

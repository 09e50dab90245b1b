// Package random makes seeded linear estimation problems, from the plain to the
// awkward, and writes them out as a model file and data. Each has a solution.
package random

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// trait is a way in which a problem departs from the plain one.
type trait uint32

const (
	inputs trait = 1 << iota
	varying
	gaps
	singular
	correlated
	commonNoise
	exact
	unstableZero
	repeatedSensors
	diffuse
	units
	offsets
	unstable
	nearlySingular
	bounded
	equalities
	degenerate
	robust
	soft
)

// Family is a kind of problem.
type Family struct {
	Name string
	// Every problem has the traits always, and each of sometimes one time in three.
	always, sometimes trait
}

// Families lists every family.
func Families() []Family {
	const (
		ordinary = inputs | varying | gaps
		awkward  = ordinary | singular | correlated | diffuse | units
	)
	return []Family{
		{"plain", 0, 0},
		{"inputs", inputs, 0},
		{"time-varying", varying, inputs},
		{"missing data", gaps, inputs | varying | unstable},
		{"singular", singular, ordinary},
		{"correlated", correlated, ordinary | singular},
		{"common noise", commonNoise, ordinary},
		{"exact sensors", exact, ordinary | correlated | diffuse | units},
		{"unstable zeros", unstableZero, inputs},
		{"repeated sensors", repeatedSensors, ordinary | units},
		{"diffuse", diffuse, awkward},
		{"units", units, awkward},
		{"offsets", offsets, gaps | correlated | diffuse | units | bounded},
		{"unstable", unstable, ordinary | singular | correlated | bounded},
		{"nearly singular", nearlySingular, ordinary | units},
		{"constrained", bounded, awkward},
		{"constrained and exact", bounded | exact, ordinary | units},
		{"equalities", equalities, gaps | correlated | units | bounded},
		{"degenerate", degenerate, gaps | correlated | units},
		{"robust", robust, ordinary | diffuse | units | bounded},
		{"soft", soft, awkward | bounded},
	}
}

// Problem is a system with a record.
type Problem struct {
	System  *model.System
	Samples []model.Sample
	// Horizon is one to try it with, usually shorter than the record.
	Horizon int
	draft   *draft
}

// Problem returns the problem that a seed and an index fix.
func (f Family) Problem(seed uint64, index int) (*Problem, error) {
	// Scrambling keeps the streams of neighbouring seeds and indices unrelated.
	scrambler := rand.NewPCG(seed, uint64(index))
	d := &draft{Rand: rand.New(rand.NewPCG(scrambler.Uint64(), scrambler.Uint64())), traits: f.always}
	for t := trait(1); t <= f.sometimes; t <<= 1 {
		if f.sometimes&t != 0 && d.oneIn(3) {
			d.traits |= t
		}
	}
	d.drawSizes()
	d.drawDynamics()
	d.drawNoise()
	d.drawPrior()
	d.drawSchedule()
	d.changeUnits()
	anchor := d.drawRecord()
	if err := d.drawConstraints(anchor); err != nil {
		return nil, err
	}
	return &Problem{System: d.system(), Samples: d.samples, Horizon: d.between(1, min(d.rows, 8)), draft: d}, nil
}

// draft is a problem in the making.
type draft struct {
	*rand.Rand
	traits trait
	// n, k and p count the states, disturbances and outputs.
	n, k, p, rows int

	a, b, g, c, d schedule
	// noise is a factor L of the joint covariance L Lᵀ of (w, v), and prior one
	// of the first state's. loose says that v may be anything, whatever w is.
	noise, prior *mat.Dense
	loose        bool
	mean         []float64
	diffuse      []bool
	// unit holds the units of x, w and v, in that order.
	unit []float64

	inputs      []string
	samples     []model.Sample
	constraints []constraint
	losses      map[string]model.Loss
}

func (d *draft) has(t trait) bool { return d.traits&t != 0 }

func (d *draft) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d *draft) between(low, high int) int { return low + d.IntN(high-low+1) }

func (d *draft) uniform(low, high float64) float64 { return low + (high-low)*d.Float64() }

func (d *draft) powerOfTen(low, high float64) float64 { return math.Pow(10, d.uniform(low, high)) }

func (d *draft) normal(rows, cols int, sd float64) *mat.Dense {
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(_, _ int, _ float64) float64 { return sd * d.NormFloat64() }, m)
	return m
}

func (d *draft) vector(length int, sd float64) []float64 {
	return d.normal(1, length, sd).RawRowView(0)
}

func identity(n int) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	for i := range n {
		m.Set(i, i, 1)
	}
	return m
}

func block(m *mat.Dense, top, left, rows, cols int) *mat.Dense {
	return m.Slice(top, top+rows, left, left+cols).(*mat.Dense)
}

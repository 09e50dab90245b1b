package model

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// parallel is the sine of the angle below which directions count as dependent.
const parallel = 1e-9

// polytope is the set of sources e with low ≤ normal·e ≤ high in each of its
// slabs: one for each constraint and, if the noise is uniform, for each source.
type polytope struct {
	slabs       []slab
	constraints int

	// For project.
	active        []side
	faults        []int
	array         kernel.Mat
	shares, rest  []float64
	start, inside []float64
	// For wander.
	fixed, directions, slopes kernel.Mat
	values                    []float64
}

type slab struct {
	normal    []float64 // of unit length, or zero
	low, high float64
	// A violation up to rounding is none. One up to slack is forgiven where the
	// sources cannot mend it.
	rounding, slack float64
	forgiven        bool
}

// side is one bound of a slab, with its multiplier.
type side struct {
	slab         int
	sign, weight float64
}

func newPolytope(constraints, sources int, shape Shape) *polytope {
	count := constraints
	if shape == UniformNoise {
		count += sources
	}
	vector := func() []float64 { return make([]float64, sources+1) }
	p := &polytope{
		slabs: make([]slab, count), constraints: constraints,
		array: kernel.New(sources+1, sources+1), shares: vector(), rest: vector(), start: vector(), inside: vector(),
		fixed: kernel.New(sources, sources), directions: kernel.New(sources, sources), slopes: kernel.New(sources, count), values: make([]float64, count),
	}
	for i := range p.slabs {
		p.slabs[i].normal = vector()
	}
	return p
}

// reset leaves no bounds on a number of sources but those of their shape.
func (p *polytope) reset(sources int) {
	for i := range p.slabs {
		s := &p.slabs[i]
		*s = slab{normal: s.normal[:sources], low: math.Inf(-1), high: math.Inf(1)}
		clear(s.normal)
		if j := i - p.constraints; j >= 0 && j < sources {
			s.normal[j], s.low, s.high, s.rounding = 1, -uniformReach, uniformReach, 1e-12
		}
	}
}

// set makes slab i keep the change from e, in a quantity with the given slopes,
// between low and high. shares gives each source's part in the variables of the
// slopes, and terms is the size of what the quantity was computed from.
func (p *polytope) set(i int, shares kernel.Mat, slopes, e []float64, low, high, terms float64) {
	s := &p.slabs[i]
	for j := range s.normal {
		size := linalg.AbsDot(slopes, shares.Row(j))
		if s.normal[j] = kernel.Dot(slopes, shares.Row(j)); math.Abs(s.normal[j]) <= linalg.Cancellation*size {
			s.normal[j] = 0
		}
		terms += size * math.Abs(e[j])
	}
	scale := 1.0
	if length := math.Sqrt(kernel.Dot(s.normal, s.normal)); length > 0 {
		scale = 1 / length
	}
	linalg.Scale(s.normal, scale, s.normal)
	here := kernel.Dot(s.normal, e)
	s.low, s.high = here+scale*low, here+scale*high
	s.rounding, s.slack = 64*linalg.Epsilon*scale*terms, 1e-9*scale*terms
}

// enter moves e into the polytope, and clear of its edges if there is room,
// since a Gibbs sampler can stick in a corner. It returns the slabs that e had
// to be moved for, or else those that conflict.
func (p *polytope) enter(e []float64) (faults []int, feasible bool) {
	start, inside := p.start[:len(e)], p.inside[:len(e)]
	copy(start, e)
	p.faults = p.faults[:0]
	feasible = p.project(e, 0)
	for _, s := range p.active {
		p.faults = append(p.faults, s.slab)
	}
	for _, margin := range [...]float64{0.1, 0.001} {
		if copy(inside, start); feasible && len(p.faults) > 0 && p.project(inside, margin) {
			copy(e, inside)
			break
		}
	}
	return p.faults, feasible
}

// project moves e to the nearest point that is a margin inside every slab, by
// the dual active-set method. If there is none, the active sides conflict.
func (p *polytope) project(e []float64, margin float64) bool {
	p.active = p.active[:0]
	for i := range p.slabs {
		p.slabs[i].forgiven = false
	}
	for range 20 * (len(p.slabs) + 1) {
		worst, violation := p.mostViolated(e, margin)
		if violation == 0 {
			return true
		}
		if !p.activate(e, worst, violation) {
			return false
		}
	}
	return false
}

func (p *polytope) mostViolated(e []float64, margin float64) (worst side, violation float64) {
	for i := range p.slabs {
		s := &p.slabs[i]
		if s.forgiven || slices.ContainsFunc(p.active, func(a side) bool { return a.slab == i }) {
			continue
		}
		value, inset := kernel.Dot(s.normal, e), min(margin, (s.high-s.low)/4)*kernel.Dot(s.normal, s.normal)
		if short := s.low + inset - value; short > max(violation, s.rounding) {
			worst, violation = side{slab: i, sign: 1}, short
		}
		if over := value - s.high + inset; over > max(violation, s.rounding) {
			worst, violation = side{slab: i, sign: -1}, over
		}
	}
	return worst, violation
}

// activate moves e along the active sides until a new one holds, and lets go
// of any whose multiplier falls to zero on the way.
func (p *polytope) activate(e []float64, added side, violation float64) bool {
	for {
		shares, rest := p.resolve(added)
		room, step, leaving := kernel.Dot(rest, rest), math.Inf(1), -1
		if s := &p.slabs[added.slab]; room > parallel*parallel {
			step = violation / room
		} else if s.forgiven = added.weight == 0 && violation <= s.slack; s.forgiven {
			return true
		}
		for k, share := range shares {
			if share > parallel && p.active[k].weight/share < step {
				step, leaving = p.active[k].weight/share, k
			}
		}
		if math.IsInf(step, 1) {
			for k, share := range shares {
				p.active[k].weight = -share
			}
			p.active = append(slices.DeleteFunc(p.active, func(s side) bool { return s.weight <= parallel }), added)
			return false
		}
		kernel.Axpy(e, step, rest)
		violation, added.weight = violation-step*room, added.weight+step
		for k, share := range shares {
			p.active[k].weight -= step * share
		}
		if leaving < 0 {
			p.active = append(p.active, added)
			return true
		}
		p.active = slices.Delete(p.active, leaving, leaving+1)
	}
}

// resolve writes the inward normal of a side as shares of the active ones, and
// the rest.
func (p *polytope) resolve(added side) (shares, rest []float64) {
	count, normal := len(p.active), p.slabs[added.slab].normal
	shares, rest = p.shares[:count], p.rest[:len(normal)]
	linalg.Scale(rest, added.sign, normal)
	array := p.array.View(0, 0, len(normal), count+1)
	for j, v := range rest {
		for k, s := range p.active {
			array.Set(j, k, s.sign*p.slabs[s.slab].normal[j])
		}
		array.Set(j, count, v)
	}
	kernel.QR(array, count)
	for k := range shares {
		shares[k] = array.At(k, count)
	}
	kernel.SolveUpper(array.View(0, 0, count, count), shares)
	for k, s := range p.active {
		kernel.Axpy(rest, -shares[k]*s.sign, p.slabs[s.slab].normal)
	}
	if count == len(rest) {
		clear(rest)
	}
	return shares, rest
}

// wander runs a Gibbs sampler from e, which is in the polytope.
func (p *polytope) wander(e []float64, src *source) {
	const sweeps = 12
	directions := p.freeDirections(len(e))
	for i, s := range p.slabs {
		p.values[i] = kernel.Dot(s.normal, e)
		for j := range directions.Rows {
			p.slopes.Set(j, i, kernel.Dot(s.normal, directions.Row(j)))
		}
	}
	for range sweeps {
		for j := range directions.Rows {
			low, high := p.chord(p.slopes.Row(j))
			step := src.slide(e, directions.Row(j), low, high)
			kernel.Axpy(e, step, directions.Row(j))
			kernel.Axpy(p.values, step, p.slopes.Row(j))
		}
	}
}

// chord returns how far the point can go each way, given each slab's slope.
func (p *polytope) chord(slopes []float64) (low, high float64) {
	low, high = math.Inf(-1), math.Inf(1)
	for i, slope := range slopes {
		if s := &p.slabs[i]; math.Abs(slope) > parallel {
			a, b := (s.low-p.values[i])/slope, (s.high-p.values[i])/slope
			low, high = max(low, min(a, b)), min(high, max(a, b))
		}
	}
	return min(low, 0), max(high, 0)
}

// freeDirections returns the sources' own directions, less their parts across
// the equalities.
func (p *polytope) freeDirections(sources int) kernel.Mat {
	fixed, free := p.fixed.View(0, 0, 0, sources), p.directions.View(0, 0, 0, sources)
	for _, s := range p.slabs {
		if s.low == s.high && fixed.Rows < sources {
			copy(fixed.Row(fixed.Rows), s.normal)
			if orthonormalize(fixed.Row(fixed.Rows), fixed) {
				fixed.Rows++
			}
		}
	}
	for j := range sources {
		direction := free.Row(free.Rows)
		clear(direction)
		if direction[j] = 1; orthonormalize(direction, fixed) {
			free.Rows++
		}
	}
	return free
}

// orthonormalize removes from v its parts along orthonormal rows, twice over for
// accuracy, and reports whether any of it is left.
func orthonormalize(v []float64, rows kernel.Mat) bool {
	for i := range 2 * rows.Rows {
		row := rows.Row(i % rows.Rows)
		kernel.Axpy(v, -kernel.Dot(v, row), row)
	}
	length := math.Sqrt(kernel.Dot(v, v))
	linalg.Scale(v, 1/length, v)
	return length > parallel
}

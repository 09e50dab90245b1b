package expr

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Point has the fields of model.Point, which converts to it.
type Point struct {
	Row        int
	Time, Dt   float64
	X, U, W, V []float64
	Work       []float64
}

// register is an index into Point.Work.
type register uint32

const (
	one     register = iota
	nothing          // −0, which changes nothing that it is added to
	timeRegister
	stepRegister
	firstRegister
)

// instruction sets register dst. With opMul or opChain it computes k·a·b + c,
// which covers every sum, difference and product: arithmetic then needs no
// dispatch, and about half as many instructions as it has operators.
type instruction struct {
	k            float64
	dst, a, b, c register
	table        uint32
	op           op
}

// load copies an entry of one of a point's vectors to a register.
type load struct {
	index uint32
	dst   register
}

// program is straight-line code. It is never changed by running it.
type program struct {
	x, u, w, v []load
	code       []instruction
	tables     []table
	size       register
}

func (p *program) newRegister() register {
	p.size++
	return p.size - 1
}

func (p *program) load(v Variable) register {
	loads := &p.x
	switch v.Kind {
	case Time:
		return timeRegister
	case Step:
		return stepRegister
	case Input:
		loads = &p.u
	case Disturbance, Drift:
		loads = &p.w
	case Noise:
		loads = &p.v
	}
	dst := p.newRegister()
	*loads = append(*loads, load{uint32(v.Index), dst})
	return dst
}

func (p *program) emit(in instruction) register {
	in.dst = p.newRegister()
	p.code = append(p.code, in)
	return in.dst
}

// run returns the registers at a point.
func (p *program) run(at *Point) []float64 {
	r := at.Work
	if len(r) < int(p.size) { // a caller with a Point of its own
		r = make([]float64, p.size)
	}
	r[stepRegister], r[timeRegister], r[nothing], r[one] = at.Dt, at.Time, math.Copysign(0, -1), 1
	gather(r, at.X, p.x)
	gather(r, at.U, p.u)
	gather(r, at.W, p.w)
	gather(r, at.V, p.v)
	for code := multiplyAdd(p.code, r); len(code) > 0; code = multiplyAdd(code[1:], r) {
		in := &code[0]
		a, b, c := r[in.a], r[in.b], r[in.c]
		switch {
		case in.op > opChain:
			r[in.dst] = in.op.apply(a, b, c, p.tables, uint64(in.table))
		case in.op == opChain && (in.k == 0 || a == 0 || b == 0):
			r[in.dst] = c
		default:
			r[in.dst] = math.NaN()
		}
	}
	return r
}

// multiplyAdd runs code up to the first instruction that is a function or
// whose product is NaN, and returns the rest. Having no calls, its loop keeps
// all its variables in the processor's registers.
func multiplyAdd(code []instruction, r []float64) []instruction {
	for i := range code {
		in := &code[i]
		product := float64(in.k * r[in.a] * r[in.b]) // not fused, so that all processors agree
		if in.op > opChain || math.IsNaN(product) {
			return code[i:]
		}
		r[in.dst] = product + r[in.c]
	}
	return nil
}

func gather[T float64 | kernel.Lanes](r, vector []T, loads []load) {
	for _, l := range loads {
		r[l.dst] = vector[l.index]
	}
}

// results says what a program gives for the entries of one matrix.
type results struct {
	constants []constant
	computed  []computed
}

type constant struct {
	row, col int
	value    float64
}

type computed struct {
	row, col int
	src      register
}

func (s *results) scatter(dst []float64, stride int, r []float64) {
	for _, e := range s.constants {
		dst[e.row*stride+e.col] = e.value
	}
	for _, e := range s.computed {
		dst[e.row*stride+e.col] = r[e.src]
	}
}

func (s *results) fill(dst *mat.Dense, r []float64) {
	if dst != nil {
		raw := dst.RawMatrix()
		s.scatter(raw.Data, raw.Stride, r)
	}
}

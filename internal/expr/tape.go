package expr

import (
	"cmp"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Batch is a [Point] in each lane.
type Batch struct {
	Time, Dt   kernel.Lanes
	X, U, W, V []kernel.Lanes
}

// Tape is a program that runs on a batch of points, each instruction on all of
// them at once. A result is either right to rounding or not finite: it has no care
// for 0 × ∞ in the chain rule, nor for the far reaches of an elementary function.
// The caller evaluates such a lane again as a single point.
type Tape struct {
	// Values, and the derivatives with respect to X and to W, are in these registers.
	Values, X, W []Output

	program   *program
	segments  []segment
	constants []constantRegister
	size      int
}

// Output is the place of a result in its matrix, and the register that holds it.
type Output struct{ Row, Col, Register int }

type constantRegister struct {
	register int
	value    float64
}

// segment is a block for the kernels, or else instructions that have no kernel.
type segment struct {
	block  kernel.Block
	scalar []instruction
}

// opSinCos exists only on a tape. It stores the cosine in b.
const opSinCos = opCount

var kernelOps = map[op]kernel.Op{
	opMul: kernel.OpMulAdd, opDiv: kernel.OpDiv, opSqrt: kernel.OpSqrt, opAbs: kernel.OpAbs, opMin: kernel.OpMin,
	opMax: kernel.OpMax, opExp: kernel.OpExp, opLog: kernel.OpLog, opTanh: kernel.OpTanh, opSinCos: kernel.OpSinCos,
}

func newTape(p *program, groups []results) *Tape {
	t := &Tape{program: p, size: int(p.size), constants: []constantRegister{{int(one), 1}, {int(nothing), math.Copysign(0, -1)}}}
	code, moved := t.lower(p.code)
	t.schedule(code)
	for i, outputs := range []*[]Output{&t.Values, &t.X, &t.W}[:min(len(groups), 3)] {
		for _, e := range groups[i].computed {
			*outputs = append(*outputs, Output{e.row, e.col, int(cmp.Or(moved[e.src], e.src))})
		}
		for _, e := range groups[i].constants {
			r := int(t.newRegister())
			*outputs, t.constants = append(*outputs, Output{e.row, e.col, r}), append(t.constants, constantRegister{r, e.value})
		}
	}
	return t
}

func (t *Tape) newRegister() register {
	t.size++
	return register(t.size - 1)
}

// lower rewrites code in the operations that the kernels have. One instruction
// gives both the sine and the cosine of an angle, and moved says where those are.
func (t *Tape) lower(code []instruction) (lowered []instruction, moved map[register]register) {
	moved, angles := map[register]register{}, map[register]instruction{}
	emit := func(in instruction) register {
		in.dst = t.newRegister()
		lowered = append(lowered, in)
		return in.dst
	}
	sinCos := func(angle register) (sin, cos register) {
		in, ok := angles[angle]
		if !ok {
			in = instruction{op: opSinCos, a: angle, b: t.newRegister()}
			in.dst = emit(in)
			angles[angle] = in
		}
		return in.dst, in.b
	}
	for _, in := range code {
		in.a, in.b, in.c = cmp.Or(moved[in.a], in.a), cmp.Or(moved[in.b], in.b), cmp.Or(moved[in.c], in.c)
		switch in.op {
		case opSin:
			moved[in.dst], _ = sinCos(in.a)
			continue
		case opCos:
			_, moved[in.dst] = sinCos(in.a)
			continue
		case opTan:
			in.op = opDiv
			in.a, in.b = sinCos(in.a)
		case opPow:
			logarithm := emit(instruction{op: opLog, a: in.a})
			in.op, in.a = opExp, emit(instruction{op: opMul, k: 1, a: logarithm, b: in.b, c: nothing})
		case opChain:
			in.op = opMul
		}
		lowered = append(lowered, in)
	}
	return lowered, moved
}

// schedule gathers instructions of one operation into as few blocks as their
// dependences allow. An instruction's level is the most changes of operation on
// any path to it.
func (t *Tape) schedule(code []instruction) {
	type origin struct {
		level int
		op    op
	}
	origins := make([]origin, t.size)
	for _, in := range code {
		own := origin{op: in.op}
		for _, operand := range [...]register{in.a, in.b, in.c} {
			from := origins[operand]
			if from.op != in.op {
				from.level++
			}
			own.level = max(own.level, from.level)
		}
		origins[in.dst] = own
		if in.op == opSinCos {
			origins[in.b] = own
		}
	}
	slices.SortStableFunc(code, func(a, b instruction) int {
		return cmp.Or(origins[a.dst].level-origins[b.dst].level, int(a.op)-int(b.op))
	})
	for i, in := range code {
		operation, vectorised := kernelOps[in.op]
		if i == 0 || in.op != code[i-1].op {
			t.segments = append(t.segments, segment{block: kernel.Block{Op: operation}})
		}
		if s := &t.segments[len(t.segments)-1]; vectorised {
			s.block.Append(in.k, int(in.dst), int(in.a), int(in.b), int(in.c))
		} else {
			s.scalar = append(s.scalar, in)
		}
	}
}

// Registers returns the storage that one goroutine needs to run the tape.
func (t *Tape) Registers() []kernel.Lanes {
	r := make([]kernel.Lanes, t.size)
	for _, c := range t.constants {
		r[c.register] = kernel.Broadcast(c.value)
	}
	return r
}

// Run leaves the results for a batch of points in the registers.
func (t *Tape) Run(r []kernel.Lanes, at *Batch, mask kernel.Mask) {
	p := t.program
	r[timeRegister], r[stepRegister] = at.Time, at.Dt
	gather(r, at.X, p.x)
	gather(r, at.U, p.u)
	gather(r, at.W, p.w)
	gather(r, at.V, p.v)
	for i := range t.segments {
		s := &t.segments[i]
		s.block.Run(r, mask)
		for _, in := range s.scalar {
			for l := range mask.All() {
				r[in.dst][l] = in.op.apply(r[in.a][l], r[in.b][l], r[in.c][l], p.tables, uint64(in.table))
			}
		}
	}
}

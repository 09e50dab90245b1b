package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These follow the types Lanes and instruction of package kernel.
const (
	laneCount       = 8
	lanesSize       = laneCount * entrySize
	instructionSize = 24
)

// forLanes emits body with the offsets of the vectors that cover the argument
// "lanes". On AVX2 that spares the second vector when the first holds them all.
func (e *emitter) forLanes(body func(offsets []int)) {
	if e.set.lanes == laneCount {
		body([]int{0})
		return
	}
	e.CMPQ(e.slot("lanes"), immediate(e.set.lanes))
	e.either(e.JGT, func() { body([]int{0, e.set.lanes * entrySize}) }, func() { body([]int{0}) })
}

func (e *emitter) loadIndex(m operand.Mem) reg.Register {
	r := e.GP64()
	e.MOVL(m, r.As32())
	return r
}

// operands are the places of one vector of an instruction's registers.
type operands struct{ k, dst, a, b, c operand.Mem }

// tapeKernel returns a kernel that runs a list of instructions of one kind.
func tapeKernel(name, doc string, arity int, operation func(*emitter, operands)) func(*emitter) {
	return func(e *emitter) {
		e.function(name+"Lanes", "func(registers *float64, code *byte, count, lanes int)", doc, func() {
			registers, code := e.argument("registers"), e.argument("code")
			e.forLanes(func(offsets []int) {
				e.repeat(e.slot("count"), func() {
					var places [4]operand.Mem
					for i := range arity + 1 {
						places[i] = at(registers).Idx(e.loadIndex(at(code).Offset(entrySize+4*i)), entrySize)
					}
					for _, offset := range offsets {
						e.scope(func() {
							operation(e, operands{at(code), places[0].Offset(offset), places[1].Offset(offset), places[2].Offset(offset), places[3].Offset(offset)})
						})
					}
					e.ADDQ(immediate(instructionSize), code)
				})
			})
		})
	}
}

// loaded reserves a register and loads a whole vector into it.
func (e *emitter) loaded(m operand.Mem) reg.Register {
	v := e.vector(e.set.lanes)
	e.load(m, v)
	return v.reg()
}

var tapeKernels = []func(*emitter){
	tapeKernel("mulAdd", "computes k a b + c.", 3, func(e *emitter, in operands) {
		scaled, sum := e.broadcast(in.k, e.set.lanes).reg(), e.loaded(in.c)
		e.VMULPD(in.a, scaled, scaled)
		e.VFMADD231PD(in.b, scaled, sum)
		e.VMOVUPD(sum, in.dst)
	}),
	tapeKernel("div", "computes a/b.", 2, func(e *emitter, in operands) {
		x := e.loaded(in.a)
		e.VDIVPD(in.b, x, x)
		e.VMOVUPD(x, in.dst)
	}),
	tapeKernel("sqrt", "computes √a.", 1, func(e *emitter, in operands) {
		x := e.loaded(in.a)
		e.VSQRTPD(x, x)
		e.VMOVUPD(x, in.dst)
	}),
	tapeKernel("abs", "computes |a|.", 1, func(e *emitter, in operands) {
		x := e.loaded(in.a)
		e.withBits(e.VANDPD, x, signBit-1)
		e.VMOVUPD(x, in.dst)
	}),
	tapeKernel("min", "computes the lesser of a and b.", 2, func(e *emitter, in operands) { e.extremum(e.VMINPD, in) }),
	tapeKernel("max", "computes the greater of a and b.", 2, func(e *emitter, in operands) { e.extremum(e.VMAXPD, in) }),
	tapeKernel("exp", "computes exp a.", 1, exp),
	tapeKernel("log", "computes log a.", 1, logarithm),
	tapeKernel("tanh", "computes tanh a.", 1, tanh),
	tapeKernel("sinCos", "computes sin a, and stores cos a in b.", 2, sinCos),
}

// extremum adds a − a, since the processor passes on a NaN only from b.
func (e *emitter) extremum(choose binary, in operands) {
	x, y := e.loaded(in.a), e.temporary()
	choose(in.b, x, y)
	e.VSUBPD(x, x, x)
	e.VADDPD(x, y, y)
	e.VMOVUPD(y, in.dst)
}

func sparseProduct(e *emitter) {
	const signature = "func(dst, entries, src *float64, code *uint32, rows, width, count, lanes int)"
	e.function("sparseProduct", signature, "multiplies src by a sparse matrix in each lane; see Sparse.", func() {
		entries, code, rowSize := e.argument("entries"), e.argument("code"), e.argument("width")
		e.SHLQ(operand.U8(6), rowSize)
		e.forLanes(func(offsets []int) {
			e.repeat(e.slot("rows"), func() {
				dst, terms := e.loadIndex(at(code)), e.loadIndex(at(code).Offset(4))
				e.IMULQ(rowSize, dst)
				e.ADDQ(e.slot("dst"), dst)
				src, left := e.argument("src"), e.argument("count")
				for _, columns := range []int{4, 2, 1} {
					e.while(left, columns, func() {
						e.sparseStrip(sparseRow{dst, entries, src, code, terms, rowSize}, columns, offsets)
						e.ADDQ(immediate(columns*lanesSize), src)
						e.ADDQ(immediate(columns*lanesSize), dst)
					})
				}
				e.LEAQ(at(code).Idx(terms, 8).Offset(8), code)
			})
		})
	})
}

type sparseRow struct{ dst, entries, src, code, terms, rowSize reg.Register }

// sparseStrip sums a row's terms over a number of columns, in registers.
func (e *emitter) sparseStrip(row sparseRow, columns int, offsets []int) {
	sums := make([]vector, columns*len(offsets))
	for i := range sums {
		sums[i] = e.vector(e.set.lanes)
	}
	e.zero(sums...)
	term, left := e.clone(row.code), e.clone(row.terms)
	e.while(left, 1, func() {
		e.ADDQ(immediate(8), term)
		entry, src := e.loadIndex(at(term)), e.loadIndex(at(term).Offset(4))
		e.IMULQ(row.rowSize, src)
		e.ADDQ(row.src, src)
		for i, offset := range offsets {
			factor := e.vector(e.set.lanes)
			e.load(at(row.entries).Idx(entry, entrySize).Offset(offset), factor)
			for j := range columns {
				e.addProduct(sums[j*len(offsets)+i], factor, at(src).Offset(j*lanesSize+offset))
			}
		}
	})
	for i, sum := range sums {
		e.store(sum, at(row.dst).Offset(i/len(offsets)*lanesSize+offsets[i%len(offsets)]))
	}
}

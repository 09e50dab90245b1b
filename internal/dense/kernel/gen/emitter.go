package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const entrySize = 8 // bytes

// An emitter writes one function for one instruction set.
type emitter struct {
	*build.Context
	set         instructionSet
	labels      int
	vectorsUsed int
	literals    map[uint64]operand.Mem // of the whole file, by their bits
}

// function emits a whole function, named after the instruction set.
func (e *emitter) function(name, signature, doc string, body func()) {
	e.Function(name + e.set.name)
	e.Attributes(attr.NOSPLIT)
	e.SignatureExpr(signature)
	e.Pragma("noescape")
	e.Doc(name + e.set.name + " " + doc)
	body()
	e.VZEROUPPER()
	e.RET()
}

// slot returns the place of an argument, which the function may overwrite.
func (e *emitter) slot(name string) operand.Mem {
	argument, err := e.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return argument.Addr
}

// argument loads an integer or a pointer.
func (e *emitter) argument(name string) reg.Register { return e.clone(e.slot(name)) }

// stride loads a number of entries as a number of bytes.
func (e *emitter) stride(name string) reg.Register {
	r := e.argument(name)
	e.SHLQ(operand.U8(3), r)
	return r
}

func (e *emitter) clone(src operand.Op) reg.Register {
	r := e.GP64()
	e.MOVQ(src, r)
	return r
}

func (e *emitter) address(m operand.Mem) reg.Register {
	r := e.GP64()
	e.LEAQ(m, r)
	return r
}

func at(base reg.Register) operand.Mem { return operand.Mem{Base: base} }

// immediate returns the shortest encoding of a small non-negative number.
func immediate(n int) operand.Constant {
	if n < 128 {
		return operand.U8(n)
	}
	return operand.U32(n)
}

// rowAddresses returns a function that addresses the first four rows from a base.
func (e *emitter) rowAddresses(stride reg.Register) func(base reg.Register, row int) operand.Mem {
	triple := e.address(at(stride).Idx(stride, 2))
	return func(base reg.Register, row int) operand.Mem {
		m := at(base)
		return []operand.Mem{m, m.Idx(stride, 1), m.Idx(stride, 2), m.Idx(triple, 1)}[row]
	}
}

func (e *emitter) label(purpose string) operand.LabelRef {
	e.labels++
	return operand.LabelRef(fmt.Sprintf("%s%d", purpose, e.labels))
}

func (e *emitter) mark(l operand.LabelRef) { e.Label(string(l)) }

// unless runs body unless the conditional jump is taken.
func (e *emitter) unless(jump func(operand.Op), body func()) {
	skip := e.label("skip")
	jump(skip)
	e.scope(body)
	e.mark(skip)
}

// either runs taken if the conditional jump is taken, and otherwise if not.
func (e *emitter) either(jump func(operand.Op), taken, otherwise func()) {
	join := e.label("join")
	e.unless(jump, func() {
		otherwise()
		e.JMP(join)
	})
	e.scope(taken)
	e.mark(join)
}

// repeat runs body count times, at least once, leaving count as it is.
func (e *emitter) repeat(count operand.Op, body func()) {
	left, loop := e.clone(count), e.label("loop")
	e.mark(loop)
	e.scope(body)
	e.DECQ(left)
	e.JNZ(loop)
}

// consume runs body and subtracts step from left until less than step is left.
// It runs at least once.
func (e *emitter) consume(left reg.Register, step int, body func()) {
	loop := e.label("loop")
	e.mark(loop)
	e.scope(body)
	e.SUBQ(immediate(step), left)
	if step > 1 {
		e.CMPQ(left, immediate(step))
		e.JGE(loop)
	} else {
		e.JNZ(loop)
	}
}

// ifAtLeast runs body if n ≥ least.
func (e *emitter) ifAtLeast(n operand.Op, least int, body func()) {
	e.CMPQ(n, immediate(least))
	e.unless(e.JLT, body)
}

// while is consume for a count that may be too small to start with.
func (e *emitter) while(left reg.Register, step int, body func()) {
	e.ifAtLeast(left, step, func() { e.consume(left, step, body) })
}

// choose runs body(i) for the first i with n ≤ limits[i], or else the last, by bisection.
func (e *emitter) choose(n operand.Op, limits []int, body func(i int)) {
	chosen := e.label("chosen")
	var bisect func(low, high int)
	bisect = func(low, high int) {
		if low == high {
			e.scope(func() { body(low) })
			e.JMP(chosen)
			return
		}
		middle := (low + high) / 2
		e.CMPQ(n, immediate(limits[middle]))
		e.unless(e.JGT, func() { bisect(low, middle) })
		bisect(middle+1, high)
	}
	bisect(0, len(limits)-1)
	e.mark(chosen)
}

package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A vector is a register of which the first 1, 2, 4 or 8 lanes are in use.
//
// Vectors are assigned here, not by avo, which would silently give AVX2 code
// the sixteen registers that only AVX-512 has.
type vector struct{ index, lanes int }

func (v vector) reg() reg.Register {
	spec := map[int]reg.Spec{1: reg.S128, 2: reg.S128, 4: reg.S256, 8: reg.S512}[v.lanes]
	return reg.Vector.Lookup(reg.Index(v.index), spec)
}

// first returns the same register with another number of lanes.
func (v vector) first(lanes int) vector { return vector{v.index, lanes} }

// vector reserves a register until the enclosing scope ends.
func (e *emitter) vector(lanes int) vector {
	if e.vectorsUsed == e.set.registers {
		panic(fmt.Sprintf("%s has only %d vector registers", e.set.name, e.set.registers))
	}
	e.vectorsUsed++
	return vector{e.vectorsUsed - 1, lanes}
}

// vectorsLike reserves registers of the same sizes as model.
func (e *emitter) vectorsLike(model []vector) []vector {
	vs := make([]vector, len(model))
	for i, v := range model {
		vs[i] = e.vector(v.lanes)
	}
	return vs
}

func (e *emitter) scope(body func()) {
	used := e.vectorsUsed
	body()
	e.vectorsUsed = used
}

func (e *emitter) zero(vs ...vector) {
	for _, v := range vs {
		r := v.first(2).reg()
		e.VXORPD(r, r, r)
	}
}

func (e *emitter) move(lanes int, src, dst operand.Op) {
	if lanes == 1 {
		e.VMOVSD(src, dst)
	} else {
		e.VMOVUPD(src, dst)
	}
}

func (e *emitter) load(m operand.Mem, v vector)  { e.move(v.lanes, m, v.reg()) }
func (e *emitter) store(v vector, m operand.Mem) { e.move(v.lanes, v.reg(), m) }

// broadcast reserves a register and fills it with the entry at m.
func (e *emitter) broadcast(m operand.Mem, lanes int) vector {
	v := e.vector(lanes)
	switch lanes {
	case 1:
		e.VMOVSD(m, v.reg())
	case 2:
		e.VMOVDDUP(m, v.reg())
	default:
		e.VBROADCASTSD(m, v.reg())
	}
	return v
}

// addProduct emits sum += x y, where x may be wider than sum and y may be in memory.
func (e *emitter) addProduct(sum, x vector, y operand.Op) {
	if sum.lanes == 1 {
		e.VFMADD231SD(y, x.first(1).reg(), sum.reg())
	} else {
		e.VFMADD231PD(y, x.first(sum.lanes).reg(), sum.reg())
	}
}

// addMultiple emits sums += xs[i] times the entry at m.
func (e *emitter) addMultiple(sums []vector, m operand.Mem, xs []vector) {
	e.scope(func() {
		factor := e.broadcast(m, sums[0].lanes)
		for i, sum := range sums {
			e.addProduct(sum, factor, xs[i].reg())
		}
	})
}

// scale multiplies each of vs by the entry at m.
func (e *emitter) scale(vs []vector, m operand.Mem) {
	e.scope(func() {
		factor := e.broadcast(m, vs[0].lanes)
		for _, v := range vs {
			e.VMULPD(factor.first(v.lanes).reg(), v.reg(), v.reg())
		}
	})
}

// add emits sums[i] += xs[i].
func (e *emitter) add(sums, xs []vector) {
	for i, sum := range sums {
		e.VADDPD(xs[i].reg(), sum.reg(), sum.reg())
	}
}

// accumulate calls term left times, perhaps none, to add to sums. One chain of
// dependent additions would leave the processor idle, so the terms are dealt
// out among a power of two of partial sums for as long as there are enough.
func (e *emitter) accumulate(sums []vector, left reg.Register, ways int, term func(sums []vector)) {
	if ways > 1 {
		e.ifAtLeast(left, ways, func() {
			partial := [][]vector{sums}
			for way := 1; way < ways; way++ {
				partial = append(partial, e.vectorsLike(sums))
				e.zero(partial[way]...)
			}
			e.consume(left, ways, func() {
				for _, p := range partial {
					e.scope(func() { term(p) })
				}
			})
			for half := ways / 2; half > 0; half /= 2 {
				for way := range half {
					e.add(partial[way], partial[way+half])
				}
			}
		})
	}
	e.while(left, 1, func() { term(sums) })
}

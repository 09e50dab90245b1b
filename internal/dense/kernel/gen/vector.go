package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func axpy(e *emitter) {
	e.function("axpy", "func(y, x *float64, n int, alpha float64)", "adds alpha x to y.", func() {
		y, x, n := e.argument("y"), e.argument("x"), e.argument("n")
		alpha := e.broadcast(e.slot("alpha"), e.set.lanes)
		step := func(vectors, lanes int) {
			for i := range vectors {
				sum, offset := e.vector(lanes), i*lanes*entrySize
				e.load(at(y).Offset(offset), sum)
				e.addProduct(sum, alpha, at(x).Offset(offset))
				e.store(sum, at(y).Offset(offset))
			}
			e.ADDQ(immediate(vectors*lanes*entrySize), x)
			e.ADDQ(immediate(vectors*lanes*entrySize), y)
		}
		for _, vectors := range []int{4, 1} {
			e.while(n, vectors*e.set.lanes, func() { step(vectors, e.set.lanes) })
		}
		for lanes := e.set.lanes / 2; lanes > 0; lanes /= 2 {
			e.ifBit(n, lanes, func() { step(1, lanes) })
		}
	})
}

func dot(e *emitter) {
	e.function("dot", "func(x, y *float64, n int) float64", "returns xᵀ y.", func() {
		sums := e.dots([]reg.Register{e.argument("y")}, 4)
		e.Store(sums[0].reg(), e.ReturnIndex(0))
	})
}

func fourDots(e *emitter) {
	const doc = "stores in dst the products of four rows of a with x."
	e.function("fourDots", "func(dst *[4]float64, a, x *float64, stride, n int)", doc, func() {
		stride, rows := e.stride("stride"), []reg.Register{e.argument("a")}
		for i := range 3 {
			rows = append(rows, e.address(at(rows[i]).Idx(stride, 1)))
		}
		dst := e.argument("dst")
		for i, sum := range e.dots(rows, 2) {
			e.store(sum, at(dst).Offset(i*entrySize))
		}
	})
}

// dots multiplies each row by the argument "x" of length "n". The sums are
// folded to half their width as the vectors narrow towards the end.
func (e *emitter) dots(rows []reg.Register, ways int) []vector {
	x, n, offset := e.argument("x"), e.argument("n"), e.GP64()
	e.XORQ(offset, offset)
	term := func(sums []vector) {
		xs := e.vector(sums[0].lanes)
		e.load(at(x).Idx(offset, 1), xs)
		for i, row := range rows {
			e.addProduct(sums[i], xs, at(row).Idx(offset, 1))
		}
		e.ADDQ(immediate(xs.lanes*entrySize), offset)
	}

	sums := make([]vector, len(rows))
	for i := range sums {
		sums[i] = e.vector(e.set.lanes)
	}
	e.zero(sums...)
	whole := e.clone(n)
	for lanes := e.set.lanes; lanes > 1; lanes /= 2 {
		e.SHRQ(operand.U8(1), whole)
	}
	e.accumulate(sums, whole, ways, term)
	for lanes := e.set.lanes / 2; lanes > 0; lanes /= 2 {
		for i, sum := range sums {
			sums[i] = e.fold(sum)
		}
		e.ifBit(n, lanes, func() { term(sums) })
	}
	return sums
}

// fold adds the upper half of v to the lower, and returns that half.
func (e *emitter) fold(v vector) vector {
	lower := v.first(v.lanes / 2)
	e.scope(func() {
		upper := e.vector(lower.lanes)
		switch v.lanes {
		case 8:
			e.VEXTRACTF64X4(operand.U8(1), v.reg(), upper.reg())
		case 4:
			e.VEXTRACTF128(operand.U8(1), v.reg(), upper.reg())
		default:
			e.VUNPCKHPD(v.reg(), v.reg(), upper.reg())
		}
		e.VADDPD(upper.reg(), lower.reg(), lower.reg())
	})
	return lower
}

func (e *emitter) ifBit(n reg.Register, bit int, body func()) {
	e.TESTQ(operand.U32(bit), n)
	e.unless(e.JZ, body)
}

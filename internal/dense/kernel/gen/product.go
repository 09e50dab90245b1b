package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tileVectors is the width of the widest strip of which four rows of sums, a
// row of operands and one factor fit in the registers.
func (s instructionSet) tileVectors() int { return (s.registers - 1) / 5 }

func product(e *emitter) {
	const signature = "func(dst, a, b *float64, dstStride, aStride, aStep, bStride, rows, cols, depth int, add bool)"
	const doc = "stores a b in dst, or adds it. Entry (i, k) of a is at i*aStride + k*aStep."
	e.function("product", signature, doc, func() {
		p := tiler{
			emitter:   e,
			dstStride: e.stride("dstStride"), aStride: e.stride("aStride"),
			aStep: e.stride("aStep"), bStride: e.stride("bStride"),
		}
		p.aRow = e.rowAddresses(p.aStride)
		e.forStrips(e.set.tileVectors(), []string{"dst", "b"}, func(s strip) {
			dst, a, rows := e.argument("dst"), e.argument("a"), e.argument("rows")
			height := 4
			if s.lanes[0] >= 4 && len(s.lanes) <= e.set.registers/16 {
				height = 8 // a narrow strip needs more rows to keep the multipliers busy
			}
			for ; height > 0; height /= 2 {
				e.while(rows, height, func() { p.tile(s, height, dst, a) })
			}
		})
	})
}

type tiler struct {
	*emitter
	dstStride, aStride, aStep, bStride reg.Register
	aRow                               func(base reg.Register, row int) operand.Mem
}

// tile computes height rows of a strip in registers, and moves dst and a past them.
func (p tiler) tile(s strip, height int, dst, a reg.Register) {
	sums := p.zeroedRows(s, height)
	var groups []reg.Register // each walks along four rows of a
	for range (height + 3) / 4 {
		groups = append(groups, p.clone(a))
		p.LEAQ(at(a).Idx(p.aStride, uint8(min(height, 4))), a)
	}
	b := p.argument("b")
	p.repeat(p.slot("depth"), func() {
		bs := p.loadRow(s, b)
		for i, row := range sums {
			p.addMultiple(row, p.aRow(groups[i/4], i%4), bs)
		}
		p.ADDQ(p.bStride, b)
		for _, group := range groups {
			p.ADDQ(p.aStep, group)
		}
	})

	p.CMPB(p.slot("add"), immediate(0))
	p.unless(p.JEQ, func() {
		old := p.clone(dst)
		for _, row := range sums {
			p.scope(func() { p.add(row, p.loadRow(s, old)) })
			p.ADDQ(p.dstStride, old)
		}
	})
	for _, row := range sums {
		p.storeRow(row, s, dst)
		p.ADDQ(p.dstStride, dst)
	}
}

// partialSums returns among how many partial sums to deal out the rows of s.
func (e *emitter) partialSums(s strip) int {
	switch vectors := len(s.lanes); {
	case vectors <= 2:
		return 4
	case vectors <= 6:
		return 2
	default:
		return 1
	}
}

func vecMul(e *emitter) {
	const signature = "func(y, y0, x, b *float64, stride, rows, cols int, add bool)"
	e.function("vecMul", signature, "stores xᵀ b in y, plus y0 if add is set.", func() {
		stride := e.stride("stride")
		// Wide strips read b in the order of memory, which suits the prefetchers.
		e.forStrips(min(16, e.set.registers-4), []string{"y", "y0", "b"}, func(s strip) {
			x, b, sums := e.argument("x"), e.argument("b"), e.rowVectors(s)
			e.CMPB(e.slot("add"), immediate(0))
			e.either(e.JEQ, func() { e.zero(sums...) }, func() { e.loadInto(sums, s, e.argument("y0")) })
			e.accumulate(sums, e.argument("rows"), e.partialSums(s), func(sums []vector) {
				factor := e.broadcast(at(x), s.lanes[0])
				for i, sum := range sums {
					e.addProduct(sum, factor, s.piece(b, i))
				}
				e.ADDQ(immediate(entrySize), x)
				e.ADDQ(stride, b)
			})
			e.storeRow(sums, s, e.argument("y"))
		})
	})
}

func columnSquares(e *emitter) {
	const doc = "stores the squared norm of each column of a in dst."
	e.function("columnSquares", "func(dst, a *float64, stride, rows, cols int)", doc, func() {
		stride := e.stride("stride")
		e.forStrips(4, []string{"dst", "a"}, func(s strip) {
			a, sums := e.argument("a"), e.zeroedRows(s, 1)[0]
			e.accumulate(sums, e.argument("rows"), 2, func(sums []vector) {
				for i, v := range e.loadRow(s, a) {
					e.addProduct(sums[i], v, v.reg())
				}
				e.ADDQ(stride, a)
			})
			e.storeRow(sums, s, e.argument("dst"))
		})
	})
}

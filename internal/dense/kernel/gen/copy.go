package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const copyVectors = 6 // in a strip

func copyRows(e *emitter) {
	e.function("copy", "func(dst, src *float64, dstStride, srcStride, rows, cols int)", "stores src in dst.", func() {
		dstStride, srcStride := e.stride("dstStride"), e.stride("srcStride")
		e.forStrips(copyVectors, []string{"dst", "src"}, func(s strip) {
			dst, src := e.argument("dst"), e.argument("src")
			e.repeat(e.slot("rows"), func() {
				e.storeRow(e.loadRow(s, src), s, dst)
				e.ADDQ(srcStride, src)
				e.ADDQ(dstStride, dst)
			})
		})
	})
}

func zeroRows(e *emitter) {
	e.function("zero", "func(dst *float64, stride, rows, cols int)", "clears dst.", func() {
		stride := e.stride("stride")
		e.forStrips(copyVectors, []string{"dst"}, func(s strip) {
			dst, zeros := e.argument("dst"), e.zeroedRows(s, 1)[0]
			e.repeat(e.slot("rows"), func() {
				e.storeRow(zeros, s, dst)
				e.ADDQ(stride, dst)
			})
		})
	})
}

func swap(e *emitter) {
	e.function("swap", "func(x, y *float64, cols int)", "exchanges x and y.", func() {
		e.forStrips(2, []string{"x", "y"}, func(s strip) {
			x, y := e.argument("x"), e.argument("y")
			xs, ys := e.loadRow(s, x), e.loadRow(s, y)
			e.storeRow(xs, s, y)
			e.storeRow(ys, s, x)
		})
	})
}

func transpose(e *emitter) {
	const doc = "stores srcᵀ in dst, where src has at least four rows and four columns."
	e.function("transpose", "func(dst, src *float64, dstStride, srcStride, rows, cols int)", doc, func() {
		dstStride, srcStride := e.stride("dstStride"), e.stride("srcStride")
		dstRow, srcRow := e.rowAddresses(dstStride), e.rowAddresses(srcStride)
		entry := func(matrix string, stride, i, j reg.Register) reg.Register {
			row := e.clone(i)
			e.IMULQ(stride, row)
			e.ADDQ(e.slot(matrix), row)
			return e.address(at(row).Idx(j, entrySize))
		}
		e.forFours("rows", func(i reg.Register) {
			e.forFours("cols", func(j reg.Register) {
				src, dst := entry("src", srcStride, i, j), entry("dst", dstStride, j, i)
				even, odd, column := e.vector(4), e.vector(4), e.vector(4)
				for pair := 0; pair < 4; pair += 2 {
					// Two columns, of rows 0 and 2 and of rows 1 and 3.
					for row, v := range []vector{even, odd} {
						e.load(srcRow(src, row).Offset(pair*entrySize), v.first(2))
						e.VINSERTF128(operand.U8(1), srcRow(src, row+2).Offset(pair*entrySize), v.reg(), v.reg())
					}
					e.VUNPCKLPD(odd.reg(), even.reg(), column.reg())
					e.store(column, dstRow(dst, pair))
					e.VUNPCKHPD(odd.reg(), even.reg(), column.reg())
					e.store(column, dstRow(dst, pair+1))
				}
			})
		})
	})
}

// forFours covers the named size with groups of four, from the end. The group
// at the start may overlap its neighbour.
func (e *emitter) forFours(size string, body func(start reg.Register)) {
	start, loop := e.argument(size), e.label("loop")
	e.mark(loop)
	e.SUBQ(immediate(4), start)
	e.unless(e.JGE, func() { e.XORQ(start, start) })
	body(start)
	e.TESTQ(start, start)
	e.JNZ(loop)
}

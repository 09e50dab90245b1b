package main

import "github.com/mmcloughlin/avo/reg"

// reflectBlock applies a panel's reflections together, so that the matrix is
// read twice and written once for all four. With s[j] and t[j,k] as factorPanel
// leaves them,
//
//	u[j] = s[j] v[j]ᵀ a + Σ t[j,k] u[k] over k < j,    a += Σ v[j] u[j].
func reflectBlock(e *emitter) {
	const signature = "func(a, v *float64, stride, rows, cols int, weights *[4][4]float64)"
	const doc = "applies to a the reflections that factorPanelAVX2 left in v and weights."
	e.function("reflectBlock", signature, doc, func() {
		stride, weights := e.stride("stride"), e.argument("weights")
		e.forStrips(e.set.tileVectors(), []string{"a"}, func(s strip) {
			u := e.zeroedRows(s, panelWidth)
			e.sweep(s, stride, func(row []vector, _, v reg.Register) {
				for j := range u {
					e.addMultiple(u[j], at(v).Offset(j*entrySize), row)
				}
			})
			for j := range u {
				weightRow := at(weights).Offset(j * panelRowSize)
				e.scale(u[j], weightRow.Offset(j*entrySize))
				for k := range j {
					e.addMultiple(u[j], weightRow.Offset(k*entrySize), u[k])
				}
			}
			e.sweep(s, stride, func(row []vector, a, v reg.Register) {
				for j := range u {
					e.addMultiple(row, at(v).Offset(j*entrySize), u[j])
				}
				e.storeRow(row, s, a)
			})
		})
	})
}

func reflectRows(e *emitter) {
	const signature = "func(head, a, v *float64, stride, rows, cols int, keep, gain, spread float64)"
	const doc = "applies one reflection to the row head and the rows a; see reflection."
	e.function("reflectRows", signature, doc, func() {
		stride := e.stride("stride")
		e.forStrips(e.set.registers/4, []string{"head", "a"}, func(s strip) {
			u := e.zeroedRows(s, 1)[0]
			e.sweep(s, stride, func(row []vector, _, v reg.Register) { e.addMultiple(u, at(v), row) })
			e.scope(func() {
				head := e.argument("head")
				old := e.loadRow(s, head)
				e.scale(u, e.slot("gain"))
				e.addMultiple(u, e.slot("keep"), old)
				e.storeRow(u, s, head)
				for i := range u {
					e.VSUBPD(old[i].reg(), u[i].reg(), u[i].reg())
				}
				e.scale(u, e.slot("spread"))
			})
			e.sweep(s, stride, func(row []vector, a, v reg.Register) {
				e.addMultiple(row, at(v), u)
				e.storeRow(row, s, a)
			})
		})
	})
}

// sweep loads each row of a strip of the argument "a" in turn, and gives body
// its address and that of the same row of the argument "v".
func (e *emitter) sweep(s strip, stride reg.Register, body func(row []vector, a, v reg.Register)) {
	a, v := e.argument("a"), e.argument("v")
	e.repeat(e.slot("rows"), func() {
		body(e.loadRow(s, a), a, v)
		e.ADDQ(stride, a)
		e.ADDQ(stride, v)
	})
}

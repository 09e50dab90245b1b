package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// factorPanel triangularises a panel, keeping the reflectors in its columns.
//
// For column j, let x be its entries from the diagonal down, d the first of
// them, h the row of d, and g = xᵀ a, so that g[j] = |x|². Then
//
//	β = -sign(d) |x|,   v = x - β e₀,   s = 1/(β v₀),   u = s (g - β h),   a += v u.
//
// One pass over the rows adds v u and gathers the next column's g. The lanes of
// u before j meet the earlier reflectors, and so give t[j,k] = s v[j]ᵀ v[k] for
// nothing. Row j of weights is t[j,:j] followed by s.
func factorPanel(e *emitter) {
	const signature = "func(a *float64, stride, rows, width, count, start, pivoted int, " +
		"weights, triangle *[4][4]float64, negligible, pivotRatio float64) (done, height int)"
	const doc = "reflects columns start to count-1 of a panel, where count < rows.\n" +
		"// It stops early at a column, other than pivoted, that needs a larger diagonal entry.\n" +
		"// The rows from height down hold only zeros and take no part."
	e.defineConstants()
	e.function("factorPanel", signature, doc, func() {
		f := factoriser{
			column: e.argument("start"), height: e.argument("rows"),
			head: e.vector(panelWidth), gathered: e.vector(panelWidth), u: e.vector(panelWidth),
			stop: e.label("stop"),
		}
		f.table, f.record = e.constants(f.column)
		e.forPanelWidths(func(p panel) {
			f.panel = p
			f.factor()
		})
		e.mark(f.stop)
		e.Store(f.column, e.Return("done"))
		e.Store(f.height, e.Return("height"))
	})
}

type factoriser struct {
	panel
	column, height    reg.Register
	table, record     reg.Register
	headRow           reg.Register
	head, gathered, u vector // h, g and u
	stop              operand.LabelRef
}

func (f factoriser) factor() {
	f.dropZeroRows()
	f.headRow = f.rowAddress(f.column)
	f.gather(func(row reg.Register, entries, x vector) {
		f.read(row, entries)
		f.VBROADCASTSD(at(row).Idx(f.column, entrySize), x.reg())
	})

	next := f.label("column")
	f.mark(next)
	f.scope(f.reflector)
	f.INCQ(f.column)
	f.CMPQ(f.column, immediate(f.width))
	f.JEQ(f.stop)
	if f.width == 1 {
		return
	}
	f.ADDQ(f.stride, f.headRow)
	f.ADDQ(immediate(recordSize), f.record)
	spread := f.vector(panelWidth)
	f.load(at(f.record).Offset(spreadLane), spread)
	f.gather(func(row reg.Register, entries, x vector) {
		f.read(row, entries)
		f.VBROADCASTSD(at(row).Idx(f.column, entrySize).Offset(-entrySize), x.reg())
		f.addProduct(entries, x, f.u.reg())
		f.write(entries, row)
		f.VPERMPS(entries.reg(), spread.reg(), x.reg())
	})
	f.CMPQ(f.column, f.slot("count"))
	f.JLT(next)
}

func (f factoriser) rowAddress(i reg.Register) reg.Register {
	row := f.clone(i)
	f.IMULQ(f.stride, row)
	f.ADDQ(f.slot("a"), row)
	return row
}

// dropZeroRows lowers the height past the rows of zeros at the bottom, keeping more than count.
func (f factoriser) dropZeroRows() {
	row, loop, found := f.rowAddress(f.height), f.label("loop"), f.label("found")
	f.mark(loop)
	f.DECQ(f.height)
	f.SUBQ(f.stride, row)
	f.CMPQ(f.height, f.slot("count"))
	f.JLE(found)
	f.scope(func() {
		entries := f.vector(panelWidth)
		f.read(row, entries)
		f.VPTEST(at(f.table).Offset(otherBits), entries.reg())
	})
	f.JZ(loop)
	f.mark(found)
	f.INCQ(f.height)
}

// gather sets h and g for the current column. For each row, fetch must supply
// its entries, and its entry of the column in every lane of x.
func (f factoriser) gather(fetch func(row reg.Register, entries, x vector)) {
	f.scope(func() {
		row, left := f.clone(f.headRow), f.clone(f.height)
		entries, x := f.vector(panelWidth), f.vector(panelWidth)
		fetch(row, f.head, x)
		f.VMULPD(f.head.reg(), x.reg(), f.gathered.reg())
		f.SUBQ(f.column, left)
		f.DECQ(left)
		f.accumulate([]vector{f.gathered}, left, 4, func(sums []vector) {
			f.ADDQ(f.stride, row)
			fetch(row, entries, x)
			f.addProduct(sums[0], x, entries.reg())
		})
	})
}

// reflector turns h and g into u, and stores the column's rows of the weights,
// of the triangle and of the reflectors.
func (f factoriser) reflector() {
	d, square, beta := f.vector(panelWidth), f.vector(panelWidth), f.vector(panelWidth)
	lane, later := f.vector(panelWidth), f.vector(panelWidth)
	f.load(at(f.record).Offset(spreadLane), lane)
	f.VPERMPS(f.gathered.reg(), lane.reg(), square.reg())
	f.VPERMPS(f.head.reg(), lane.reg(), d.reg())
	f.load(at(f.record).Offset(onlyLane), lane)
	f.load(at(f.record).Offset(laterLanes), later)

	// The comparisons are written to fail for NaN, which must spread.
	f.scope(func() {
		negligible := f.broadcast(f.slot("negligible"), 1)
		f.VUCOMISD(square.first(1).reg(), negligible.reg())
	})
	f.either(f.JHI, func() { f.zero(f.u, beta) }, func() {
		f.scope(func() { f.stopIfSmall(d.first(1), square.first(1)) })
		f.weights(d, square, lane, beta)
	})

	offset := f.GP64()
	f.IMUL3Q(immediate(panelRowSize), f.column, offset)
	f.store(f.u, at(f.argument("weights")).Idx(offset, 1))
	f.VANDPD(later.reg(), f.u.reg(), f.u.reg())

	// The triangle's row is 0 … 0, β, h + v₀ u. The reflectors' is h, v₀, 0 … 0.
	v0, row := f.vector(panelWidth), f.vector(panelWidth)
	f.VSUBPD(beta.reg(), d.reg(), v0.reg())
	f.VANDPD(later.reg(), f.head.reg(), row.reg())
	f.addProduct(row, v0, f.u.reg())
	f.VBLENDVPD(lane.reg(), beta.reg(), row.reg(), row.reg())
	f.VANDPD(at(f.record).Offset(fromLane), row.reg(), row.reg())
	f.store(row, at(f.argument("triangle")).Idx(offset, 1))
	f.VANDNPD(f.head.reg(), later.reg(), row.reg())
	f.VBLENDVPD(lane.reg(), v0.reg(), row.reg(), row.reg())
	f.write(row, f.headRow)
}

// stopIfSmall returns to the caller if d² < pivotRatio |x|² and no swap has yet been made.
func (f factoriser) stopIfSmall(d, square vector) {
	least, actual := f.vector(1), f.vector(1)
	f.VMULSD(f.slot("pivotRatio"), square.reg(), least.reg())
	f.VMULSD(d.reg(), d.reg(), actual.reg())
	f.VUCOMISD(actual.reg(), least.reg())
	f.unless(f.JLS, func() {
		f.CMPQ(f.column, f.slot("pivoted"))
		f.JNE(f.stop)
	})
}

// weights sets β, and u with s in the column's own lane. Each column waits for
// the one before, so only a multiply-add stands between the root and the division:
//
//	u = (g + |x| sign(d) h) / -(|x|² + |x| |d|).
func (f factoriser) weights(d, square, lane, beta vector) {
	norm, sign := f.vector(panelWidth), f.vector(panelWidth)
	signed, divisor := f.vector(panelWidth), f.vector(panelWidth)
	f.VSQRTPD(square.reg(), norm.reg())
	f.VANDPD(at(f.table).Offset(signBits), d.reg(), sign.reg())
	f.VXORPD(sign.reg(), d.reg(), divisor.reg())
	f.VXORPD(sign.reg(), f.head.reg(), signed.reg())
	f.VANDNPD(signed.reg(), lane.reg(), signed.reg())
	f.VBLENDVPD(lane.reg(), at(f.table).Offset(ones), f.gathered.reg(), f.u.reg())
	f.VFNMSUB213PD(square.reg(), norm.reg(), divisor.reg())
	f.addProduct(f.u, norm, signed.reg())
	f.VDIVPD(divisor.reg(), f.u.reg(), f.u.reg())
	f.VXORPD(at(f.table).Offset(signBits), sign.reg(), sign.reg())
	f.VXORPD(sign.reg(), norm.reg(), beta.reg())
}

package main

import (
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A panel is up to four columns of a matrix, so that a row is one vector.
const (
	panelWidth   = 4
	panelRowSize = panelWidth * entrySize
)

// The table of constants has a record for each column j of a panel, and one
// more. These are the offsets of a record's vectors.
const (
	spreadLane = iota * panelRowSize // makes VPERMPS fill a vector from lane j
	onlyLane                         // a mask of lane j
	fromLane                         // a mask of lanes j and up
	recordSize

	signBits    = (panelWidth + 1) * recordSize
	otherBits   = signBits + panelRowSize
	ones        = otherBits + panelRowSize
	laterLanes  = recordSize + fromLane // a mask of the lanes after j
	tableSymbol = "panelConstants"
)

func (e *emitter) defineConstants() {
	e.StaticGlobal(tableSymbol)
	e.DataAttributes(attr.RODATA | attr.NOPTR)
	define := func(value func(lane int) uint64) {
		for lane := range panelWidth {
			e.AppendDatum(operand.U64(value(lane)))
		}
	}
	mask := map[bool]uint64{true: math.MaxUint64}
	for j := range panelWidth + 1 {
		define(func(int) uint64 { return uint64(2*j+1)<<32 | uint64(2*j) })
		define(func(lane int) uint64 { return mask[lane == j] })
		define(func(lane int) uint64 { return mask[lane >= j] })
	}
	for _, bits := range []uint64{1 << 63, 1<<63 - 1, math.Float64bits(1)} {
		define(func(int) uint64 { return bits })
	}
}

// constants returns the addresses of the table and of a column's record.
func (e *emitter) constants(column reg.Register) (table, record reg.Register) {
	table, record = e.address(operand.NewDataAddr(operand.NewStaticSymbol(tableSymbol), 0)), e.GP64()
	e.IMUL3Q(immediate(recordSize), column, record)
	e.ADDQ(table, record)
	return table, record
}

// A panel emits code for one of the four widths.
type panel struct {
	*emitter
	width  int
	stride reg.Register
}

func (e *emitter) forPanelWidths(body func(panel)) {
	stride := e.stride("stride")
	e.choose(e.slot("width"), []int{1, 2, 3, 4}, func(i int) { body(panel{e, i + 1, stride}) })
}

// read loads a row, with zeros in the lanes beyond the panel.
func (p panel) read(row reg.Register, v vector) {
	if p.width != 3 {
		p.load(at(row), v.first(p.width))
		return
	}
	p.scope(func() {
		third := p.vector(1)
		p.load(at(row), v.first(2))
		p.load(at(row).Offset(2*entrySize), third)
		p.VINSERTF128(operand.U8(1), third.reg(), v.reg(), v.reg())
	})
}

func (p panel) write(v vector, row reg.Register) {
	if p.width != 3 {
		p.store(v.first(p.width), at(row))
		return
	}
	p.scope(func() {
		third := p.vector(1)
		p.store(v.first(2), at(row))
		p.VEXTRACTF128(operand.U8(1), v.reg(), third.reg())
		p.store(third, at(row).Offset(2*entrySize))
	})
}

func finishPanel(e *emitter) {
	const signature = "func(a *float64, stride, rows, width, count int, triangle *[4][4]float64)"
	const doc = "replaces the count reflectors in a by triangle and the zeros below it."
	e.function("finishPanel", signature, doc, func() {
		a, rows, triangle := e.argument("a"), e.argument("rows"), e.argument("triangle")
		_, record := e.constants(e.argument("count"))
		e.SUBQ(e.slot("count"), rows)
		e.forPanelWidths(func(p panel) {
			row := p.vector(panelWidth)
			p.repeat(p.slot("count"), func() {
				p.load(at(triangle), row)
				p.write(row, a)
				p.ADDQ(immediate(panelRowSize), triangle)
				p.ADDQ(p.stride, a)
			})
			p.repeat(rows, func() {
				p.read(a, row)
				p.VANDPD(at(record).Offset(fromLane), row.reg(), row.reg())
				p.write(row, a)
				p.ADDQ(p.stride, a)
			})
		})
	})
}

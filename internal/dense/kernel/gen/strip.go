package main

import (
	"slices"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A strip is a range of columns whose part of a row fits in registers.
//
// When its width is no multiple of the vector size, the last vector is moved
// left to overlap the one before. Shared entries are then computed twice,
// identically, so a kernel must load all of a row before it stores any. Masks
// would do the same job, but masked stores are slow on many processors and
// hold up the loads that follow them.
type strip struct {
	lanes []int        // of each vector, the widest first
	width reg.Register // nil if the vectors cover the strip exactly
}

// piece returns the place of vector i in the row that starts at row.
func (s strip) piece(row reg.Register, i int) operand.Mem {
	if s.width != nil && i == len(s.lanes)-1 {
		return at(row).Idx(s.width, entrySize).Offset(-s.lanes[i] * entrySize)
	}
	return at(row).Offset(i * s.lanes[0] * entrySize)
}

// rowVectors reserves the registers for one row of s.
func (e *emitter) rowVectors(s strip) []vector {
	vs := make([]vector, len(s.lanes))
	for i, lanes := range s.lanes {
		vs[i] = e.vector(lanes)
	}
	return vs
}

// zeroedRows reserves and clears the registers for several rows of s.
func (e *emitter) zeroedRows(s strip, rows int) [][]vector {
	tile := make([][]vector, rows)
	for i := range tile {
		tile[i] = e.rowVectors(s)
		e.zero(tile[i]...)
	}
	return tile
}

func (e *emitter) loadInto(vs []vector, s strip, row reg.Register) {
	for i, v := range vs {
		e.load(s.piece(row, i), v)
	}
}

func (e *emitter) loadRow(s strip, row reg.Register) []vector {
	vs := e.rowVectors(s)
	e.loadInto(vs, s, row)
	return vs
}

// storeRow goes from right to left, so that a load of the first entries finds
// them all in the latest store and need not wait for the cache.
func (e *emitter) storeRow(vs []vector, s strip, row reg.Register) {
	for i, v := range slices.Backward(vs) {
		e.store(v, s.piece(row, i))
	}
}

// forStrips covers the argument "cols" with strips of at most the given number
// of vectors. It emits body once for each kind of strip, and moves the named
// pointer arguments along from one strip to the next.
func (e *emitter) forStrips(vectors int, pointers []string, body func(strip)) {
	cols, width := e.slot("cols"), e.GP64()
	kinds := []strip{{lanes: []int{1}}, {lanes: []int{2}}, {lanes: []int{2, 1}}}
	limits := []int{1, 2, 3}
	if e.set.lanes == 8 {
		kinds = append(kinds, strip{lanes: []int{4}}, strip{[]int{4, 4}, width})
		limits = append(limits, 4, 7)
	}
	kinds, limits = append(kinds, strip{lanes: []int{e.set.lanes}}), append(limits, e.set.lanes)
	for n := 2; n <= vectors; n++ {
		kinds = append(kinds, strip{slices.Repeat([]int{e.set.lanes}, n), width})
		limits = append(limits, n*e.set.lanes)
	}

	next := e.label("strip")
	e.mark(next)
	e.MOVQ(cols, width)
	e.choose(width, limits, func(i int) {
		if i < len(kinds)-1 {
			body(kinds[i])
			return
		}
		full := limits[i]
		e.ifAtLeast(width, full, func() { e.MOVQ(operand.U32(full), width) })
		body(kinds[i])
		for _, name := range pointers {
			e.ADDQ(immediate(full*entrySize), e.slot(name))
		}
		e.SUBQ(immediate(full), cols)
		e.JGT(next)
	})
}

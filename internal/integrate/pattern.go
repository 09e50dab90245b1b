package integrate

import (
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Pattern is the set of entries of a Jacobian that may be other than zero.
type Pattern struct {
	cols    int
	columns [][]int // of each row, in order
	has     []bool
	product kernel.Sparse
	current bool   // product has every entry
	tiled   []tile // nil until it is asked for
}

// NewPattern returns an empty pattern.
func NewPattern(rows, cols int) *Pattern {
	return &Pattern{cols: cols, columns: make([][]int, rows), has: make([]bool, rows*cols)}
}

// Has reports whether entry (i, j) is in the pattern.
func (p *Pattern) Has(i, j int) bool { return p.has[i*p.cols+j] }

// Add puts entry (i, j) in the pattern.
func (p *Pattern) Add(i, j int) {
	if p.Has(i, j) {
		return
	}
	at, _ := slices.BinarySearch(p.columns[i], j)
	p.columns[i], p.has[i*p.cols+j] = slices.Insert(p.columns[i], at, j), true
	p.current, p.tiled = false, nil
}

// mul stores jacobian × src in dst.
func (p *Pattern) mul(dst, jacobian, src []lanes, width int, in mask) {
	if !p.current {
		p.product.Reset()
		for i, columns := range p.columns {
			p.product.Row(i)
			for _, j := range columns {
				p.product.Term(i*p.cols+j, j)
			}
		}
		p.current = true
	}
	p.product.Mul(dst, jacobian, src, width, in)
}

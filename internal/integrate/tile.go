package integrate

import (
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// tileWidth is the number of columns whose sums the kernels hold in registers.
const tileWidth = 4

// tile is a few columns of the sensitivity, which an explicit method takes through a step
// together so that their stages stay in the cache. It has only the rows that can be other
// than zero: the states that the columns' variables lead to, through the Jacobian's pattern.
type tile struct {
	columns []int
	// rows starts with the states that some rate depends on, of which there are read.
	rows []int
	read int
	// product is the Jacobian among those rows, followed by one row for each column.
	product kernel.Sparse
}

// tiles returns those of all the variables that some rate depends on. Any other keeps its column.
func (p *Pattern) tiles() []tile {
	if p.tiled != nil {
		return p.tiled
	}
	var used []int
	reached := make([][]int, p.cols)
	for j := range p.cols {
		reached[j] = p.reach(j)
		if reached[j] != nil {
			used = append(used, j)
		}
	}
	slices.SortStableFunc(used, func(a, b int) int { return len(reached[a]) - len(reached[b]) })
	p.tiled = []tile{}
	for columns := range slices.Chunk(used, tileWidth) {
		p.tiled = append(p.tiled, p.newTile(columns, reached))
	}
	return p.tiled
}

// reach returns the states that variable j leads to, itself among them, or nil if it leads to none.
func (p *Pattern) reach(j int) []int {
	seen, queue, leads := make([]bool, p.cols), []int{j}, false
	seen[j] = true
	for at := 0; at < len(queue); at++ {
		for i := range p.columns {
			if !p.Has(i, queue[at]) {
				continue
			}
			leads = true
			if !seen[i] {
				seen[i], queue = true, append(queue, i)
			}
		}
	}
	switch {
	case !leads:
		return nil
	case j >= len(p.columns):
		return queue[1:]
	}
	return queue
}

func (p *Pattern) newTile(columns []int, reached [][]int) tile {
	var read, unread []int
	for i := range p.columns {
		switch {
		case !slices.ContainsFunc(columns, func(j int) bool { return slices.Contains(reached[j], i) }):
		case reached[i] != nil:
			read = append(read, i)
		default:
			unread = append(unread, i)
		}
	}
	t := tile{columns: columns, rows: slices.Concat(read, unread), read: len(read)}
	for local, i := range t.rows {
		t.product.Row(local)
		for _, j := range p.columns[i] {
			if k := slices.Index(read, j); k >= 0 {
				t.product.Term(i*p.cols+j, k)
			} else if k := slices.Index(columns, j); k >= 0 && j >= len(p.columns) {
				t.product.Term(i*p.cols+j, len(t.rows)+k)
			}
		}
	}
	return t
}

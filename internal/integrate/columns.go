package integrate

import (
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// byColumnsFrom is the number of columns from which an implicit step is differentiated one
// interval at a time, with eight of its columns in each vector. That fills the vectors however
// few intervals are still running, and keeps the stages in the cache.
const byColumnsFrom = 2 * kernel.LaneCount

// columns is that workspace.
type columns struct {
	// step is a copy of the method that has one interval's coefficients, Jacobians and
	// factors in every lane.
	step   implicit
	blocks *blocks
	result []lanes
}

func newColumns(r *implicit) *columns {
	n, cols := r.in.States, r.in.cols()
	width := (cols + kernel.LaneCount - 1) / kernel.LaneCount
	c := &columns{step: *r, blocks: newBlocks(r.state.count, n, r.in.Constants, width), result: make([]lanes, n*cols)}
	for j := n; j < cols; j++ {
		c.blocks.constants()[(j-n)*width+j/kernel.LaneCount][j%kernel.LaneCount] = 1
	}
	c.step.values, c.step.jacobians, c.step.factors = slices.Clone(r.values), nil, nil
	for range r.nodes {
		c.step.jacobians = append(c.step.jacobians, make([]lanes, n*cols))
	}
	for _, f := range r.factors {
		c.step.factors = append(c.step.factors, newLU(n, f.parts == 2))
	}
	return c
}

func (c *columns) differentiate(r *implicit, selected mask) []lanes {
	b, all, n, cols := c.blocks, kernel.FirstLanes(kernel.LaneCount), r.in.States, r.in.cols()
	for l := range selected.All() {
		c.broadcast(r, l)
		start, next := b.at(blockStart), b.at(blockNext)
		for i := range n {
			for j := range cols {
				start[i*b.width+j/kernel.LaneCount][j%kernel.LaneCount] = r.in.sensitivity[i*cols+j][l]
			}
		}
		c.step.start(b, start)
		for range r.iterations[l] {
			c.step.evaluate(b, all)
			c.step.correct(b, all)
			c.step.apply(b, all, all)
		}
		c.step.combine(b, &r.toNext, all)
		for i := range n {
			for j := range cols {
				c.result[i*cols+j][l] = next[i*b.width+j/kernel.LaneCount][j%kernel.LaneCount]
			}
		}
	}
	return c.result
}

func (c *columns) broadcast(r *implicit, l int) {
	for i := range r.values {
		c.step.values[i] = kernel.Broadcast(r.values[i][l])
	}
	for i, entries := range r.in.system.Pattern().columns {
		for _, j := range entries {
			for k, jacobian := range r.jacobians {
				at := i*r.in.cols() + j
				c.step.jacobians[k][at] = kernel.Broadcast(jacobian[at][l])
			}
		}
	}
	for k, f := range r.factors {
		c.step.factors[k].broadcast(f, l)
	}
}

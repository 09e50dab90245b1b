package integrate

import "github.com/hindsight/hindsight/internal/dense/kernel"

// blocks holds the stages of a method for one quantity: the state, the probe or the
// sensitivity. Each block is an n×width matrix, and a [kernel.Sparse] combines whole
// blocks. The last is a point at which the quantity's rate is wanted. For the
// derivatives it is followed by those of the constants, so that the rate is a product
// of the Jacobian with it.
type blocks struct {
	data        []lanes
	size, width int
	count       int
}

func newBlocks(count, n, m, width int) *blocks {
	return &blocks{data: make([]lanes, (count*n+m)*width), size: n * width, width: width, count: count}
}

// newSensitivityBlocks has the identity as the derivative of the constants.
func newSensitivityBlocks(count, n, m int) *blocks {
	b := newBlocks(count, n, m, n+m)
	for j := range m {
		b.constants()[j*(n+m)+n+j] = kernel.Broadcast(1)
	}
	return b
}

func (b *blocks) at(i int) []lanes   { return b.data[i*b.size:][:b.size] }
func (b *blocks) point() []lanes     { return b.data[(b.count-1)*b.size:] }
func (b *blocks) constants() []lanes { return b.data[b.count*b.size:] }
func (b *blocks) from(i int) []lanes { return b.data[i*b.size:] }

// coefficients are the entries of the sparse matrices that combine blocks. Some are
// multiples of the step, which differs from lane to lane.
type coefficients struct {
	values []lanes
	// perStep has a row for each of those, which takes h to its place in values.
	perStep kernel.Sparse
	factors []lanes
	h       [1]lanes
}

// constant returns the index of a number.
func (c *coefficients) constant(v float64) int {
	c.values = append(c.values, kernel.Broadcast(v))
	return len(c.values) - 1
}

// timesStep returns the index of v × h.
func (c *coefficients) timesStep(v float64) int {
	c.perStep.Row(len(c.values))
	c.perStep.Term(len(c.factors), 0)
	c.factors = append(c.factors, kernel.Broadcast(v))
	return c.constant(0)
}

func (c *coefficients) setStep(h *lanes) {
	if *h != c.h[0] {
		c.h[0] = *h
		c.perStep.Mul(c.values, c.factors, c.h[:], 1, kernel.FirstLanes(kernel.LaneCount))
	}
}

// combine applies a sparse matrix of coefficients to whole blocks.
func (c *coefficients) combine(b *blocks, by *kernel.Sparse, in mask) {
	by.Mul(b.data, c.values, b.data, b.size, in)
}

package linalg

import "github.com/hindsight/hindsight/internal/dense/kernel"

// Spread carries the covariance of sources along a chain of links.
type Spread struct {
	root           Root
	spare, product kernel.Mat
}

// NewSpread returns a workspace for the roots of n variables, and for links
// that add up to extra sources beyond n.
func NewSpread(n, extra int) *Spread {
	rows, cols := 4*n+extra, 2*n
	return &Spread{root: Root{Mat: kernel.New(rows, cols)}, spare: kernel.New(rows, cols), product: kernel.New(rows, n)}
}

// Start begins with the sources of r, which are independent.
func (s *Spread) Start(r Root) { s.root = r.Sources(s.root.Mat) }

// Back moves to the sources that l maps the present ones to.
func (s *Spread) Back(l Link) {
	s.root, s.spare = l.Apply(s.spare, s.root).Compress(), s.root.Mat
}

// Root returns the root of the covariance of the present sources.
func (s *Spread) Root() Root { return s.root }

// Of returns the root of the variables that u maps the present sources to.
func (s *Spread) Of(u kernel.Mat) Root { return s.root.Times(s.product, u) }

// Columns returns the link to count of the variables, from the given one on.
func (l Link) Columns(from, count int) Link {
	l.Mat = l.View(0, from, l.Rows, count)
	return l
}

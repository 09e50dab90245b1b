package recursive

import (
	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// slack is how many rows a spread may grow by before it is made triangular. For a
// small system, longer products cost less than doing that every row.
const slack = 16

// spread is a root of the covariance of one row's sources ξ, given all the data.
// It changes its blocks in place, for the same reason as [moveBlocks].
type spread struct {
	root, spare    *linalg.Root
	noises         int
	states, result kernel.Mat
}

func newSpread(size stage.Size, last linalg.Root) *spread {
	n := size.States
	height := 4*n + size.Noises + size.Outputs + slack
	root := last.Sources(kernel.New(height, 2*n))
	return &spread{
		root: &root, spare: &linalg.Root{Mat: kernel.New(height, 2*n)}, noises: size.Noises,
		states: kernel.New(height, n), result: kernel.Shape(nil, n, n),
	}
}

// back moves to the row before, whose (w, ξ) the link gives.
func (s *spread) back(link *linalg.Link) {
	from, to, count := s.root, s.spare, link.Cols-s.noises
	s.root, s.spare = to, from
	if from.Diffuse > 0 || link.Lost > 0 {
		toSources := *link
		toSources.Mat = link.View(0, s.noises, link.Rows, count)
		*to = toSources.Apply(to.Mat, *from).Compress()
		return
	}
	to.Rows, to.Cols, to.Diffuse = from.Rows, count, 0
	kernel.Mul(to.Mat, from.Mat, kernel.Mat{Rows: link.Shared, Cols: count, Stride: link.Stride, Data: link.Data[s.noises:]})
	for i := link.Shared; i < link.Rows; i++ {
		copy(to.Data[to.Rows*to.Stride:], link.Data[i*link.Stride+s.noises:][:count])
		to.Rows++
	}
	if to.Rows > count+slack {
		kernel.QR(to.Mat, count)
		to.Rows = count
	}
}

// covariance stores that of the states, whose filtered root may lie in dst.
func (s *spread) covariance(dst []float64, filtered *linalg.Root) {
	if s.result.Data = dst; s.root.Diffuse > 0 {
		s.root.Times(s.states, filtered.Mat).Covariance(s.result)
		return
	}
	s.states.Rows = s.root.Rows
	kernel.Mul(s.states, s.root.Mat, filtered.Mat)
	kernel.TMul(s.result, s.states, s.states)
}

package recursive

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// These allocate their results, so a filter's steps do not use them.

func transposed(m kernel.Mat) kernel.Mat {
	t := kernel.New(m.Cols, m.Rows)
	kernel.Transpose(t, m)
	return t
}

func product(a, b kernel.Mat) kernel.Mat {
	ab := kernel.New(a.Rows, b.Cols)
	kernel.Mul(ab, a, b)
	return ab
}

// plus returns a + factor × b.
func plus(a kernel.Mat, factor float64, b kernel.Mat) kernel.Mat {
	sum := linalg.Clone(a)
	for i := range sum.Rows {
		kernel.Axpy(sum.Row(i), factor, b.Row(i))
	}
	return sum
}

func covariance(root linalg.Root) *mat.SymDense {
	n := root.Cols
	data := make([]float64, n*n)
	root.Covariance(kernel.Shape(data, n, n))
	return mat.NewSymDense(n, data)
}

// withNoise returns the distribution of a vector plus independent noise.
func withNoise(mean []float64, root linalg.Root, noise kernel.Mat) model.Gaussian {
	cov := covariance(root)
	for i := range mean {
		for j := range mean {
			cov.RawSymmetric().Data[i*len(mean)+j] += noise.At(i, j)
		}
	}
	return model.Gaussian{Mean: slices.Clone(mean), Cov: cov}
}

func identity(n int) kernel.Mat {
	m := kernel.New(n, n)
	linalg.SetDiagonal(m, 1)
	return m
}

// summed returns a square root of the sum of the covariances of two roots.
func summed(a, b kernel.Mat) kernel.Mat {
	both := kernel.New(max(a.Rows+b.Rows, a.Cols), a.Cols)
	kernel.Copy(both.View(0, 0, a.Rows, a.Cols), a)
	kernel.Copy(both.View(a.Rows, 0, b.Rows, a.Cols), b)
	return linalg.Root{Mat: both}.Compress().Mat
}

func deviations(root kernel.Mat) []float64 {
	sd := make([]float64, root.Cols)
	linalg.ColumnNorms(sd, root)
	return sd
}

package linalg

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// Diffuse sources are eliminated as Gauss would, and not by rotations. A
// rotation of two sources in very different units leaves traces of the one in
// the other, which look like neither rounding error nor a real dependence.
// Elimination leaves the sources correlated, which a metric records. It only
// matters while some stay undetermined, and then only for the mean along those
// and for the likelihood.

// diffuseCancellation is Cancellation for diffuse entries, whose errors no
// orthogonal transformation keeps down.
const diffuseCancellation = 1e-10

// Independent makes m the metric of a number of independent sources.
func Independent(m *kernel.Mat, sources int) {
	if m.Rows, m.Cols = sources, sources; sources > 0 {
		m.Zero()
		SetDiagonal(*m, 1)
	}
}

// CopyMetric makes dst a copy of src.
func CopyMetric(dst, src *kernel.Mat) {
	if dst.Rows, dst.Cols = src.Rows, src.Rows; src.Rows > 0 {
		kernel.Copy(*dst, *src)
	}
}

// pivotOnDiffuse eliminates column j with its diffuse part, if it has one.
func (a *Array) pivotOnDiffuse(j int) bool {
	sources := a.View(a.retired, j, a.Diffuse, a.Cols-j)
	largest, size := -1, 0.0
	for i := range sources.Rows {
		if v := math.Abs(sources.At(i, 0)); v > size {
			largest, size = i, v
		}
	}
	if largest < 0 {
		return false
	}
	last := a.Diffuse - 1
	a.swapDiffuse(largest, last)

	// The pivot is the covariance of all columns with this one, over its standard deviation.
	loading, gain, pivot := a.square[:a.Diffuse], a.gain[:a.Diffuse], a.pivot[:sources.Cols]
	for i := range loading {
		loading[i] = sources.At(i, 0) / size
	}
	kernel.VecMul(gain, loading, &a.Metric)
	Scale(gain, 1/math.Sqrt(kernel.Dot(gain, loading)), gain)
	kernel.VecMul(pivot, gain, &sources)

	eliminated := sources.Row(last)
	for i := range last {
		cancel(sources.Row(i), eliminated, 0)
		kernel.Axpy(a.Metric.Row(i), -gain[i], gain)
	}
	finite := a.finiteFrom(j)
	for i := range finite.Rows {
		row := finite.Row(i)
		kernel.Axpy(row, -row[0]/pivot[0], pivot)
		row[0] = 0
	}

	// The pivot takes the eliminated source's place, and moves to the front.
	copy(eliminated, pivot)
	a.retire(a.retired + last)
	a.dropLastDiffuse()
	return true
}

// cancel subtracts the multiple of one source that makes another's entry j zero,
// and returns that multiple.
func cancel(source, by []float64, j int) float64 {
	multiple := source[j] / by[j]
	for k, v := range by {
		source[k] = Sum(source[k], -multiple*v, diffuseCancellation)
	}
	return multiple
}

// separateDiffuse puts the diffuse sources in echelon form over the kept columns.
// Otherwise a run of missing rows would turn them all toward the slowest mode,
// until they could not be told apart.
func (a *Array) separateDiffuse() {
	first := len(a.Kinds)
	for done := 0; done < a.Diffuse-1; done++ {
		row, column, size := 0, 0, 0.0
		for i := done; i < a.Diffuse; i++ {
			for j, v := range a.Row(a.retired + i)[first:][:a.kept] {
				if math.Abs(v) > size {
					row, column, size = i, j, math.Abs(v)
				}
			}
		}
		if size == 0 {
			return
		}
		a.swapDiffuse(done, row)
		for i := done + 1; i < a.Diffuse; i++ {
			// The pivot's source takes over that multiple of this one.
			multiple := cancel(a.Row(a.retired + i)[first:], a.Row(a.retired + done)[first:], column)
			kernel.Axpy(a.Metric.Row(done), multiple, a.Metric.Row(i))
			for k := range a.Diffuse {
				a.Metric.Row(k)[done] += multiple * a.Metric.At(k, i)
			}
		}
	}
}

func (a *Array) swapDiffuse(i, j int) {
	kernel.SwapRows(a.Mat, a.retired+i, a.retired+j)
	kernel.SwapRows(a.Metric, i, j)
	for k := range a.Diffuse {
		row := a.Metric.Row(k)
		row[i], row[j] = row[j], row[i]
	}
}

func (a *Array) dropLastDiffuse() {
	a.Diffuse--
	a.Metric.Rows, a.Metric.Cols = a.Diffuse, a.Diffuse
}

// setAsideLost moves to the end the diffuse sources that no kept column depends on.
func (a *Array) setAsideLost() {
	for i := a.Diffuse - 1; i >= 0; i-- {
		reaches := false
		for _, v := range a.Row(a.retired + i)[len(a.Kinds):][:a.kept] {
			reaches = reaches || v != 0
		}
		if !reaches {
			a.swapDiffuse(i, a.Diffuse-1)
			a.dropLastDiffuse()
			a.lost++
			kernel.SwapRows(a.Mat, a.retired+a.Diffuse, a.Rows-a.lost)
		}
	}
}

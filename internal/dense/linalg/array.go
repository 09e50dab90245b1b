package linalg

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

// PivotKind says what a column was eliminated with.
type PivotKind uint8

const (
	// FinitePivot is a source of unit variance.
	FinitePivot PivotKind = iota
	// DiffusePivot is a source of infinite variance.
	DiffusePivot
	// NoPivot marks a column that the earlier ones determine.
	NoPivot
)

// Array is a QR factorisation of a [Root], generalised to rows of infinite
// weight and to dependent columns. After [Array.Reduce] its rows are, in order:
//
//	one pivot for each of the leading columns that has one
//	the diffuse sources that the kept columns still depend on
//	a triangle of finite sources, one for each kept column
//	finite sources that only the trailing columns depend on
//	diffuse sources that only the trailing columns depend on
type Array struct {
	Root
	Kinds []PivotKind // of the leading columns
	// Metric is the covariance of the diffuse sources, over the infinite factor
	// that they share.
	Metric kernel.Mat
	// Decided says that the caller has settled the ranks, and that nothing is to
	// be taken for rounding error.
	Decided                    bool
	retired, lost              int
	kept                       int
	norms, square, pivot, gain []float64
	basis                      []float64
}

// NewArray returns an array of up to the given size for a number of states,
// all of which may be diffuse.
func NewArray(rows, cols, diffuse int) *Array {
	return &Array{
		Metric: kernel.New(diffuse, diffuse),
		pivot:  make([]float64, cols),
		basis:  make([]float64, diffuse*(diffuse+1)),
		gain:   make([]float64, diffuse),
		Root:   Root{Mat: kernel.New(rows, cols)},
		Kinds:  make([]PivotKind, cols),
		norms:  make([]float64, cols),
		square: make([]float64, max(cols, diffuse)),
	}
}

// Reset gives the array a size and clears it. Its diffuse sources are independent.
func (a *Array) Reset(rows, cols, diffuse int) {
	a.Rows, a.Cols, a.Diffuse = rows, cols, diffuse
	a.Clear()
	Independent(&a.Metric, diffuse)
}

// Reduce eliminates one leading column for each entry of noise, and makes the
// next kept columns triangular. noise is the size of the source that each
// leading column has to itself: only where it is zero can the column depend on
// the earlier ones.
func (a *Array) Reduce(noise []float64, kept int) {
	leading, exact := len(noise), false
	a.Kinds, a.kept, a.retired, a.lost = a.Kinds[:leading], kept, 0, 0
	for j, size := range noise {
		a.Kinds[j] = FinitePivot
		exact = exact || size == 0
	}
	if a.Diffuse == 0 && !exact {
		a.QR(leading + kept)
		a.retired = leading
		return
	}
	clear(a.norms)
	a.raiseNorms()
	for j, size := range noise {
		switch {
		case a.pivotOnDiffuse(j):
			a.Kinds[j] = DiffusePivot
			a.raiseNorms()
		case size == 0 && a.dropIfCancelled(j):
			a.Kinds[j] = NoPivot
		default:
			kernel.QR(a.finiteFrom(j), 1)
			a.retire(a.retired + a.Diffuse)
		}
		for later := leading; size == 0 && later < a.Cols; later++ {
			a.dropIfCancelled(later)
		}
	}
	a.separateDiffuse()
	a.setAsideLost()
	kernel.QR(a.finiteFrom(leading), kept)
}

// retire moves a row up to join the pivots, and keeps the order of the others.
func (a *Array) retire(row int) {
	for ; row > a.retired; row-- {
		kernel.SwapRows(a.Mat, row, row-1)
	}
	a.retired++
}

// finiteFrom returns the finite sources that are not pivots, from column j on.
func (a *Array) finiteFrom(j int) kernel.Mat {
	first := a.retired + a.Diffuse
	return a.View(first, j, a.Rows-a.lost-first, a.Cols-j)
}

// raiseNorms keeps the largest size that each column has had.
func (a *Array) raiseNorms() {
	kernel.ColumnSquares(a.square[:a.Cols], a.finiteFrom(0))
	for j, square := range a.square[:a.Cols] {
		a.norms[j] = max(a.norms[j], math.Sqrt(square))
	}
}

func (a *Array) dropIfCancelled(j int) bool {
	column := a.finiteFrom(j)
	column.Cols = 1
	kernel.ColumnSquares(a.square[:1], column)
	if !(math.Sqrt(a.square[0]) <= Cancellation*a.norms[j]) || a.Decided && a.square[0] > 0 {
		return false
	}
	column.Zero()
	return true
}

// Pivots returns the pivot rows, over all columns.
func (a *Array) Pivots() kernel.Mat { return a.View(0, 0, a.retired, a.Cols) }

// Kept returns the root of the kept columns.
func (a *Array) Kept() Root {
	return Root{a.View(a.retired, len(a.Kinds), a.Diffuse+a.kept, a.kept), a.Diffuse}
}

// CopyKept stores that root in the storage behind dst.
func (a *Array) CopyKept(dst *Root) {
	dst.Rows, dst.Cols, dst.Diffuse = a.Diffuse+a.kept, a.kept, a.Diffuse
	dst.Copy(a.Block(a.retired, len(a.Kinds), dst.Rows, dst.Cols))
}

// Trailing returns how the trailing columns depend on every source that is
// not a pivot.
func (a *Array) Trailing() (l Link) {
	a.ViewTrailing(&l)
	return l
}

// ViewTrailing makes dst the same.
func (a *Array) ViewTrailing(dst *Link) {
	first := len(a.Kinds) + a.kept
	dst.SetView(&a.Mat, a.retired, first, a.Rows-a.retired, a.Cols-first)
	dst.Shared, dst.Lost = a.Diffuse+a.kept, a.lost
}

// Substitute takes a value for each column, and subtracts the combination of
// pivots that makes the leading ones zero. It leaves that combination in the
// leading entries; a column with no pivot keeps what remains of its value.
func (a *Array) Substitute(values []float64) {
	row := 0
	for j, kind := range a.Kinds {
		if kind == NoPivot {
			continue
		}
		pivot := a.Data[row*a.Stride:][:len(values)]
		values[j] /= pivot[j]
		kernel.Axpy(values[j+1:], -values[j], pivot[j+1:])
		row++
	}
}

// Link is a linear map from sources to variables. The first Shared rows are
// the sources of a [Root]. The others are independent of those, and of unit
// variance apart from the last Lost, which are diffuse.
type Link struct {
	kernel.Mat
	Shared, Lost int
}

// CopyTo copies l into the corner of storage.
func (l Link) CopyTo(storage kernel.Mat) Link {
	source := l.Mat
	l.Mat = storage.View(0, 0, l.Rows, l.Cols)
	kernel.Copy(l.Mat, source)
	return l
}

// Apply takes a root of the covariance of the shared sources, and stores one
// of the variables in storage.
func (l Link) Apply(storage kernel.Mat, shared Root) Root {
	own := l.Rows - l.Shared - l.Lost
	return shared.Times(storage, l.View(0, 0, l.Shared, l.Cols)).
		Append(Root{Mat: l.View(l.Shared, 0, own, l.Cols)}).
		Append(Root{l.View(l.Rows-l.Lost, 0, l.Lost, l.Cols), l.Lost})
}

// Sources stores in storage the root of r's own sources: the identity.
func (r Root) Sources(storage kernel.Mat) Root {
	sources := Root{storage.View(0, 0, r.Rows, r.Rows), r.Diffuse}
	sources.Zero()
	SetDiagonal(sources.Mat, 1)
	return sources
}

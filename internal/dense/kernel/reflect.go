package kernel

import "math"

const (
	// A column whose squared norm is below negligible counts as zero: the
	// squares of its entries are close to underflow.
	negligible = 1e-280
	// A diagonal entry whose square is below pivotRatio times its column's
	// squared norm gives way to the largest entry. Reflecting about it would
	// bury its row in the rounding errors of much larger ones.
	pivotRatio = 0x1p-16
)

// QR applies Householder reflections from the left to all of a, in place, so
// that its first count columns become upper triangular, with exact zeros below
// a diagonal of either sign. The reflections are not kept, and count may exceed
// the size of a.
//
// Rows are swapped where that is needed to keep each accurate on its own scale.
// A column whose remaining squared norm is below 1e-280 becomes zero from the
// diagonal down. NaN and infinity spread to the result. Zeros at the foot of the
// columns save work.
func QR(a Mat, count int) { qr(&a, count) }

// QR is [QR] of m.
func (m *Mat) QR(count int) { qr(m, count) }

// qrByColumns is QR, one reflection at a time.
func qrByColumns(a *Mat, count int) {
	below := Mat{Stride: a.Stride}
	for j := range min(count, a.Rows, a.Cols) {
		head := a.row(j)[j:]
		below.Rows, below.Cols = a.Rows-j-1, len(head)
		if below.Rows > 0 {
			below.Data = a.Data[(j+1)*a.Stride+j:]
		}
		for below.Rows > 0 && *below.entry(below.Rows-1, 0) == 0 {
			below.Rows--
		}
		if !absorb(head, &below) {
			head[0] = 0
		}
		for i := range below.Rows {
			*below.entry(i, 0) = 0
		}
	}
}

// Modify changes the upper triangular n×n factor r so that rᵀ diag(signs) r grows
// by sign × vᵀv, where every sign is ±1 and v is k×n and is destroyed. Only the
// upper triangle of r is touched, and its diagonal may have either sign.
//
// It returns false, leaving r undefined, if the square of a diagonal entry would
// fall to floor times its former value or below.
func Modify(r Mat, signs []float64, sign float64, v Mat, floor float64) bool {
	for j, own := range signs[:r.Rows] {
		head := r.row(j)[j:]
		if own == sign {
			absorb(head, &v)
		} else if !shed(head, &v, floor) {
			return false
		}
		v.dropColumn()
	}
	return true
}

// shed is absorb with a hyperbolic reflection, which takes the first column of
// rows out of head[0].
func shed(head []float64, rows *Mat, floor float64) bool {
	before, loss := head[0]*head[0], firstColumnSquare(rows)
	after := before - loss
	if !(after > floor*before && after > 0) {
		return false
	}
	if loss != 0 {
		reflectOnto(head, rows, after, -1)
	}
	return true
}

func (m *Mat) dropColumn() {
	m.Cols--
	if m.Rows > 0 {
		m.Data = m.Data[1:]
	}
}

// absorb reflects head and rows so that their first column gathers in head[0].
// It leaves stale values in that column of rows. If the column is negligible,
// it does nothing and returns false.
func absorb(head []float64, rows *Mat) bool {
	gain := firstColumnSquare(rows)
	square := head[0]*head[0] + gain
	if square < negligible {
		return false
	}
	if head[0]*head[0] < pivotRatio*square {
		swap(head, rows.row(largestInColumn(rows.Data, rows.Stride, rows.Rows)))
	}
	if gain != 0 {
		reflectOnto(head, rows, square, 1)
	}
	return true
}

// A reflection maps a row h and the rows a, whose first column is x, to
//
//	h' = keep h + gain xᵀ a,    a' = a + x spread (h' - h).
//
// Forming a' from the computed h' is the mixed form, which keeps hyperbolic
// reflections stable.
type reflection struct{ keep, gain, spread float64 }

// reflectOnto applies the reflection after which head[0]² is square and the
// first column of rows is implicitly zero. It is orthogonal if sign is 1, and
// hyperbolic if it is -1.
func reflectOnto(head []float64, rows *Mat, square, sign float64) {
	d := head[0]
	beta := math.Sqrt(square) * math.Copysign(1, -d)
	head[0] = beta
	if len(head) > 1 {
		inverse := 1 / beta
		reflectRows(head[1:], rows, reflection{d * inverse, sign * inverse, 1 / (d - beta)})
	}
}

func firstColumnSquare(a *Mat) float64 {
	sum := 0.0
	for i := range a.Rows {
		x := *a.entry(i, 0)
		sum += x * x
	}
	return sum
}

// largestInColumn returns the row of the largest magnitude in the column that starts at column[0].
func largestInColumn(column []float64, stride, rows int) int {
	// Magnitudes order as their bits do, and integers compare without a branch.
	row, largest := 0, uint64(0)
	for i := range rows {
		if size := math.Float64bits(column[i*stride]) << 1; size > largest {
			row, largest = i, size
		}
	}
	return row
}

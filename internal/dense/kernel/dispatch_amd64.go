//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// The functions here choose by a switch, since a call through a function value
// would move every operand to the heap. Empty operands go to the portable twin.

// shortVector is the length below which a loop in Go beats a call to assembly.
const shortVector = 6

func bestSet() instructionSet {
	switch x86 := cpu.X86; {
	case !x86.HasAVX2 || !x86.HasFMA:
		return portable
	case !x86.HasAVX512F || !x86.HasAVX512DQ || !x86.HasAVX512VL:
		return avx2
	default:
		return avx512
	}
}

// base returns the address of m's first entry, having checked that the storage
// holds a block of rows×cols, neither of them zero.
func (m *Mat) base(rows, cols int) *float64 {
	_ = m.Data[(rows-1)*m.Stride+cols-1]
	return &m.Data[0]
}

func zero(m *Mat) {
	switch rows, cols := m.Rows, m.Cols; {
	case active == portable || rows <= 0 || cols <= 0:
		zeroPortable(m)
	case active == avx512:
		zeroAVX512(m.base(rows, cols), m.Stride, rows, cols)
	default:
		zeroAVX2(m.base(rows, cols), m.Stride, rows, cols)
	}
}

func copyRows(dst, src *Mat) {
	switch rows, cols := src.Rows, min(src.Cols, dst.Cols); {
	case active == portable || rows <= 0 || cols <= 0:
		copyPortable(dst, src)
	case active == avx512:
		copyAVX512(dst.base(rows, cols), src.base(rows, cols), dst.Stride, src.Stride, rows, cols)
	default:
		copyAVX2(dst.base(rows, cols), src.base(rows, cols), dst.Stride, src.Stride, rows, cols)
	}
}

func transpose(dst, src *Mat) {
	if rows, cols := src.Rows, src.Cols; active == portable || rows < 4 || cols < 4 {
		transposePortable(dst, src)
	} else {
		transposeAVX2(dst.base(cols, rows), src.base(rows, cols), dst.Stride, src.Stride, rows, cols)
	}
}

func swap(x, y []float64) {
	switch y = y[:len(x)]; {
	case active == portable || len(x) == 0:
		swapPortable(x, y)
	case active == avx512:
		swapAVX512(&x[0], &y[0], len(x))
	default:
		swapAVX2(&x[0], &y[0], len(x))
	}
}

func dot(x, y []float64) float64 {
	switch {
	case active == portable || len(x) < shortVector:
		return dotPortable(x, y)
	case active == avx512:
		return dotAVX512(&x[0], &y[0], len(x))
	default:
		return dotAVX2(&x[0], &y[0], len(x))
	}
}

func fourDots(dst *[4]float64, a []float64, stride int, x []float64) {
	switch a = a[:3*stride+len(x)]; {
	case active == portable || len(x) < shortVector:
		fourDotsPortable(dst, a, stride, x)
	case active == avx512:
		fourDotsAVX512(dst, &a[0], &x[0], stride, len(x))
	default:
		fourDotsAVX2(dst, &a[0], &x[0], stride, len(x))
	}
}

func axpy(y []float64, alpha float64, x []float64) {
	switch {
	case active == portable || len(x) < shortVector:
		axpyPortable(y, alpha, x)
	case active == avx512:
		axpyAVX512(&y[0], &x[0], len(x), alpha)
	default:
		axpyAVX2(&y[0], &x[0], len(x), alpha)
	}
}

func product(dst, a, b *Mat, form productForm) {
	rows, cols := dst.Rows, dst.Cols
	depth, stride, step := form.layout(a)
	if active == portable || rows <= 0 || cols <= 0 || depth <= 0 {
		productPortable(dst, a, b, form)
		return
	}
	_ = a.Data[(rows-1)*stride+(depth-1)*step]
	out, left, right := dst.base(rows, cols), &a.Data[0], b.base(depth, cols)
	if active == avx512 {
		productAVX512(out, left, right, dst.Stride, stride, step, b.Stride, rows, cols, depth, form == accumulate)
	} else {
		productAVX2(out, left, right, dst.Stride, stride, step, b.Stride, rows, cols, depth, form == accumulate)
	}
}

// vecMul is VecMulAdd, where a nil y0 stands for zeros.
func vecMul(y, y0, x []float64, b *Mat) {
	rows, cols := len(x), len(y)
	if active == portable || rows == 0 || cols == 0 {
		vecMulPortable(y, y0, x, b)
		return
	}
	start, add := &y[0], len(y0) > 0
	if add {
		start = &y0[0]
	}
	if active == avx512 {
		vecMulAVX512(&y[0], start, &x[0], b.base(rows, cols), b.Stride, rows, cols, add)
	} else {
		vecMulAVX2(&y[0], start, &x[0], b.base(rows, cols), b.Stride, rows, cols, add)
	}
}

func columnSquares(dst []float64, a *Mat) {
	switch rows, cols := a.Rows, len(dst); {
	case active == portable || rows <= 0 || cols == 0:
		columnSquaresPortable(dst, a)
	case active == avx512:
		columnSquaresAVX512(&dst[0], a.base(rows, cols), a.Stride, rows, cols)
	default:
		columnSquaresAVX2(&dst[0], a.base(rows, cols), a.Stride, rows, cols)
	}
}

func reflectRows(head []float64, rows *Mat, f reflection) {
	switch k, n := rows.Rows, len(head); active {
	case avx512:
		reflectRowsAVX512(&head[0], &rows.Data[1], rows.base(k, n+1), rows.Stride, k, n, f.keep, f.gain, f.spread)
	case avx2:
		reflectRowsAVX2(&head[0], &rows.Data[1], rows.base(k, n+1), rows.Stride, k, n, f.keep, f.gain, f.spread)
	default:
		reflectRowsPortable(head, rows, f)
	}
}

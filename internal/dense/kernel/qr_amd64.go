//go:build !purego

package kernel

import "math"

// panelWidth is the number of columns that are factorised, and then applied to
// the rest of the matrix, together.
const panelWidth = 4

func qr(a *Mat, count int) {
	if active == portable || min(count, a.Rows, a.Cols) <= 0 {
		qrByColumns(a, count)
		return
	}
	count = min(count, a.Cols)
	reflections := min(count, a.Rows-1)
	for j := 0; j < reflections; j += panelWidth {
		qrPanel(a, j, min(panelWidth, reflections-j))
	}
	// The last row has nothing below it to reflect.
	if reflections < count {
		if d := a.entry(reflections, reflections); math.Abs(*d) < math.Sqrt(negligible) {
			*d = 0
		}
	}
}

// qrPanel triangularises count columns of a from (j, j) on, at most one panel.
func qrPanel(a *Mat, j, count int) {
	rows, cols, stride := a.Rows-j, a.Cols-j, a.Stride
	data := a.Data[j*stride+j : (a.Rows-1)*stride+a.Cols]
	panel, width := &data[0], min(cols, panelWidth)

	var weights, triangle [panelWidth][panelWidth]float64
	done, height := factorPanelAVX2(panel, stride, rows, width, count, 0, -1, &weights, &triangle, negligible, pivotRatio)
	for done < count {
		// Swapping the earlier reflectors too lets them be applied after the swap.
		rest := data[done*stride:]
		swap(rest[:cols], rest[largestInColumn(rest[done:], stride, height-done)*stride:])
		done, height = factorPanelAVX2(panel, stride, height, width, count, done, done, &weights, &triangle, negligible, pivotRatio)
	}
	switch {
	case cols == width:
	case active == avx512:
		reflectBlockAVX512(&data[width], panel, stride, height, cols-width, &weights)
	default:
		reflectBlockAVX2(&data[width], panel, stride, height, cols-width, &weights)
	}
	finishPanelAVX2(panel, stride, height, width, count, &triangle)
}

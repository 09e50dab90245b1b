//go:build !amd64 || purego

package kernel

func bestSet() instructionSet { return portable }

func zero(m *Mat)                                  { zeroPortable(m) }
func copyRows(dst, src *Mat)                       { copyPortable(dst, src) }
func transpose(dst, src *Mat)                      { transposePortable(dst, src) }
func swap(x, y []float64)                          { swapPortable(x, y) }
func dot(x, y []float64) float64                   { return dotPortable(x, y) }
func axpy(y []float64, alpha float64, x []float64) { axpyPortable(y, alpha, x) }
func product(dst, a, b *Mat, form productForm)     { productPortable(dst, a, b, form) }
func vecMul(y, y0, x []float64, b *Mat)            { vecMulPortable(y, y0, x, b) }
func columnSquares(dst []float64, a *Mat)          { columnSquaresPortable(dst, a) }
func qr(a *Mat, count int)                         { qrByColumns(a, count) }

func fourDots(dst *[4]float64, a []float64, stride int, x []float64) {
	fourDotsPortable(dst, a, stride, x)
}

func reflectRows(head []float64, rows *Mat, f reflection) { reflectRowsPortable(head, rows, f) }

func runBlock(b *Block, registers []Lanes, lanes int) { runBlockPortable(b, registers, lanes) }

func sparseProduct(s *Sparse, dst, entries, src []Lanes, width, count, lanes int) {
	sparseProductPortable(s, dst, entries, src, width, count, lanes)
}

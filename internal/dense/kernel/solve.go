package kernel

// The solvers take four rows of the factor at a time, so that nearly all the
// work is in vector kernels. They multiply by the diagonal's reciprocals, which
// need not wait for the unknowns as a division would.

// SolveUpper replaces x by r⁻¹ x, reading only the upper triangle of r.
func SolveUpper(r Mat, x []float64) {
	n := r.Rows
	x = x[:n]
	i := n
	for ; i >= 4; i -= 4 {
		var known [4]float64
		if i < n {
			fourDots(&known, r.Data[(i-4)*r.Stride+i:], r.Stride, x[i:])
		}
		r0, r1, r2, r3 := r.diagonalBlock(i - 4)
		y := (*[4]float64)(x[i-4:])
		y3 := (y[3] - known[3]) * (1 / r3[3])
		y2 := (y[2] - known[2] - r2[3]*y3) * (1 / r2[2])
		y1 := (y[1] - known[1] - r1[3]*y3 - r1[2]*y2) * (1 / r1[1])
		y0 := (y[0] - known[0] - r0[3]*y3 - r0[2]*y2 - r0[1]*y1) * (1 / r0[0])
		y[0], y[1], y[2], y[3] = y0, y1, y2, y3
	}
	for i--; i >= 0; i-- {
		row := r.row(i)
		sum := x[i]
		if n < 4 {
			for j := i + 1; j < n; j++ {
				sum -= row[j] * x[j]
			}
		} else {
			sum -= Dot(x[i+1:], row[i+1:])
		}
		x[i] = sum * (1 / row[i])
	}
}

// SolveUpperT replaces x by r⁻ᵀ x, reading only the upper triangle of r.
func SolveUpperT(r Mat, x []float64) {
	n := r.Rows
	x = x[:n]
	i := 0
	for ; i+4 <= n; i += 4 {
		r0, r1, r2, r3 := r.diagonalBlock(i)
		y := (*[4]float64)(x[i:])
		y0 := y[0] * (1 / r0[0])
		y1 := (y[1] - r0[1]*y0) * (1 / r1[1])
		y2 := (y[2] - r0[2]*y0 - r1[2]*y1) * (1 / r2[2])
		y3 := (y[3] - r0[3]*y0 - r1[3]*y1 - r2[3]*y2) * (1 / r3[3])
		y[0], y[1], y[2], y[3] = y0, y1, y2, y3
		if rest := x[i+4:]; len(rest) > 0 {
			right := Mat{Stride: r.Stride, Data: r.Data[i*r.Stride+i+4:]}
			VecMulAdd(rest, rest, []float64{-y0, -y1, -y2, -y3}, &right)
		}
	}
	for ; i < n; i++ {
		row := r.row(i)
		x[i] *= 1 / row[i]
		for j := i + 1; j < n; j++ {
			x[j] -= x[i] * row[j]
		}
	}
}

// diagonalBlock returns the rows of the 4×4 block that starts at (i, i).
func (m *Mat) diagonalBlock(i int) (r0, r1, r2, r3 *[4]float64) {
	data, s := m.Data[i*m.Stride+i:], m.Stride
	return (*[4]float64)(data), (*[4]float64)(data[s:]), (*[4]float64)(data[2*s:]), (*[4]float64)(data[3*s:])
}

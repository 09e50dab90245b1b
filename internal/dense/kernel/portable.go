package kernel

func zeroPortable(m *Mat) {
	for i := 0; i < m.Rows && m.Cols > 0; i++ {
		clear(m.row(i))
	}
}

func copyPortable(dst, src *Mat) {
	for i := 0; i < src.Rows && src.Cols > 0; i++ {
		copy(dst.row(i), src.row(i))
	}
}

func transposePortable(dst, src *Mat) {
	data, stride := dst.Data, dst.Stride
	for i := 0; i < src.Rows && src.Cols > 0; i++ {
		for j, v := range src.row(i) {
			data[j*stride+i] = v
		}
	}
}

func swapPortable(x, y []float64) {
	y = y[:len(x)]
	for i := range x {
		x[i], y[i] = y[i], x[i]
	}
}

func dotPortable(x, y []float64) float64 {
	y = y[:len(x)]
	var even, odd float64
	for i := 1; i < len(x); i += 2 {
		even += x[i-1] * y[i-1]
		odd += x[i] * y[i]
	}
	if len(x)%2 == 1 {
		even += x[len(x)-1] * y[len(x)-1]
	}
	return even + odd
}

func fourDotsPortable(dst *[4]float64, a []float64, stride int, x []float64) {
	a0, a1, a2, a3 := a[:len(x)], a[stride:][:len(x)], a[2*stride:][:len(x)], a[3*stride:][:len(x)]
	var s0, s1, s2, s3 float64
	for j, v := range x {
		s0, s1, s2, s3 = s0+a0[j]*v, s1+a1[j]*v, s2+a2[j]*v, s3+a3[j]*v
	}
	dst[0], dst[1], dst[2], dst[3] = s0, s1, s2, s3
}

func axpyPortable(y []float64, alpha float64, x []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += alpha * v
	}
}

// addRows adds x[k*step] times row k of b to y, for each k below depth.
// Taking four rows at once saves most of the loads and stores of y.
func addRows(y, x []float64, step int, b []float64, stride, depth int) {
	k := 0
	for ; k+4 <= depth; k += 4 {
		x0, x1, x2, x3 := x[k*step], x[(k+1)*step], x[(k+2)*step], x[(k+3)*step]
		b0, b1 := b[k*stride:][:len(y)], b[(k+1)*stride:][:len(y)]
		b2, b3 := b[(k+2)*stride:][:len(y)], b[(k+3)*stride:][:len(y)]
		for j := range y {
			y[j] += (x0*b0[j] + x1*b1[j]) + (x2*b2[j] + x3*b3[j])
		}
	}
	for ; k < depth; k++ {
		axpyPortable(y, x[k*step], b[k*stride:][:len(y)])
	}
}

func productPortable(dst, a, b *Mat, form productForm) {
	if form != accumulate {
		zeroPortable(dst)
	}
	depth, stride, step := form.layout(a)
	for i := 0; i < dst.Rows && dst.Cols > 0 && depth > 0; i++ {
		addRows(dst.row(i), a.Data[i*stride:], step, b.Data, b.Stride, depth)
	}
}

func vecMulPortable(y, y0, x []float64, b *Mat) {
	if len(y) == 0 {
		return
	}
	if y0 == nil {
		clear(y)
	}
	copy(y, y0)
	addRows(y, x, 1, b.Data, b.Stride, len(x))
}

func columnSquaresPortable(dst []float64, a *Mat) {
	clear(dst)
	for i := 0; i < a.Rows && len(dst) > 0; i++ {
		for j, v := range a.row(i)[:len(dst)] {
			dst[j] += v * v
		}
	}
}

// reflectRowsPortable applies f to head and to all but the first column of rows.
func reflectRowsPortable(head []float64, rows *Mat, f reflection) {
	var buffer [32]float64
	for start := 0; start < len(head); start += len(buffer) {
		u, strip := buffer[:min(len(buffer), len(head)-start)], rows.Data[1+start:]
		addRows(u, rows.Data, rows.Stride, strip, rows.Stride, rows.Rows)
		for j, sum := range u {
			old := head[start+j]
			head[start+j] = f.keep*old + f.gain*sum
			u[j] = f.spread * (head[start+j] - old)
		}
		for i := range rows.Rows {
			axpyPortable(strip[i*rows.Stride:], *rows.entry(i, 0), u)
		}
		clear(u)
	}
}

package kernel

// Mat is a row-major view of a matrix: entry (i, j) is Data[i*Stride+j].
// Copying a Mat shares its entries. At, Set and Row take a pointer only because
// the compiler would otherwise copy the view on each call.
//
// A Mat is too large for registers, so each method call copies it. Hot loops
// should take rows and views once, outside the loop.
type Mat struct {
	Rows, Cols, Stride int
	Data               []float64
}

// New returns a matrix of zeros. Rows of more than four entries are padded so
// that vectors seldom straddle cache lines.
func New(rows, cols int) Mat {
	stride := paddedStride(cols)
	return Mat{rows, cols, stride, make([]float64, rows*stride)}
}

func paddedStride(cols int) int {
	const line = 8 // entries in a cache line
	if cols <= line/2 {
		return cols
	}
	stride := (cols + line - 1) &^ (line - 1)
	if stride%(16*line) == 0 {
		stride += line // or a column would fall into only a few cache sets
	}
	return stride
}

// Shape views data as a matrix whose rows follow each other without padding.
func Shape(data []float64, rows, cols int) Mat {
	return Mat{rows, cols, cols, data}
}

// At returns entry (i, j).
func (m *Mat) At(i, j int) float64 { return m.Data[i*m.Stride+j] }

// Set stores v as entry (i, j).
func (m *Mat) Set(i, j int, v float64) { m.Data[i*m.Stride+j] = v }

// Row returns row i, sharing its entries.
func (m *Mat) Row(i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

// entry and row serve the kernels' own loops: even when inlined, a method on a
// value copies the whole Mat.
func (m *Mat) entry(i, j int) *float64 { return &m.Data[i*m.Stride+j] }
func (m *Mat) row(i int) []float64     { return m.Data[i*m.Stride:][:m.Cols] }

// View returns the rows×cols block whose first entry is (i, j), sharing its
// entries. The block may be empty, and may reach beyond m as far as the
// storage behind m does.
func (m Mat) View(i, j, rows, cols int) Mat {
	return Mat{rows, cols, m.Stride, m.Data[min(i*m.Stride+j, len(m.Data)):]}
}

// Block is View for code that is run on small matrices, where copying a Mat costs as much as
// the arithmetic. It goes with the methods that take their operands by reference.
func (m *Mat) Block(i, j, rows, cols int) *Mat {
	return &Mat{rows, cols, m.Stride, m.Data[min(i*m.Stride+j, len(m.Data)):]}
}

// SetView makes m the view that from.View would return.
func (m *Mat) SetView(from *Mat, i, j, rows, cols int) {
	m.Data = from.Data[min(i*from.Stride+j, len(from.Data)):]
	m.Rows, m.Cols, m.Stride = rows, cols, from.Stride
}

// Clear is [Mat.Zero].
func (m *Mat) Clear() { zero(m) }

// Copy is [Copy] into m.
func (m *Mat) Copy(src *Mat) { copyRows(m, src) }

// Transpose is [Transpose] into m.
func (m *Mat) Transpose(src *Mat) { transpose(m, src) }

// Zero sets every entry to zero.
func (m Mat) Zero() { zero(&m) }

// Copy stores src in dst, which has the same shape.
func Copy(dst, src Mat) { copyRows(&dst, &src) }

// Transpose stores srcᵀ in dst.
func Transpose(dst, src Mat) { transpose(&dst, &src) }

// SwapRows exchanges rows i and j of m.
func SwapRows(m Mat, i, j int) { swap(m.row(i), m.row(j)) }

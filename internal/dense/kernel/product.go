package kernel

// A productForm tells how to combine the operands of a matrix product.
type productForm uint8

const (
	assign productForm = iota
	accumulate
	assignTransposed
)

// layout returns the length of the sums in a product whose left operand is a,
// and how far apart that operand's rows and columns lie.
func (f productForm) layout(a *Mat) (depth, stride, step int) {
	if f == assignTransposed {
		return a.Rows, 1, a.Stride
	}
	return a.Cols, a.Stride, 1
}

// Mul stores a b in dst.
func Mul(dst, a, b Mat) { product(&dst, &a, &b, assign) }

// Mul is [Mul] into m.
func (m *Mat) Mul(a, b *Mat) { product(m, a, b, assign) }

// MulAdd adds a b to dst.
func MulAdd(dst, a, b Mat) { product(&dst, &a, &b, accumulate) }

// TMul stores aᵀ b in dst.
func TMul(dst, a, b Mat) { product(&dst, &a, &b, assignTransposed) }

// VecMul stores xᵀ b[:len(x), :len(y)] in y.
func VecMul(y, x []float64, b *Mat) { vecMul(y, nil, x, b) }

// VecMulAdd stores y0ᵀ + xᵀ b[:len(x), :len(y)] in y, which may be y0.
func VecMulAdd(y, y0, x []float64, b *Mat) { vecMul(y, y0[:len(y)], x, b) }

// Dot returns xᵀ y[:len(x)].
func Dot(x, y []float64) float64 { return dot(x, y[:len(x)]) }

// Axpy adds alpha x to y[:len(x)].
func Axpy(y []float64, alpha float64, x []float64) { axpy(y[:len(x)], alpha, x) }

// ColumnSquares stores the squared norm of each column of a in dst.
func ColumnSquares(dst []float64, a Mat) { columnSquares(dst[:a.Cols], &a) }

// ColumnSquares is [ColumnSquares] of m.
func (m *Mat) ColumnSquares(dst []float64) { columnSquares(dst[:m.Cols], m) }

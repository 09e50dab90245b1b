package kernel

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

var squareSizes = []int{8, 12, 16, 24, 32, 48, 64}

func withSquares(shapes ...[3]int) [][3]int {
	for _, n := range squareSizes {
		shapes = append(shapes, [3]int{n, n, n})
	}
	return shapes
}

// dominant returns a random matrix with a heavy diagonal.
func dominant(rows, cols int) Mat {
	random := rand.New(rand.NewPCG(1, 2))
	return build(rows, cols, func(i, j int) float64 {
		if i == j {
			return random.Float64() + 2.5
		}
		return random.Float64() - 0.5
	})
}

func measure(b *testing.B, name string, flops int, body func()) {
	b.Run(name, func(b *testing.B) {
		for range b.N {
			body()
		}
		b.ReportMetric(float64(flops)*float64(b.N)/float64(b.Elapsed().Nanoseconds()), "GFLOP/s")
	})
}

func BenchmarkMul(b *testing.B) {
	for _, shape := range withSquares([3]int{2, 2, 3}, [3]int{8, 8, 10}, [3]int{24, 24, 30}, [3]int{36, 36, 24}, [3]int{60, 60, 75}) {
		m, k, n := shape[0], shape[1], shape[2]
		dst, x, y := New(m, n), dominant(m, k), dominant(k, n)
		measure(b, fmt.Sprintf("%dx%dx%d", m, k, n), 2*m*k*n, func() { Mul(dst, x, y) })
	}
}

// BenchmarkQR includes the time to restore the matrix.
func BenchmarkQR(b *testing.B) {
	for _, shape := range withSquares(
		[3]int{4, 3, 3}, [3]int{4, 6, 3}, [3]int{9, 8, 7}, [3]int{14, 13, 12}, [3]int{14, 22, 10}, [3]int{30, 30, 6},
		[3]int{36, 24, 24}, [3]int{43, 37, 36}, [3]int{42, 66, 30}, [3]int{90, 60, 60}, [3]int{105, 165, 75},
	) {
		rows, cols, count := shape[0], shape[1], shape[2]
		flops := 0
		for j := range count {
			flops += 4 * (rows - j) * (cols - j)
		}
		a, original := New(rows, cols), dominant(rows, cols)
		measure(b, fmt.Sprintf("%dx%d_%d", rows, cols, count), flops, func() {
			Copy(a, original)
			QR(a, count)
		})
	}
}

// In BenchmarkVecMulChain each product waits for the one before, as in a sweep over a window.
func BenchmarkVecMulChain(b *testing.B) {
	const stages = 30
	for _, shape := range [][2]int{{3, 3}, {12, 16}, {36, 48}, {90, 120}} {
		rows, cols := shape[0], shape[1]
		var maps [stages]Mat
		for i := range maps {
			maps[i] = dominant(rows, cols)
		}
		states := dominant(stages+1, cols)
		measure(b, fmt.Sprintf("%dx%dx%d", stages, rows, cols), 2*stages*rows*cols, func() {
			for i := range maps {
				VecMul(states.Row(i+1), states.Row(i)[:rows], &maps[i])
			}
		})
	}
}

func BenchmarkUpdateAndDowndate(b *testing.B) {
	for _, shape := range [][2]int{{2, 1}, {8, 2}, {36, 1}, {36, 6}, {100, 1}, {100, 15}, {700, 1}, {700, 15}} {
		n, k := shape[0], shape[1]
		r, v, original := dominant(n, n), New(k, n), dominant(k, n)
		QR(r, n)
		measure(b, fmt.Sprintf("%d_%d", n, k), 4*k*n*n, func() {
			Copy(v, original)
			update(r, v)
			Copy(v, original)
			if !downdate(r, v, 0) {
				b.Fatal("lost a pivot")
			}
		})
	}
}

func BenchmarkBothSolves(b *testing.B) {
	for _, n := range []int{2, 8, 36, 102, 700} {
		r, x, original := dominant(n, n), make([]float64, n), dominant(1, n).Data[:n]
		measure(b, fmt.Sprint(n), 2*n*n, func() {
			copy(x, original)
			SolveUpperT(r, x)
			SolveUpper(r, x)
		})
	}
}

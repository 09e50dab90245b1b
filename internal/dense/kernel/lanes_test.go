package kernel

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// apply runs one instruction, and returns its result and what it leaves in b.
func apply(op Op, k float64, a, b, c Lanes, mask Mask) (dst, second Lanes) {
	block, registers := Block{Op: op}, []Lanes{a, {}, b, c}
	block.Append(k, 1, 0, 2, 3)
	block.Run(registers, mask)
	return registers[1], registers[2]
}

func (s *source) lanes(draw func() float64) (x Lanes) {
	for l := range x {
		x[l] = draw()
	}
	return x
}

func TestEachOperationMatchesPackageMath(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		spread := func(least, most float64) func() float64 {
			return func() float64 { return math.Copysign(math.Pow(10, least+(most-least)*s.Float64()), s.NormFloat64()) }
		}
		positive := func() float64 { return math.Abs(spread(-300, 300)()) }
		for name, c := range map[string]struct {
			op   Op
			draw func() float64
			want func(a, b float64) float64
		}{
			"div":        {OpDiv, s.NormFloat64, func(a, b float64) float64 { return a / b }},
			"min":        {OpMin, s.NormFloat64, math.Min},
			"max":        {OpMax, s.NormFloat64, math.Max},
			"abs":        {OpAbs, s.NormFloat64, func(a, _ float64) float64 { return math.Abs(a) }},
			"sqrt":       {OpSqrt, positive, func(a, _ float64) float64 { return math.Sqrt(a) }},
			"exp":        {OpExp, spread(-5, 2.8), func(a, _ float64) float64 { return math.Exp(a) }},
			"log":        {OpLog, positive, func(a, _ float64) float64 { return math.Log(a) }},
			"log near 1": {OpLog, func() float64 { return 1 + spread(-15, -0.1)() }, func(a, _ float64) float64 { return math.Log1p(a - 1) }},
			"tanh":       {OpTanh, spread(-20, 3), func(a, _ float64) float64 { return math.Tanh(a) }},
			"small sin":  {OpSinCos, spread(-20, 0.4), func(a, _ float64) float64 { return math.Sin(a) }},
		} {
			for range 2000 {
				a, b := s.lanes(c.draw), s.lanes(c.draw)
				got, _ := apply(c.op, 0, a, b, Lanes{}, FirstLanes(LaneCount))
				for l := range got {
					if want := c.want(a[l], b[l]); !(math.Abs(got[l]-want) <= 0x1p-50*math.Abs(want)) {
						require.Failf(t, name, "at %v it is %v, want %v", a[l], got[l], want)
					}
				}
			}
		}
		for range 2000 {
			a := s.lanes(spread(-1, 8))
			sin, cos := apply(OpSinCos, 0, a, Lanes{}, Lanes{}, FirstLanes(LaneCount))
			for l := range a {
				require.InDelta(t, math.Sin(a[l]), sin[l], 0x1p-51)
				require.InDelta(t, math.Cos(a[l]), cos[l], 0x1p-51)
			}
		}
		sum, _ := apply(OpMulAdd, 2, Lanes{1, 2, 3, 4, 5, 6, 7, 8}, Broadcast(3), Broadcast(-1), FirstLanes(LaneCount))
		assert.Equal(t, Lanes{5, 11, 17, 23, 29, 35, 41, 47}, sum)
	})
}

func TestAnExtremeArgumentGivesTheRightValueOrNaN(t *testing.T) {
	extremes := []float64{0, 1, -1, 5e-324, 1e-308, 709.9, -740, 1e22, -1e300, math.MaxFloat64, math.Inf(1), math.Inf(-1), math.NaN(), -math.NaN()}
	forSets(t, func(t *testing.T, _ *source) {
		for op, want := range map[Op]func(float64) float64{
			OpExp: math.Exp, OpLog: math.Log, OpTanh: math.Tanh, OpSinCos: math.Sin,
			OpMin: func(a float64) float64 { return min(a, 2) }, OpMax: func(a float64) float64 { return max(a, 2) },
		} {
			for _, x := range extremes {
				got, _ := apply(op, 0, Broadcast(x), Broadcast(2), Lanes{}, 1)
				right := got[0] == want(x) || math.Abs(got[0]-want(x)) <= 0x1p-50*math.Abs(want(x))
				assert.True(t, right || math.IsNaN(got[0]), "operation %d at %v gives %v", op, x, got[0])
			}
		}
		sin, cos := apply(OpSinCos, 0, Lanes{}, Lanes{}, Lanes{}, 1)
		exp, _ := apply(OpExp, 0, Lanes{}, Lanes{}, Lanes{}, 1)
		log, _ := apply(OpLog, 0, Lanes{1}, Lanes{}, Lanes{}, 1)
		assert.Equal(t, []float64{0, 1, 1, 0}, []float64{sin[0], cos[0], exp[0], log[0]})
	})
}

func TestSparseProductsAtEveryWidthAndNumberOfLanes(t *testing.T) {
	forSets(t, func(t *testing.T, s *source) {
		const rows = 5
		random := func(n int) []Lanes {
			x := make([]Lanes, n)
			for i := range x {
				x[i] = s.lanes(func() float64 { return float64(s.IntN(9) - 4) })
			}
			return x
		}
		for width := range 12 {
			for lanes := 1; lanes <= LaneCount; lanes++ {
				entries, got := random(rows*rows), random((rows+1)*width)
				want := slices.Clone(got)
				var m Sparse
				for _, i := range s.Perm(rows)[1:] {
					m.Row(i)
					sums := make([]Lanes, width)
					for _, k := range s.Perm(rows)[:s.IntN(rows)] {
						m.Term(i*rows+k, k)
						for j := range width * LaneCount {
							sums[j/LaneCount][j%LaneCount] += entries[i*rows+k][j%LaneCount] * want[k*width+j/LaneCount][j%LaneCount]
						}
					}
					copy(want[i*width:], sums)
				}
				m.Mul(got, entries, got, width, FirstLanes(lanes))
				for i := range got {
					require.Equal(t, want[i][:lanes], got[i][:lanes], "width %d", width)
				}
			}
		}
	})
}

func TestAMaskSelectsLanes(t *testing.T) {
	const mask Mask = 0b1000_0110
	assert.Equal(t, []int{1, 2, 7}, slices.Collect(mask.All()))
	dst := make([]Lanes, 1)
	CopyLanes(dst, []Lanes{Broadcast(1)}, mask)
	assert.Equal(t, Lanes{0, 1, 1, 0, 0, 0, 0, 1}, dst[0])
}

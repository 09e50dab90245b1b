package kernel

import (
	"iter"
	"math/bits"
)

// LaneCount is the number of independent problems that a batched kernel works on.
const LaneCount = 8

// Lanes holds one quantity of each problem in a batch. What a kernel computes in
// one lane never depends on the others, nor on how many are in use.
type Lanes [LaneCount]float64

// Broadcast returns v in every lane.
func Broadcast(v float64) Lanes { return Lanes{v, v, v, v, v, v, v, v} }

// Mask is a set of lanes. A batched kernel computes at least those of its mask,
// and may write to the others.
type Mask uint8

// FirstLanes returns the first count lanes.
func FirstLanes(count int) Mask { return 1<<count - 1 }

// Has reports whether the mask holds a lane.
func (m Mask) Has(lane int) bool { return m>>lane&1 != 0 }

// All yields the lanes in order.
func (m Mask) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for rest := uint8(m); rest != 0; rest &= rest - 1 {
			if !yield(bits.TrailingZeros8(rest) & (LaneCount - 1)) {
				return
			}
		}
	}
}

// span counts the lanes up to the last in the mask.
func (m Mask) span() int { return bits.Len8(uint8(m)) }

// CopyLanes copies the lanes of a mask, and leaves the others as they are.
func CopyLanes(dst, src []Lanes, mask Mask) {
	dst = dst[:len(src)]
	for lane := range mask.All() {
		for i := range src {
			dst[i][lane] = src[i][lane]
		}
	}
}

// Package latency summarises durations in constant memory.
package latency

import (
	"math"
	"math/bits"
	"time"
)

// Each doubling of the duration has 2^fineness buckets, so a quantile is right
// to 1 part in 64.
const fineness = 6

// Histogram counts durations. The zero value is empty.
type Histogram struct {
	counts     [64 << fineness]int64
	count      int64
	total, max time.Duration
}

// Add counts a duration, which must not be negative.
func (h *Histogram) Add(d time.Duration) {
	shift := max(bits.Len64(uint64(d))-fineness-1, 0)
	h.counts[shift<<fineness+int(d>>shift)]++
	h.count, h.total, h.max = h.count+1, h.total+d, max(h.max, d)
}

// Merge adds all that other has counted.
func (h *Histogram) Merge(other *Histogram) {
	for i, n := range other.counts {
		h.counts[i] += n
	}
	h.count, h.total, h.max = h.count+other.count, h.total+other.total, max(h.max, other.max)
}

// Mean returns the mean in seconds, or NaN if nothing was counted.
func (h *Histogram) Mean() float64 { return h.total.Seconds() / float64(h.count) }

// Max returns the longest duration in seconds.
func (h *Histogram) Max() float64 { return h.max.Seconds() }

// Quantile returns, in seconds, a duration that the share p of those counted do
// not exceed. It errs on the long side.
func (h *Histogram) Quantile(p float64) float64 {
	rest := int64(math.Ceil(p * float64(h.count)))
	for i, n := range h.counts {
		if rest -= n; rest <= 0 {
			shift := max(i>>fineness-1, 0)
			longest := time.Duration(i-shift<<fineness+1)<<shift - 1
			return min(longest, h.max).Seconds()
		}
	}
	return h.Max()
}

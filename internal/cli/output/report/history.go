package report

import (
	"math"
	"slices"
	"sort"
)

const (
	// When a history reaches maxBuckets, they are merged to a width of 1/stretches of its duration.
	// Any two neighbours then span more than that, so at most 2·stretches + 1 remain.
	maxBuckets = 2048
	stretches  = 900

	// huge caps what is recorded, so that sums and differences of it stay finite.
	huge = 1e300
)

// span is a range of values.
type span struct{ lo, hi float64 }

var emptySpan = span{math.Inf(1), math.Inf(-1)}

func (s span) empty() bool             { return s.lo > s.hi }
func (s span) width() float64          { return s.hi - s.lo }
func (s span) middle() float64         { return s.lo + s.width()/2 }
func (s span) contains(v float64) bool { return s.lo <= v && v <= s.hi }
func (s span) padded(by float64) span  { return span{s.lo - by, s.hi + by} }

// add widens s to hold v, if that is finite.
func (s *span) add(v float64) {
	if !(math.Abs(v) <= huge) {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return
		}
		v = math.Copysign(huge, v)
	}
	s.join(span{v, v})
}

func (s *span) join(other span) {
	if other.lo < s.lo {
		s.lo = other.lo
	}
	if other.hi > s.hi {
		s.hi = other.hi
	}
}

// bucket sums up the rows in a stretch of time.
type bucket struct {
	time   span
	rows   int
	spans  []span // the extremes of each series
	counts []int  // the rows that have each mark
}

func (b *bucket) count(mark int, present bool) {
	if present {
		b.counts[mark]++
	}
}

func (b *bucket) join(other bucket) {
	b.time.join(other.time)
	b.rows += other.rows
	for i, s := range other.spans {
		b.spans[i].join(s)
	}
	for i, n := range other.counts {
		b.counts[i] += n
	}
}

// merged returns copies of the buckets, with neighbours joined as long as their times together fit.
func merged(buckets []bucket, fits func(time span) bool) []bucket {
	var out []bucket
	for _, b := range buckets {
		if last := len(out) - 1; last >= 0 && fits(span{out[last].time.lo, b.time.hi}) {
			out[last].join(b)
			continue
		}
		b.spans, b.counts = slices.Clone(b.spans), slices.Clone(b.counts)
		out = append(out, b)
	}
	return out
}

// history is a bounded list of buckets in order of time. They are limited by duration
// and not by rows, so that none straddles a long pause in the data.
type history struct {
	series, counts int
	buckets        []bucket
	condensed      bool    // whether a bucket may hold several rows
	width          float64 // the longest a bucket may last
}

// at returns the bucket for one more row at time t.
func (h *history) at(t float64) *bucket {
	if len(h.buckets) == maxBuckets {
		h.condensed, h.width = true, h.duration().width()/stretches
		h.buckets = merged(h.buckets, func(time span) bool { return time.width() <= h.width })
	}
	i := len(h.buckets)
	if i > 0 && t < h.buckets[i-1].time.lo {
		i = sort.Search(i, func(k int) bool { return t < h.buckets[k].time.lo })
	}
	if i > 0 && h.condensed && t-h.buckets[i-1].time.lo <= h.width {
		i--
	} else {
		h.buckets = slices.Insert(h.buckets, i, bucket{
			time:   emptySpan,
			spans:  slices.Repeat([]span{emptySpan}, h.series),
			counts: make([]int, h.counts),
		})
	}
	b := &h.buckets[i]
	b.time.add(t)
	b.rows++
	return b
}

func (h *history) duration() span {
	if len(h.buckets) == 0 {
		return emptySpan
	}
	return span{h.buckets[0].time.lo, h.buckets[len(h.buckets)-1].time.hi}
}

package latency

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestAgainstTheSortedDurations(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var halves [2]Histogram
	var all []time.Duration
	var total time.Duration
	for i := range 10_000 {
		d := time.Duration(math.Exp(25*random.Float64())) - 1
		halves[i%2].Add(d)
		all, total = append(all, d), total+d
	}
	h := &halves[0]
	h.Merge(&halves[1])
	slices.Sort(all)
	assert.InEpsilon(t, total.Seconds()/10_000, h.Mean(), 1e-12)
	assert.Equal(t, all[len(all)-1].Seconds(), h.Max())
	for percent := 1; percent <= 100; percent++ {
		p := float64(percent) / 100
		exact := all[int(math.Ceil(p*10_000))-1].Seconds()
		assert.GreaterOrEqual(t, h.Quantile(p), exact)
		assert.LessOrEqual(t, h.Quantile(p), min(exact*(1+1.0/64), h.Max()))
	}
}

func TestTheLongestDuration(t *testing.T) {
	var h Histogram
	h.Add(math.MaxInt64)
	assert.Equal(t, h.Max(), h.Quantile(0.99))
}

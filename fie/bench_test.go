package fie_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
)

func benchmarkRecord(b *testing.B, sys *model.System, samples []model.Sample) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	iterations := 0
	for b.Loop() {
		iterations = solve(b, sys, samples).Iterations
	}
	runtime.ReadMemStats(&after)
	rows := float64(b.N * len(samples))
	b.ReportMetric(float64(b.Elapsed().Microseconds())/rows, "µs/row")
	b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/rows, "B/row")
	b.ReportMetric(float64(iterations), "iterations")
}

// Time and memory per row should not grow with the rows.
func BenchmarkLongRecord(b *testing.B) {
	for _, rows := range []int{100_000, 1_000_000} {
		for _, bounds := range []bool{false, true} {
			b.Run(fmt.Sprintf("rows=%d/bounds=%v", rows, bounds), func(b *testing.B) {
				sys, samples := fixture.BoundedChain(b, 4, rows)
				if !bounds {
					sys.Constraints = nil
				}
				benchmarkRecord(b, sys, samples)
			})
		}
	}
}

func BenchmarkColdChain12(b *testing.B) {
	sys, samples := fixture.BoundedChain(b, 12, 1000)
	benchmarkRecord(b, sys, samples)
}

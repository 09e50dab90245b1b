package mhe_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

// benchmarkRows times each row after the first window. With prepared, the work
// that can be done ahead is left out.
func benchmarkRows(b *testing.B, sys *model.System, samples []model.Sample, opts mhe.Options, prepared bool) {
	var times []time.Duration
	var total time.Duration
	for b.Loop() {
		e := start(b, sys, opts)
		for row, s := range samples {
			if prepared {
				require.NoError(b, e.Prepare(s.Time))
			}
			began := time.Now()
			_, err := e.Step(s)
			if took := time.Since(began); err != nil {
				b.Fatal(err)
			} else if row > opts.Horizon {
				times, total = append(times, took), total+took
			}
		}
	}
	slices.Sort(times)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(total.Seconds()*1e6/float64(len(times)), "µs/row")
	b.ReportMetric(times[len(times)*99/100].Seconds()*1e6, "p99-µs")
}

func BenchmarkChain(b *testing.B) {
	for _, masses := range []int{1, 4, 12, 30} {
		b.Run(fmt.Sprintf("states=%d", 2*masses), func(b *testing.B) {
			sys, samples := fixture.BoundedChain(b, masses, 1000)
			benchmarkRows(b, sys, samples, mhe.Options{Horizon: 30}, false)
		})
	}
}

func BenchmarkHorizon(b *testing.B) {
	for _, horizon := range []int{30, 100, 300} {
		b.Run(fmt.Sprint(horizon), func(b *testing.B) {
			sys, samples := fixture.BoundedChain(b, 12, 1000)
			benchmarkRows(b, sys, samples, mhe.Options{Horizon: horizon}, false)
		})
	}
}

func BenchmarkFamily(b *testing.B) {
	for _, name := range []string{"plain", "bounded", "soft", "huber", "l1", "student", "nonlinear"} {
		b.Run(name, func(b *testing.B) {
			benchmarkRows(b, fixture.System(b, families[name]), cartData(1000), mhe.Options{Horizon: 20}, false)
		})
	}
}

func BenchmarkReactor(b *testing.B) {
	sys, sim := fixture.ReactorRun(b, 100)
	realTime := mhe.Options{Horizon: 25, RealTime: true}
	b.Run("converged", func(b *testing.B) { benchmarkRows(b, sys, sim.Samples, mhe.Options{Horizon: 25}, false) })
	b.Run("real-time", func(b *testing.B) { benchmarkRows(b, sys, sim.Samples, realTime, false) })
	b.Run("feedback", func(b *testing.B) { benchmarkRows(b, sys, sim.Samples, realTime, true) })
}

// BenchmarkDrift reports how far ten million warm starts leave a window from
// its cold solve.
func BenchmarkDrift(b *testing.B) {
	const rows, laps, horizon = 100_000, 100, 20
	sys, samples := fixture.BoundedChain(b, 4, rows)
	worst := 0.0
	for b.Loop() {
		e := start(b, sys, mhe.Options{Horizon: horizon})
		for range laps {
			for _, s := range samples {
				if _, err := e.Step(model.Sample{Y: s.Y}); err != nil {
					b.Fatal(err)
				}
			}
			var difference mat.Dense
			difference.Sub(coldSolve(b, sys, e, samples[rows-horizon-1:]).States, window(b, e).States)
			worst = max(worst, mat.Max(&difference), -mat.Min(&difference))
		}
	}
	require.Less(b, worst, 1e-8)
	b.ReportMetric(worst*1e15, "difference×1e15")
}

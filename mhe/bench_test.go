package mhe_test

import (
	"fmt"
	"path/filepath"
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
	b.ReportMetric(times[len(times)/10].Seconds()*1e6, "p10-µs")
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

// BenchmarkNonlinear times the workloads of docs/performance.md. The feedback is what is
// left of a real-time step after Prepare.
func BenchmarkNonlinear(b *testing.B) {
	folders, err := filepath.Glob("../testdata/workloads/*")
	require.NoError(b, err)
	for _, folder := range folders {
		sys, samples := fixture.Folder(b, folder)
		run := func(mode string, opts mhe.Options, prepared bool) {
			opts.Horizon, opts.Arrival = 20, mhe.Filter
			b.Run(filepath.Base(folder)+"/"+mode, func(b *testing.B) { benchmarkRows(b, sys, samples, opts, prepared) })
		}
		run("default", mhe.Options{}, false)
		run("converged", mhe.Options{Tolerance: 0.01}, false)
		run("real-time", mhe.Options{Tolerance: 0.01, RealTime: true}, false)
		run("feedback", mhe.Options{Tolerance: 0.01, RealTime: true}, true)
	}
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

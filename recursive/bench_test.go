package recursive_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

func benchmarkChains(b *testing.B, run func(sys *model.System, samples []model.Sample) error) {
	for _, masses := range []int{1, 4, 12, 30} {
		b.Run(fmt.Sprintf("states=%d", 2*masses), func(b *testing.B) {
			sys := fixture.Chain(b, masses)
			samples := fixture.Simulate(b, sys, 1000, 0).Samples
			for b.Loop() {
				require.NoError(b, run(sys, samples))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(samples)), "ns/row")
		})
	}
}

func BenchmarkLikelihood(b *testing.B) {
	benchmarkChains(b, func(sys *model.System, samples []model.Sample) error {
		f, err := recursive.New(sys, recursive.Options{})
		for t := 0; err == nil && t < len(samples); t++ {
			_, err = f.Step(samples[t])
		}
		return err
	})
}

func BenchmarkSmoother(b *testing.B) {
	benchmarkChains(b, func(sys *model.System, samples []model.Sample) error {
		_, err := recursive.Smooth(b.Context(), sys, samples)
		return err
	})
}

// BenchmarkTenMillionRows checks that a covariance with a condition number beyond
// 1e16 stays symmetric and semidefinite, and ends at the steady state.
func BenchmarkTenMillionRows(b *testing.B) {
	const rows, delta = 10_000_000, 1e-8
	sys := plain(dense(3, 1, 1e-3, 0, 0, 1, 1e-3, 0, 0, 1), dense(2, 1, 1, 1, 1, 1, 1+delta), diagonal(1e-20, 1e-20, 1), diagonal(delta*delta, delta*delta))
	want, sample := steady(b, sys).FilteredCov, measured(0, 0)
	for b.Loop() {
		f := newFilter(b, sys, recursive.Options{})
		for t := range rows {
			if _, err := f.Step(sample); err != nil {
				b.Fatal(err)
			}
			if t%10_000 == 0 {
				requireSemidefinite(b, f.Estimate())
			}
		}
		for i, sd := range f.SD() {
			require.InEpsilon(b, math.Sqrt(want.At(i, i)), sd, 1e-6)
		}
	}
}

// requireSemidefinite reads both triangles, and judges on the scale of correlations.
func requireSemidefinite(t testing.TB, g model.Gaussian) {
	n := len(g.Mean)
	stored, correlations := dense(n, g.Cov.RawSymmetric().Data...), mat.NewSymDense(n, nil)
	require.True(t, mat.Equal(stored, stored.T()))
	for i := range n {
		require.GreaterOrEqual(t, stored.At(i, i), 0.0)
		for j := range i + 1 {
			if scale := g.SD(i) * g.SD(j); scale > 0 {
				correlations.SetSym(i, j, stored.At(i, j)/scale)
			}
		}
	}
	var eigen mat.EigenSym
	require.True(t, eigen.Factorize(correlations, false))
	require.Greater(t, eigen.Values(nil)[0], -1e-14)
}

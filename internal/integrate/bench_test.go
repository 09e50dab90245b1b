package integrate

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// workloads are single rows of an estimation problem.
var workloads = []struct {
	name string
	sys  func() *system
	x    []float64
	dt   float64
}{
	{"reactor", reactor, []float64{0.1, 0.3, 0.5}, 0.25},
	{"pendulum", func() *system { return pendulum(0.3, 0.1) }, []float64{0.5, 1}, 0.05},
	{"cascade7", func() *system { return cascade(7) }, []float64{7, 1, 5, 2, 3, 6, 4}, 0.1},
	{"robertson", robertson, []float64{0.6172348824, 6.153591275e-6, 0.382758964}, 25},
	{"robertson-perturbed", robertson, []float64{0.617, 7e-6, 0.383}, 25},
}

func BenchmarkIntegrate(b *testing.B) {
	for _, w := range workloads {
		sys := w.sys()
		in, x := newSingle(sys.n, len(sys.p)), make([]float64, sys.n)
		run := func(sens []float64) func(*testing.B) {
			return func(b *testing.B) {
				sys.rates, sys.jacobians = 0, 0
				for b.Loop() {
					copy(x, w.x)
					if err := in.Integrate(sys, x, sens, 0, w.dt); err != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(sys.rates)/float64(b.N), "rates/op")
				b.ReportMetric(float64(sys.jacobians)/float64(b.N), "jacobians/op")
			}
		}
		b.Run(w.name+"/state", run(nil))
		b.Run(w.name+"/sensitivities", run(make([]float64, sys.n*(sys.n+len(sys.p)))))
	}
}

func TestIntegrateDoesNotAllocate(t *testing.T) {
	for _, w := range workloads {
		sys := w.sys()
		in, x := newSingle(sys.n, len(sys.p)), make([]float64, sys.n)
		sens := make([]float64, sys.n*(sys.n+len(sys.p)))
		var err error
		assert.Zero(t, testing.AllocsPerRun(3, func() {
			copy(x, w.x)
			err = in.Integrate(sys, x, sens, 0, w.dt)
		}), w.name)
		require.NoError(t, err)
	}
}

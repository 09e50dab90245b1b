package modelfile_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/modelfile"
)

// BenchmarkThreeSpecies sets the compiled rates of a reactor against the same written in Go.
func BenchmarkThreeSpecies(b *testing.B) {
	f, err := modelfile.Load("../testdata/cases/nonlinear/three-species/model.yaml")
	require.NoError(b, err)
	inGo := &model.Function{
		Eval: func(dst []float64, at *model.Point) {
			x := at.X
			first, second := 0.5*x[0]-0.05*x[1]*x[2], 0.2*x[1]*x[1]-0.01*x[2]
			dst[0], dst[1], dst[2] = -first, first-2*second, first+second
		},
		Jacobian: func(dst model.Jacobian, at *model.Point) {
			x, d := at.X, dst.X.RawMatrix().Data
			d[0], d[1], d[2] = -0.5, 0.05*x[2], 0.05*x[1]
			d[3], d[4], d[5] = 0.5, -0.05*x[2]-0.8*x[1], 0.02-0.05*x[1]
			d[6], d[7], d[8] = 0.5, 0.4*x[1]-0.05*x[2], -0.01-0.05*x[1]
		},
	}
	at := &model.Point{Dt: f.System.Dt, X: []float64{0.5, 0.05, 0.1}, Work: make([]float64, f.System.Work)}
	rates, slopes := make([]float64, 3), model.Jacobian{X: mat.NewDense(3, 3, nil)}
	for i, ode := range []*model.Function{f.System.ODE, inGo} {
		name, sys := []string{"file", "go"}[i], *f.System
		sys.ODE = ode
		b.Run("rates/"+name, func(b *testing.B) {
			for b.Loop() {
				ode.Eval(rates, at)
			}
		})
		b.Run("jacobian/"+name, func(b *testing.B) {
			for b.Loop() {
				ode.Jacobian(slopes, at)
			}
		})
		b.Run("step/"+name, func(b *testing.B) {
			e := evaluator(b, &sys)
			for b.Loop() {
				if _, err := e.Dynamics(at, true); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkWith(b *testing.B) {
	f, err := modelfile.Load("../testdata/cases/general/fit-dynamics/model.yaml")
	require.NoError(b, err)
	for b.Loop() {
		if _, err := f.With([]float64{0.5, 1, 2}); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkStiffInterval is a reaction with diffusion along 40 cells, whose Jacobian is tridiagonal.
func BenchmarkStiffInterval(b *testing.B) {
	const n = 40
	cell := func(i int) string { return fmt.Sprint("x", min(max(i, 0), n-1)) }
	var states, rates []string
	x := make([]float64, n)
	for i := range n {
		states, x[i] = append(states, cell(i)), 0.5+0.4*math.Cos(math.Pi*(float64(i)+0.5)/n)
		rates = append(rates, fmt.Sprintf("%s: 4000*(%s - 2*%[1]s + %[3]s) + 5*%[1]s*(1 - %[1]s)", cell(i), cell(i-1), cell(i+1)))
	}
	text := fmt.Sprintf("{states: [%s], outputs: [y], dt: 0.1, ode: {%s}, measure: {y: x0}, Q: 1e-4, R: 1e-4, prior: {cov: 1}}",
		strings.Join(states, ", "), strings.Join(rates, ", "))
	f, err := modelfile.Parse("stiff.yaml", []byte(text))
	require.NoError(b, err)
	e, at := evaluator(b, f.System), &model.Point{Dt: 0.1, X: x}
	for b.Loop() {
		if _, err := e.Dynamics(at, true); err != nil {
			b.Fatal(err)
		}
	}
}

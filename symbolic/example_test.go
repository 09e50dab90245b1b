package symbolic_test

import (
	"fmt"
	"log"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/symbolic"
)

// Lorenz's ring of 12 states, of which every other one is measured, with an unknown force.
func ExampleCompile() {
	const n = 12
	x := func(i int) symbolic.Expr { return symbolic.X((i + n) % n) }
	force := symbolic.X(n) // parameters follow the states
	var rates, outputs []symbolic.Expr
	for i := range n {
		rates = append(rates, x(i+1).Sub(x(i-2)).Mul(x(i-1)).Sub(x(i)).Add(force))
		if i%2 == 0 {
			outputs = append(outputs, x(i))
		}
	}
	ode, err := symbolic.Compile(rates...)
	if err != nil {
		log.Fatal(err)
	}
	measure, err := symbolic.Compile(outputs...)
	if err != nil {
		log.Fatal(err)
	}
	variance := func(count int, v float64) mat.Matrix {
		return mat.NewDiagDense(count, slices.Repeat([]float64{v}, count))
	}
	sys := &model.System{
		ODE: ode, Measure: measure, Dt: 0.05, Parameters: []model.Parameter{{Name: "force", Value: 8, Variance: 1}},
		Q: variance(n, 1e-3), R: variance(n/2, 0.01), Prior: model.Prior{Cov: variance(n, 1)},
	}

	record, err := model.Simulate(sys, make([]model.Sample, 100), model.SimulationOptions{Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	est, err := mhe.New(sys, mhe.Options{Horizon: 10, Tolerance: 0.01})
	if err != nil {
		log.Fatal(err)
	}
	var estimate []float64
	for _, s := range record.Samples {
		if estimate, err = est.Step(s); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Printf("force %.1f ± %.2f, truly %.1f\n", estimate[n], est.SD()[n], record.States.At(0, n))
	// Output: force 6.8 ± 0.03, truly 6.8
}

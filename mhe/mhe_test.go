package mhe_test

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/fie"
	"github.com/hindsight/hindsight/forwarddp"
	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

func TestWithoutConstraintsItIsTheKalmanFilter(t *testing.T) {
	for _, text := range []string{plain, diffuse, families["correlated"], families["exact"]} {
		sys, samples := fixture.System(t, text), cartData(30)
		sys.Constraints = nil
		filter, err := recursive.New(sys, recursive.Options{})
		require.NoError(t, err)
		want := mat.NewDense(len(samples), 4, nil)
		for row, s := range samples {
			x, err := filter.Step(s)
			require.NoError(t, err)
			want.SetRow(row, slices.Concat(x, filter.SD()))
		}
		for _, arrival := range remembering {
			for _, horizon := range []int{1, 4, 100} {
				fixture.Close(t, want, run(t, start(t, sys, mhe.Options{Horizon: horizon, Arrival: arrival}), samples), 1e-12)
			}
		}
	}
}

func TestAWindowThatHoldsAllTheDataIsTheFullEstimate(t *testing.T) {
	eachFamily(t, nil, func(t *testing.T, sys *model.System) {
		samples := cartData(25)
		want, err := fie.Solve(t.Context(), sys, samples, fie.Options{})
		require.NoError(t, err)
		e := start(t, sys, mhe.Options{Horizon: 24})
		run(t, e, samples)
		got := window(t, e)
		fixture.Close(t, want.States, got.States, 1e-7)
		fixture.Close(t, want.Disturbances, got.Disturbances, 1e-7)
		fixture.Close(t, want.Residuals, got.Residuals, 1e-7)
		fixture.Close(t, want.Covariances, got.Covariances, 1e-7)
		assert.InEpsilon(t, want.Cost, got.Cost, 1e-9)
	})
}

// coldSolve solves the estimator's present window from nothing but its arrival cost.
func coldSolve(t testing.TB, sys *model.System, e *mhe.Estimator, rows []model.Sample) *fie.Result {
	arrival, err := e.ArrivalCost()
	require.NoError(t, err)
	prior, restarted := arrival.Minimizer(), *sys
	restarted.Prior = model.Prior{Mean: prior.Mean, Cov: prior.Cov}
	result, err := fie.Solve(t.Context(), &restarted, rows, fie.Options{})
	require.NoError(t, err)
	return result
}

func TestEveryWarmWindowIsItsColdSolve(t *testing.T) {
	eachFamily(t, convex, func(t *testing.T, sys *model.System) {
		for _, arrival := range remembering {
			samples, e := cartData(40), start(t, sys, mhe.Options{Horizon: 6, Arrival: arrival})
			run(t, e, samples[:10])
			for row := 10; row < len(samples); row++ {
				run(t, e, samples[row:row+1])
				want, got := coldSolve(t, sys, e, samples[row-6:row+1]), window(t, e)
				fixture.Close(t, want.States, got.States, 1e-9)
				assert.InEpsilon(t, want.Cost, got.Cost, 1e-8)
			}
		}
	})
}

func TestALongWindowIsItsColdSolveAndResumesExactly(t *testing.T) {
	const horizon = 70
	chain, chainData := fixture.BoundedChain(t, 3, 200)
	for sys, samples := range map[*model.System][]model.Sample{chain: chainData, fixture.System(t, families["soft"]): cartData(200)} {
		opts := mhe.Options{Horizon: horizon}
		e, resumed := start(t, sys, opts), start(t, sys, opts)
		run(t, e, samples[:80])
		for row := 80; row < len(samples); row += 20 {
			require.NoError(t, resumed.UnmarshalBinary(marshal(t, e)))
			require.Equal(t, run(t, e, samples[row:row+20]), run(t, resumed, samples[row:row+20]))
			assert.Less(t, e.Report().Iterations, 15)
			fixture.Close(t, coldSolve(t, sys, e, samples[row+19-horizon:row+20]).States, window(t, e).States, 1e-9)
		}
	}
}

// The smooth arrival cost has the slope of the cost that it replaces, so a row
// that says nothing moves no estimate, whatever leaves the window meanwhile.
func TestTheSmoothArrivalCostKeepsTheEstimateWhereItIs(t *testing.T) {
	eachFamily(t, []string{"huber", "l1", "student", "nonlinear", "correlated"}, func(t *testing.T, sys *model.System) {
		sys.Constraints = slices.DeleteFunc(sys.Constraints, func(c model.Constraint) bool { return c.Text == "v >= -0.5" })
		for rows := 8; rows < 20; rows++ {
			samples, e := cartData(rows), start(t, sys, mhe.Options{Horizon: 5})
			samples[rows-1].Y = nil // or it would say something of its disturbance
			run(t, e, samples)
			before := window(t, e).States
			run(t, e, []model.Sample{{Time: samples[rows-1].Time + 1}})
			n := before.RawMatrix().Cols
			fixture.Close(t, before.Slice(1, 6, 0, n), window(t, e).States.Slice(0, 5, 0, n), 1e-6)
		}
	})
}

func TestWithNoArrivalCostOnlyTheWindowCounts(t *testing.T) {
	samples := cartData(30)
	e := start(t, fixture.System(t, families["bounded"]), mhe.Options{Horizon: 5, Arrival: mhe.None})
	got := run(t, e, samples)
	want, err := fie.Solve(t.Context(), fixture.System(t, families["diffuse"]), samples[24:], fie.Options{})
	require.NoError(t, err)
	last := want.At(5)
	fixture.Close(t, fixture.Row(last.Mean[0], last.Mean[1], last.SD(0), last.SD(1)), got.RowView(29).T(), 1e-10)
}

func TestStepDoesNotAllocateOnceTheWindowIsFull(t *testing.T) {
	eachFamily(t, nil, func(t *testing.T, sys *model.System) {
		for arrival := mhe.Smooth; arrival <= mhe.None; arrival++ {
			samples, e := cartData(60), start(t, sys, mhe.Options{Horizon: 8, Arrival: arrival, TimeLimit: time.Hour})
			run(t, e, samples[:9])
			runtime.GC() // a collection that is under way makes allocations of its own
			row := 9
			assert.Zero(t, testing.AllocsPerRun(1, func() {
				for end := row + 25; row < end; row++ {
					if _, err := e.Step(samples[row]); err != nil {
						t.Error(err)
					}
				}
			}), arrival)
		}
	})
}

func TestAFailedStepAndReadingLeaveEveryBitAsItWas(t *testing.T) {
	eachFamily(t, nil, func(t *testing.T, sys *model.System) {
		sys.Constraints = append(sys.Constraints, model.Between("v_b", -50, 50), model.AtMost("p", 1000), model.AtMost("v", 1000))
		for _, arrival := range remembering {
			samples, opts := cartData(16), mhe.Options{Horizon: 4, Arrival: arrival, Late: true, Tolerance: float64(arrival%2) / 100}
			want, e := run(t, start(t, sys, opts), samples), start(t, sys, opts)
			for row, s := range samples {
				bad := []model.Sample{{Time: s.Time, Y: []float64{1e4, 1e4}}, {Time: s.Time, Y: []float64{1}}, {Time: math.NaN()}}
				if row > 2 {
					bad = append(bad, model.Sample{Time: samples[row-2].Time - 0.1, Y: []float64{math.NaN(), 1e4}}, model.Sample{Time: -1})
					window(t, e)
				}
				if sys.ODE != nil || sys.Next != nil && row%7 != 3 { // a curved conflict takes long to prove
					bad = bad[1:3]
				}
				for _, b := range bad {
					_, err := e.Step(b)
					require.Error(t, err)
				}
				require.NoError(t, e.Prepare(s.Time+float64(row%2)))
				require.Equal(t, want.RawRowView(row), run(t, e, samples[row:row+1]).RawRowView(0), "%v, row %d", arrival, row)
			}
		}
	})
}

func TestAConflictIsNamedOrRelaxed(t *testing.T) {
	sys, samples := fixture.System(t, walk+"constraints: [x <= 5, -1 <= v_y <= 1]"), fixture.Series(0, 1, 9, 1, 0, 1, 0)
	e := start(t, sys, mhe.Options{Horizon: 2})
	run(t, e, samples[:2])
	_, err := e.Step(samples[2])
	var conflict *model.InfeasibleError
	require.ErrorAs(t, err, &conflict)
	assert.Equal(t, []model.ConstraintAt{{Row: 2, Index: 0, Text: "x <= 5"}, {Row: 2, Index: 1, Text: "-1 <= v_y <= 1"}}, conflict.Conflict)

	e = start(t, sys, mhe.Options{Horizon: 2, Relax: true})
	for row, s := range samples {
		x, status := run(t, e, []model.Sample{s}).At(0, 0), model.Optimal
		if row >= 2 && row <= 4 {
			status = model.Relaxed
			assert.InDelta(t, 1.5, e.Report().Violation, 1e-6)
		}
		assert.Equal(t, status, e.Report().Status, row)
		if row == 2 {
			assert.InDelta(t, 6.5, x, 1e-6)
		} else {
			assert.InDelta(t, s.Y[0], x, 1+1e-9)
		}
	}
}

func TestABudgetEndsARowEarlyAndSaysSo(t *testing.T) {
	eachFamily(t, []string{"bounded", "huber", "nonlinear"}, func(t *testing.T, sys *model.System) {
		samples := cartData(60)
		want := run(t, start(t, sys, mhe.Options{}), samples)
		for stop, opts := range map[mhe.Stop]mhe.Options{mhe.IterationLimit: {MaxIterations: 1}, mhe.TimeLimit: {TimeLimit: time.Nanosecond}} {
			e, interrupted, squares := start(t, sys, opts), 0, 0.0
			for row := range samples {
				x, report := run(t, e, samples[row:row+1]).At(0, 0), e.Report()
				assert.LessOrEqual(t, report.Iterations, 1)
				if report.Status == model.Interrupted {
					interrupted++
					assert.Equal(t, stop, report.Stop)
				}
				squares += math.Pow((x-want.At(row, 0))/e.SD()[0], 2)
			}
			assert.Positive(t, interrupted)
			// With no iteration at all, the constraints are left out.
			assert.Less(t, math.Sqrt(squares/60), map[mhe.Stop]float64{mhe.IterationLimit: 0.2, mhe.TimeLimit: 0.4}[stop])
		}
	})
}

func TestRealTimeIterationFollowsTheConvergedEstimate(t *testing.T) {
	sys, sim := fixture.ReactorRun(t, 100)
	converged := run(t, start(t, sys, mhe.Options{Horizon: 25}), sim.Samples)
	e := start(t, sys, mhe.Options{Horizon: 25, RealTime: true})
	quick := run(t, e, sim.Samples)
	assert.Equal(t, mhe.RealTimeStep, e.Report().Stop)
	assert.Equal(t, 1, e.Report().OuterIterations)
	assert.Less(t, distance(converged.Slice(50, 100, 0, 6), sim.States.Slice(50, 100, 0, 3)), 3.0)
	assert.Less(t, distance(converged.Slice(50, 100, 0, 6), quick.Slice(50, 100, 0, 3)), 0.001)
}

func TestBadOptionsAndSamplesAreRefused(t *testing.T) {
	for _, opts := range []mhe.Options{{Horizon: -1}, {Horizon: 1 << 30}, {Arrival: 9}, {MaxIterations: -1}, {Late: true}, {Tolerance: -1}, {Tolerance: math.NaN()}} {
		_, err := mhe.New(fixture.System(t, walk), opts)
		require.ErrorIs(t, err, model.ErrOption)
	}
	e := start(t, fixture.System(t, plain), mhe.Options{})
	_, err := e.Window()
	require.ErrorIs(t, err, model.ErrNoRows)
	run(t, e, cartData(3))
	_, err = e.Step(model.Sample{Time: 1})
	require.ErrorIs(t, err, model.ErrTimeOrder)
}

func TestOneSystemServesManyGoroutines(t *testing.T) {
	sys, samples := fixture.System(t, families["nonlinear"]), cartData(30)
	want := run(t, start(t, sys, mhe.Options{}), samples)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() { assert.Equal(t, want, run(t, start(t, sys, mhe.Options{}), samples)) })
	}
	group.Wait()
}

func TestAnEstimateIsNeverEvenARoundingErrorOutsideAPlainBound(t *testing.T) {
	eachFamily(t, []string{"bounded", "diffuse", "huber", "nonlinear"}, func(t *testing.T, sys *model.System) {
		e, touched := start(t, sys, mhe.Options{Horizon: 6}), 0
		for _, s := range cartData(120) {
			x, err := e.Step(s)
			require.NoError(t, err)
			require.GreaterOrEqual(t, x[1], -0.5)
			w := window(t, e)
			for row := range w.Len() - 1 {
				require.GreaterOrEqual(t, w.States.At(row, 1), -0.5)
				require.LessOrEqual(t, math.Abs(w.Disturbances.At(row, 0)), 0.4)
			}
			touched += len(w.Active)
		}
		assert.Positive(t, touched)
	})
}

func TestTheCallerMayChangeWhatAStepReturns(t *testing.T) {
	sys, samples := fixture.System(t, families["huber"]), cartData(12)
	for name, build := range map[string]func() (stepper, error){
		"mhe":       func() (stepper, error) { return mhe.New(sys, mhe.Options{Horizon: 3, Arrival: mhe.Filter}) },
		"recursive": func() (stepper, error) { return recursive.New(sys, recursive.Options{}) },
		"forwarddp": func() (stepper, error) { return forwarddp.New(sys) },
	} {
		careful, err := build()
		require.NoError(t, err)
		careless, err := build()
		require.NoError(t, err)
		for _, s := range samples {
			want, err := careful.Step(s)
			require.NoError(t, err)
			got, err := careless.Step(s)
			require.NoError(t, err)
			require.Equal(t, want, got, name)
			got[0], careless.SD()[0] = 99, 99
		}
	}
}

type stepper interface {
	Step(model.Sample) ([]float64, error)
	SD() []float64
}

func TestAnEstimatorThatDidNotComeFromNewSaysSo(t *testing.T) {
	for _, e := range []stepper{new(mhe.Estimator), new(recursive.Filter), new(forwarddp.Recursion)} {
		_, err := e.Step(model.Sample{})
		assert.ErrorContains(t, err, "must come from New")
	}
}

func TestABoundHoldsOnADisturbanceThatOnlyLaterRowsDetermine(t *testing.T) {
	sys := fixture.System(t, "states: [x]\noutputs: [y]\nA: 1\nC: 1\nQ: 1e10\nR: 1\nprior: {cov: 1e10}\nconstraints: [w_x >= 0]")
	e := start(t, sys, mhe.Options{})
	run(t, e, fixture.Series(1, 3, 2, 0, 5, 4, 4, 9, 2))
	// This is isotonic regression, which pools the values that are out of order.
	fixture.Close(t, fixture.Row(1, 5./3, 5./3, 5./3, 13./3, 13./3, 13./3, 5.5, 5.5).T(), window(t, e).States, 1e-8)
}

func TestAStepStopsShortOfABoundOnWhichAnOutputHasNoValue(t *testing.T) {
	sys := fixture.System(t, "states: [x]\noutputs: [y]\nnext: {x: x}\nmeasure: {y: log(x)}\nQ: 1\nR: 0.01\nprior: {mean: [1000], cov: 1e6}\nconstraints: [x >= 0]")
	samples := fixture.Series(slices.Repeat([]float64{math.Log(100)}, 12)...)
	for _, opts := range []mhe.Options{{RealTime: true}, {Horizon: 2, Arrival: mhe.Kalman}} {
		assert.InDelta(t, 100, run(t, start(t, sys, opts), samples).At(11, 0), 30)
	}
}

func TestAnOutlierAmongTheFirstRowsDoesNotCaptureAHeavyTailedLoss(t *testing.T) {
	sys := fixture.System(t, "states: [x, v]\noutputs: [y]\nA: [[1, 1], [0, 1]]\nC: [[1, 0]]\nQ: 0.01\nR: 1\nprior: {cov: .inf}\nloss: {y: {student: 4}}")
	values := make([]float64, 30)
	values[1] = -9999
	assert.InDelta(t, 0, run(t, start(t, sys, mhe.Options{}), fixture.Series(values...)).At(29, 0), 0.01)
}

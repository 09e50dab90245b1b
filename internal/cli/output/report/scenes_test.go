package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

var (
	nan = math.NaN()
	inf = math.Inf(1)
)

func values(v ...float64) []float64 { return v }

func record(layout Layout, rows int, row func(i int) Row) *Recorder {
	r := NewRecorder(layout)
	for i := range rows {
		if err := r.Add(row(i)); err != nil {
			panic(err)
		}
	}
	return r
}

// tank is three days of a level that runs dry. It has a diffuse start, a gross outlier,
// a lone missing value, a run of them, and a pause in the log.
func tank(rows int) *Recorder {
	rng := rand.New(rand.NewPCG(1, 2))
	start := time.Date(2024, 3, 1, 9, 30, 0, 0, time.FixedZone("", 3600))
	layout := Layout{Title: "Tank level", Outputs: []string{"gauge"}, States: []string{"level", "inflow"}, Method: "mhe"}
	return record(layout, rows, func(i int) Row {
		u := float64(i) / float64(rows)
		level, noise := max(0, 1+1.4*math.Sin(11*u)), 0.1*rng.NormFloat64()
		row := Row{
			Date:     start.Add(time.Duration(u * float64(72*time.Hour))),
			Measured: values(level + noise), Fitted: values(level), Weight: values(1),
			Estimate: values(level, math.Cos(11*u)+noise/4), SD: values(0.08, 0.1+1e4*math.Exp(-300*u)),
			Lower: values(0, -inf), Upper: values(2.6-0.2*u, 50), AtBound: []bool{level == 0, false},
			Constrained: u > 0.2 && u < 0.25, Relaxed: i == rows/2,
		}
		switch {
		case i == 0:
			row.SD[1] = inf
		case i == rows/3:
			row.Measured[0], row.Weight[0] = 9999, 0
		case i%(rows/7) == 0:
			row.Measured[0], row.Weight[0] = level+1, 0.2
		case i == rows/5 || u > 0.6 && u < 0.66:
			row.Measured[0], row.SD[0] = nan, 0.3
		}
		if u > 0.8 {
			row.Date = row.Date.Add(8 * time.Hour)
		}
		return row
	})
}

func methods() *Recorder {
	layout := Layout{Time: "seconds", States: []string{"ca", "cb"}, Method: "mhe", Others: []string{"kalman", "fie", "unscented"}}
	return record(layout, 120, func(i int) Row {
		t := float64(i) / 4
		a, b, e := 0.5*math.Exp(-t/3), 0.7-0.6*math.Exp(-t/5), 0.4*math.Exp(-t)
		return Row{
			Time: t, Truth: values(a, b), Estimate: values(a+e, b-e/5), SD: values(0.02+e, 0.03), Lower: values(0, 0),
			Others: [][]float64{{a - 0.3 + e, b - math.Exp(t-20)}, {a, b}, {a + 0.1, nan}},
		}
	})
}

// awkward has a state for each kind of range that is hard to put on an axis.
func awkward(rows int) *Recorder {
	layout := Layout{
		Outputs: []string{"never measured"},
		States:  []string{"zero", "constant", "offset", "tiny", "vast", "undetermined", "θ Ж é 温度", "rounding", "spike"},
	}
	return record(layout, rows, func(i int) Row {
		wave, spike := math.Sin(float64(i)/5), 0.0
		if i == rows/2 {
			spike = 1
		}
		return Row{
			Time:     1.7e9 + float64(i)/100,
			Estimate: values(0, 42, 6378137+wave/100, -1.5e-120+wave*1e-122, wave*math.MaxFloat64, 0, wave, 1+wave*1e-15, spike),
			SD:       values(0, 0, 0.002, 1e-123, 1e308, inf, nan, 0, 0),
		}
	})
}

func kinetics() *Recorder {
	return record(Layout{States: []string{"b"}}, 46, func(i int) Row {
		t := math.Pow(10, float64(i)/5-5)
		return Row{Time: t, Estimate: values(3.6e-5 * math.Tanh(1000*t) / math.Sqrt(1+t)), SD: values(1e-6)}
	})
}

func chain(states, rows int) *Recorder {
	var layout Layout
	for i := range states {
		layout.States = append(layout.States, fmt.Sprint("x", i+1))
	}
	row := Row{Estimate: make([]float64, states), SD: make([]float64, states)}
	return record(layout, rows, func(i int) Row {
		row.Time = float64(i)
		for k := range states {
			row.Estimate[k], row.SD[k] = math.Sin(float64(i*(k+5))/float64(rows)), 0.1
		}
		return row
	})
}

func fullPage(plots *Recorder) Page {
	return Page{
		Title: "Tank level: mhe on march.csv", Plots: plots,
		Facts: []Fact{{"Status", "converged"}, {"Rows", "300"}, {"Horizon", "20"}, {"Largest violation", "2.1e-13"}},
		Checks: []Check{
			{Name: "Whiteness of gauge", Statistic: 0.41, Low: 0.01, High: inf, Verdict: Pass},
			{
				Name: "Size of the innovations", Statistic: 3.217, Low: 0.85, High: 1.17, Verdict: Fail,
				Advice: "The measurements surprise the model more than R and Q allow. Raise them, or let fit find them.",
			},
			{Name: "Rows at a bound", Statistic: 0.14, Low: -inf, High: 0.1, Verdict: Warn},
			{Name: "Error against the truth", Statistic: nan, Advice: "The data hold no true states."},
		},
		Tables: []Table{{
			Title: "Parameters", Note: "By maximum likelihood.", Header: []string{"name", "value", "standard error"},
			Rows: [][]string{{"leak", "0.0312", "0.0021"}, {"q", "1.5e-06", "4e-07"}},
		}},
		ModelName: "tank.yaml",
		Model:     "states: [level, inflow]\noutputs: [gauge]\nA: [[1 - leak*dt, dt], [0, 1]]   # the tank leaks in proportion to its level\nconstraints:\n  - level >= 0\n",
	}
}

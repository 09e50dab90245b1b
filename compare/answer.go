package compare

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/witness"
	"github.com/hindsight/hindsight/internal/stage/angle"
	"github.com/hindsight/hindsight/model"
)

// answer is what a method makes of a problem. Any part may be absent.
type answer struct {
	method             string
	filtered, smoothed *path
	cost, likelihood   *float64
	// openness is how far the statement of the model, or the method's own rounding,
	// leaves the answer open.
	openness float64
}

// path is an estimate of consecutive rows.
type path struct {
	first int
	means *mat.Dense
	// covariances holds each row's covariance flattened, or only its diagonal.
	// It and disturbances may be nil.
	covariances, disturbances *mat.Dense
}

func newPath(rows, states, covariances int) *path {
	return &path{means: mat.NewDense(rows, states, nil), covariances: mat.NewDense(rows, covariances, nil)}
}

func pathOf(tr *model.Trajectory) *path {
	return &path{means: tr.States, covariances: tr.Covariances, disturbances: tr.Disturbances}
}

func (p *path) end() int { return p.first + p.means.RawMatrix().Rows }

func (p *path) mean(row int) []float64 { return p.means.RawRowView(row - p.first) }

func (p *path) diagonal() bool { return p.covariances.RawMatrix().Cols == p.means.RawMatrix().Cols }

func (p *path) covariance(row, i, j int) float64 {
	if p.diagonal() {
		return p.covariances.At(row-p.first, i)
	}
	return p.covariances.At(row-p.first, i*p.means.RawMatrix().Cols+j)
}

func (p *path) set(row int, g model.Gaussian) {
	p.means.SetRow(row-p.first, g.Mean)
	for i := range g.Mean {
		for j := range g.Mean {
			p.covariances.Set(row-p.first, i*len(g.Mean)+j, g.Cov.At(i, j))
		}
	}
}

// setSD is set for a path that holds only variances.
func (p *path) setSD(row int, mean, sd []float64) {
	p.means.SetRow(row-p.first, mean)
	for i, s := range sd {
		p.covariances.Set(row-p.first, i, s*s)
	}
}

func (p *path) track(method, kind string) Track {
	var sd mat.Dense
	sd.Apply(func(t, i int, _ float64) float64 { return math.Sqrt(p.covariance(p.first+t, i, i)) }, p.means)
	return Track{Method: method, Kind: kind, States: p.means, SD: &sd}
}

// yardstick measures differences between the answers to one problem.
type yardstick struct {
	layout *model.Layout
	units  *witness.Units
	// rows and observed count the rows and the values of the data.
	rows, observed int
}

// newYardstick takes the units of a problem from its model, along an estimate.
func newYardstick(p *problem, along *path) (*yardstick, error) {
	units, err := witness.NewUnits(p.witnessed(), along.means)
	if err != nil {
		return nil, err
	}
	y := &yardstick{layout: p.layout, units: units, rows: len(p.samples)}
	for _, s := range p.samples {
		for _, value := range s.Y {
			if !math.IsNaN(value) {
				y.observed++
			}
		}
	}
	return y, nil
}

// differences returns an unjudged check for each part that both answers have.
func (y *yardstick) differences(got, want *answer) []Check {
	checks := append(y.paths("filtered", got.filtered, want.filtered), y.paths("smoothed", got.smoothed, want.smoothed)...)
	// The likelihood moves with the units, so its own size is no scale for it.
	size := 1 + float64(y.observed)/2
	if want.cost != nil {
		size += math.Abs(*want.cost)
	}
	scalar := func(quantity string, got, want *float64) {
		if got != nil && want != nil {
			checks = append(checks, Check{Quantity: quantity, Difference: encodable(math.Abs(*got-*want) / size), Row: -1})
		}
	}
	scalar("cost", got.cost, want.cost)
	scalar("log-likelihood", got.likelihood, want.likelihood)
	for i := range checks {
		checks[i].Method, checks[i].Reference, checks[i].Rows = got.method, want.method, y.rows
	}
	return checks
}

// paths passes over the mean of a state that the data do not determine. want
// must have covariances, and every row that got has.
func (y *yardstick) paths(kind string, got, want *path) []Check {
	if got == nil || want == nil {
		return nil
	}
	means := Check{Quantity: kind + " mean", Row: -1}
	for t := got.first; t < got.end(); t++ {
		for i, x := range want.mean(t) {
			if variance := want.covariance(t, i, i); !math.IsInf(variance, 1) {
				means.raise(difference(y.layout, i, got.mean(t)[i], x)/y.units.Scale(i, variance, x), t, y.layout.States[i])
			}
		}
	}
	checks := []Check{means}
	if got.covariances != nil {
		checks = append(checks, y.covariances(kind, got, want))
	}
	if got.disturbances != nil && want.disturbances != nil {
		checks = append(checks, y.disturbances(got, want))
	}
	return checks
}

// covariances counts a variance that only one side has infinite as a difference of 1.
func (y *yardstick) covariances(kind string, got, want *path) Check {
	c, names := Check{Quantity: kind + " covariance", Row: -1}, y.layout.States
	spreads, whole := make([]float64, len(names)), !got.diagonal() && !want.diagonal()
	for t := got.first; t < got.end(); t++ {
		for i, name := range names {
			variance, other := want.covariance(t, i, i), got.covariance(t, i, i)
			if spreads[i] = 0; math.IsInf(variance, 1) || math.IsInf(other, 1) {
				if variance != other {
					c.raise(1, t, name)
				}
				continue
			}
			spreads[i] = y.units.Spread(i, variance)
			c.raise((other-variance)/spreads[i]/spreads[i], t, name)
			for j := 0; whole && j < i; j++ {
				if spreads[j] > 0 {
					c.raise((got.covariance(t, i, j)-want.covariance(t, i, j))/spreads[i]/spreads[j], t, name)
				}
			}
		}
	}
	return c
}

func (y *yardstick) disturbances(got, want *path) Check {
	c := Check{Quantity: "disturbance", Row: -1}
	for t := got.first; t < got.end()-1; t++ {
		for j, sd := range y.units.Disturbances {
			if difference := got.disturbances.At(t-got.first, j) - want.disturbances.At(t-want.first, j); difference != 0 {
				c.raise(difference/sd, t, y.layout.Disturbances[j])
			}
		}
	}
	return c
}

// difference returns a − b for state i. An angle's is the shorter way round.
func difference(l *model.Layout, i int, a, b float64) float64 {
	return a - angle.Nearest(b, a, l.Period(i))
}

package compare

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/witness"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

// Certify recomputes the optimality conditions of a solution of the whole
// record, from the model and the solution's states, disturbances and
// multipliers. It returns a check each for feasibility, dynamics, multiplier
// signs, complementarity, stationarity and the cost. If all agree, the solution
// minimises a convex problem, or is a stationary point of any other.
func Certify(sys *model.System, samples []model.Sample, solution *model.Solution) ([]Check, error) {
	p, err := newProblem(sys, samples)
	if err != nil {
		return nil, err
	}
	if err := p.checkShape(solution); err != nil {
		return nil, err
	}
	certificate, err := witness.Certify(p.witnessed(), solution)
	if err != nil {
		return nil, err
	}
	return p.conditions("the solution", p.witnessed(), solution, certificate), nil
}

func (p *problem) checkShape(solution *model.Solution) error {
	if solution == nil {
		return fmt.Errorf("%w: the solution is nil", model.ErrOption)
	}
	n := len(p.layout.States)
	for _, part := range []struct {
		name   string
		values *mat.Dense
		cols   int
	}{
		{"States", solution.States, n}, {"Covariances", solution.Covariances, n * n},
		{"Disturbances", solution.Disturbances, len(p.layout.Disturbances)},
		{"Residuals", solution.Residuals, len(p.layout.Outputs)}, {"Multipliers", solution.Multipliers, len(p.sys.Constraints)},
	} {
		if part.cols > 0 && !hasSize(part.values, len(p.samples), part.cols) {
			return fmt.Errorf("%w: the solution's %s must be %d×%d", model.ErrOption, part.name, len(p.samples), part.cols)
		}
	}
	return nil
}

func hasSize(m *mat.Dense, rows, cols int) bool {
	return m != nil && m.RawMatrix().Rows == rows && m.RawMatrix().Cols == cols
}

// leastResidual is the least tolerance of an optimality condition.
func (p *problem) leastResidual() float64 {
	if p.isQuadratic() {
		return iterated
	}
	return descended
}

func (p *problem) conditions(method string, part witness.Problem, solution *model.Solution, certificate *witness.Certificate) []Check {
	cost := math.Abs(solution.Cost-certificate.Cost) / (float64(len(part.Samples)) + math.Abs(certificate.Cost))
	var checks []Check
	add := func(quantity string, r witness.Residual) {
		c := Check{Quantity: quantity, Method: method, Reference: "the model", Rows: part.First + len(part.Samples), Row: -1}
		c.raise(r.Size, r.Row, r.Name)
		c.judge(p.leastResidual(), func() float64 { return certificate.Rounding })
		checks = append(checks, c)
	}
	add("feasibility", certificate.Feasibility)
	add("dynamics", certificate.Dynamics)
	add("multiplier signs", certificate.Signs)
	add("complementarity", certificate.Complementarity)
	add("stationarity", certificate.Stationarity)
	add("cost", witness.Residual{Size: cost, Row: -1})
	return checks
}

func (c *comparison) certifyBatch(solution *model.Solution) error {
	c.keepTracks(answerOf("fie", solution))
	return c.certify(c.stated, "fie", c.stated.witnessed(), solution, c.gaussianRounding())
}

func (c *comparison) certifyWindow(p *problem, w window, arrival mhe.Arrival) error {
	part, method := p.window(w), "the last window of "+horizonName(arrival)
	switch n := len(p.layout.States); {
	case w.first == 0:
	case arrival == mhe.None:
		part.Prior = model.Gaussian{Mean: make([]float64, n), Cov: mat.NewSymDense(n, nil)}
		for i := range n {
			part.Prior.Cov.SetSym(i, i, math.Inf(1))
		}
	case isDiffuse(w.arrival):
		c.skip(method, "its arrival cost is still diffuse")
		return nil
	}
	rounding := c.gaussianRounding()
	if arrival == mhe.None && w.first > 0 {
		// With no prior, a nearly singular A is run backward, and the first states
		// can be more uncertain than the last by any factor.
		var err error
		if rounding, err = witness.DiffuseRounding(part, &w.Trajectory); err != nil {
			return err
		}
	}
	return c.certify(p, method, part, w.Solution, rounding)
}

// gaussianRounding is zero for a nonlinear problem, which has no Gaussian solution.
func (c *comparison) gaussianRounding() float64 {
	if !c.stated.isLinear() {
		return 0
	}
	if slices.ContainsFunc(c.plain.reference.smoothed.covariances.RawRowView(0), isInfinite) {
		return c.plain.units.Rounding * witness.Negligible / witness.Epsilon // what a decision on rank drops
	}
	return c.plain.units.Rounding
}

// certify allows for a rounding error in the Gaussian solution, which the solver
// starts from.
func (c *comparison) certify(p *problem, method string, part witness.Problem, solution *model.Solution, rounding float64) error {
	certificate, err := witness.Certify(part, solution)
	if err != nil {
		return err
	}
	certificate.Rounding = max(certificate.Rounding, rounding)
	c.Optimality = append(c.Optimality, c.unswamped(p.conditions(method, part, solution, certificate), rounding)...)
	return nil
}

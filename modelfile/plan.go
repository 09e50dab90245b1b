package modelfile

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/expr/bind"
	"github.com/hindsight/hindsight/model"
)

// plan is a system whose numbers are expressions of the parameters to fit. Its
// structure is settled when the file is read, and holds for all their values.
type plan struct {
	graph *expr.Graph

	states, inputs, outputs, disturbances, angles []string

	dt                          float64
	a, b, g, c, d, q, r, s, cov *matrix
	mean                        []expr.Node
	next, ode, measure          *equations
	parameters                  []estimated
	constraints                 []constraint
	losses                      []loss
}

// system returns the system for values of the parameters to fit. It shares
// nothing that can be changed with the plan.
func (p *plan) system(free []float64) *model.System {
	b := p.graph.Bind(p.dt, free)
	sys := &model.System{
		States: slices.Clone(p.states), Inputs: slices.Clone(p.inputs), Outputs: slices.Clone(p.outputs),
		Disturbances: slices.Clone(p.disturbances), Angles: slices.Clone(p.angles),
		A: p.a.bind(b), B: p.b.bind(b), G: p.g.bind(b), C: p.c.bind(b), D: p.d.bind(b),
		Q: p.q.bind(b), R: p.r.bind(b), S: p.s.bind(b),
		Next: p.next.bind(b), ODE: p.ode.bind(b), Measure: p.measure.bind(b),
		Prior: model.Prior{Mean: make([]float64, len(p.states)), Cov: p.cov.bind(b)},
		Dt:    p.dt,
	}
	for i, mean := range p.mean {
		sys.Prior.Mean[i] = b.Value(mean)
	}
	for _, each := range p.parameters {
		sys.Parameters = append(sys.Parameters, each.bind(b))
	}
	for _, each := range p.constraints {
		sys.Constraints = append(sys.Constraints, each.bind(b))
	}
	if len(p.losses) > 0 {
		sys.Losses = map[string]model.Loss{}
	}
	for _, each := range p.losses {
		sys.Losses[each.name] = each.with(b.Value(each.shape))
	}
	sys.Work = b.Work()
	return sys
}

// matrix lists its entries that are not zero. A nil matrix is absent.
type matrix struct {
	rows, cols int
	entries    []expr.Entry
}

func (m *matrix) set(row, col int, n expr.Node) {
	if n != expr.Zero {
		m.entries = append(m.entries, expr.Entry{Row: row, Col: col, Node: n})
	}
}

func (m *matrix) bind(b *expr.Binding) mat.Matrix {
	if m == nil {
		return nil
	}
	return bind.Matrix(b, m.rows, m.cols, m.entries)
}

// equations is a vector function. A nil one is absent.
type equations struct {
	vector    *expr.Vector
	text      []string
	disturbed bool
}

func (e *equations) bind(b *expr.Binding) *model.Function {
	if e == nil {
		return nil
	}
	f := bind.Function(b, e.vector)
	f.Text, f.Disturbed = slices.Clone(e.text), e.disturbed
	return f
}

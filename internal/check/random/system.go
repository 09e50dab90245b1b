package random

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

func numbered(prefix string, count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint(prefix, i+1))
	}
	return names
}

func (d *draft) names() (states, disturbances, outputs []string) {
	return numbered("x", d.n), numbered("w", d.k), numbered("y", d.p)
}

// variables names (x, w, v).
func (d *draft) variables() []string {
	return slices.Concat(numbered("x", d.n), numbered("w", d.k), numbered("v_y", d.p))
}

func outer(l *mat.Dense) *mat.Dense {
	var product mat.SymDense
	product.SymOuterK(1, l)
	return mat.DenseCopyOf(&product)
}

// namedSchedule is a matrix under its key in a model file.
type namedSchedule struct {
	key string
	schedule
}

// matrices returns those that the system has.
func (d *draft) matrices() []namedSchedule {
	joint := outer(d.noise)
	covariance := func(top, left, rows, cols int) schedule {
		s := schedule{base: mat.DenseCopyOf(block(joint, top, left, rows, cols))}
		if d.has(varying) {
			s.slope = mat.NewDense(rows, cols, nil)
			s.slope.Scale(swing, s.base)
		}
		return s
	}
	all := []namedSchedule{{"A", d.a}, {"G", d.g}, {"C", d.c}, {"Q", covariance(0, 0, d.k, d.k)}, {"R", covariance(d.k, d.k, d.p, d.p)}}
	if d.has(correlated | commonNoise) {
		all = append(all, namedSchedule{"S", covariance(0, d.k, d.k, d.p)})
	}
	if d.b.base != nil {
		all = append(all, namedSchedule{"B", d.b.widened(len(d.inputs))}, namedSchedule{"D", d.d.widened(len(d.inputs))})
	}
	return all
}

// widened adds zero columns, for the inputs that only constraints use.
func (s schedule) widened(cols int) schedule {
	for _, m := range []**mat.Dense{&s.base, &s.slope} {
		if *m != nil {
			wide := mat.NewDense((*m).RawMatrix().Rows, cols, nil)
			wide.Copy(*m)
			*m = wide
		}
	}
	return s
}

func (s schedule) matrix() mat.Matrix {
	if s.slope == nil {
		return s.base
	}
	rows, cols := s.base.Dims()
	return &model.Varying{Rows: rows, Cols: cols, Fill: s.fill}
}

func (d *draft) priorCov() *mat.Dense {
	cov := outer(d.prior)
	cov.Apply(func(i, j int, v float64) float64 {
		switch {
		case d.diffuse[i] && i == j:
			return math.Inf(1)
		case d.diffuse[i] || d.diffuse[j]:
			return 0
		}
		return v
	}, cov)
	return cov
}

func (d *draft) system() *model.System {
	sys := &model.System{Inputs: d.inputs, Prior: model.Prior{Mean: d.mean, Cov: d.priorCov()}, Losses: d.losses}
	if sys.States, sys.Disturbances, sys.Outputs = d.names(); !d.has(varying) {
		sys.Dt = 1
	}
	fields := map[string]*mat.Matrix{"A": &sys.A, "B": &sys.B, "G": &sys.G, "C": &sys.C, "D": &sys.D, "Q": &sys.Q, "R": &sys.R, "S": &sys.S}
	for _, m := range d.matrices() {
		*fields[m.key] = m.matrix()
	}
	for _, c := range d.constraints {
		sys.Constraints = append(sys.Constraints, d.modelConstraint(c))
	}
	return sys
}

func (d *draft) modelConstraint(c constraint) model.Constraint {
	out := model.Constraint{Text: d.relation(c), Coefficients: map[string]float64{}, Min: c.min, Max: c.max, Penalty: c.penalty}
	var uses []string
	for i, name := range d.variables() {
		if c.weights[i] == 0 {
			continue
		}
		if out.Coefficients[name] = c.weights[i]; i >= d.n {
			uses = append(uses, name)
		}
	}
	if c.input < 0 {
		return out
	}
	x, w, v := c.weights[:d.n], c.weights[d.n:][:d.k], c.weights[d.n+d.k:]
	out.Coefficients, out.Uses, out.Func = nil, uses, &model.Function{
		Affine: true,
		Eval: func(dst []float64, at *model.Point) {
			dst[0] = weightedSum(x, at.X) + weightedSum(w, at.W) + weightedSum(v, at.V) - at.U[c.input]
		},
		Jacobian: func(dst model.Jacobian, _ *model.Point) {
			dst.X.SetRow(0, x)
			dst.W.SetRow(0, w)
			dst.V.SetRow(0, v)
		},
	}
	return out
}

// weightedSum passes over what has no weight, which may be NaN.
func weightedSum(weights, values []float64) (sum float64) {
	for i, weight := range weights {
		if weight != 0 {
			sum += weight * values[i]
		}
	}
	return sum
}

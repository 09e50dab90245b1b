package witness

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// A solution is stationary if there are multipliers λ of the dynamics and η of
// the outputs for which, with p the pull of the constraints,
//
//	λ[t] = Aᵀλ[t+1] − Cᵀη[t] + p_x
//	ν    = (−Gᵀλ[t+1] − p_w, η[t] − p_v)    the slope of the cost of (w, v)
//	(w, v) = [Q S; Sᵀ R] ν,  or for a loss ν = its slope
//	x[0] − mean = −P λ[0],   or for a diffuse state λ[0] = 0.
//
// No covariance is inverted. Running the first line backward would amplify
// rounding wherever A is unstable, so λ and η are fitted to all the lines at once
// by least squares, and what is left over is the residual.

// condition is one of those lines: slopes · (λ[t], η[t], λ[t+1]) = target, with
// each quantity in its own scale.
type condition struct {
	slopes []float64
	target float64
	name   string
	// weight × slope is the cost, for a Gaussian variable.
	weight float64
	slope  *affine
	// play is how far from its target the line may be. An L1 loss has some at
	// zero, where its slope is anything up to ±√2.
	play float64
}

// affine is a function of (λ[t], η[t], λ[t+1]).
type affine struct {
	slopes   []float64
	constant float64
}

func (f *affine) at(u []float64) float64 { return floats.Dot(f.slopes, u) + f.constant }

// kinkWidth is how near to zero, in standard deviations, counts as on the kink.
const kinkWidth = 1e-6

func (a *audit) checkStationarity() {
	conditions := make([][]condition, len(a.rows))
	for t := range a.rows {
		conditions[t] = append(a.costateConditions(t), a.noiseConditions(t)...)
	}
	conditions[0] = append(conditions[0], a.priorConditions()...)
	multipliers := a.fit(conditions)
	for round := 0; round < 8 && pinKinks(conditions, multipliers); round++ {
		multipliers = a.fit(conditions)
	}
	for t, u := range multipliers {
		for _, c := range conditions[t] {
			residual := max(math.Abs(floats.Dot(c.slopes, u)-c.target)-c.play, 0)
			if c.slope != nil {
				a.Cost += c.weight * c.slope.at(u)
			}
			a.Stationarity.raise(residual, a.First+t, c.name)
		}
	}
	for i := 0; len(a.rows) > 1 && i < a.n; i++ {
		a.Slope = append(a.Slope, -multipliers[1][i]/a.scales.At(1, i))
	}
}

// pinKinks holds each slope that a kink cannot have at the nearest that it can.
func pinKinks(conditions [][]condition, multipliers [][]float64) (pinned bool) {
	for t, u := range multipliers {
		for k := range conditions[t] {
			c := &conditions[t][k]
			if slope := floats.Dot(c.slopes, u) - c.target; c.play > 0 && math.Abs(slope) > c.play+kinkWidth/10 {
				c.target, c.play, pinned = c.target+math.Copysign(c.play, slope), 0, true
			}
		}
	}
	return pinned
}

// own returns the length of (λ[t], η[t]).
func (a *audit) own(t int) int { return a.n + len(a.rows[t].observed) }

func (a *audit) blank(t int) []float64 { return make([]float64, a.own(t)+a.n) }

func (a *audit) costateConditions(t int) []condition {
	row, conditions := &a.rows[t], make([]condition, a.n)
	for i, scale := range a.scales.RawRowView(t) {
		slopes := a.blank(t)
		slopes[i] = 1
		for k, j := range row.observed {
			slopes[a.n+k] = ratio(scale*row.c.At(j, i), a.outputScale(t, k))
		}
		for j := range row.next {
			slopes[a.own(t)+j] = -scale * row.a.At(j, i) / a.scales.At(t+1, j)
		}
		conditions[i] = condition{slopes: slopes, target: scale * a.pulls[t].x[i], name: a.layout.States[i]}
	}
	return conditions
}

// variable is a random variable of the cost, with the slope of the cost along it.
type variable struct {
	name  string
	value float64
	// scale is what the value is measured against, which is at least its sd.
	scale float64
	loss  model.Loss
	slope affine // per standard deviation
}

func (a *audit) noiseConditions(t int) []condition {
	row := &a.rows[t]
	variables := make([]variable, len(row.noise.sd))
	for j, sd := range row.noise.sd {
		slope := affine{slopes: a.blank(t), constant: -sd * a.pulls[t].noise[j]}
		if k := j - row.nw; k >= 0 {
			output := row.observed[k]
			scale := a.outputScale(t, k)
			slope.slopes[a.n+k] = ratio(sd, scale)
			variables[j] = variable{a.layout.Outputs[output], row.at.V[output], scale, a.layout.OutputLosses[output], slope}
			continue
		}
		for i := range a.n {
			slope.slopes[a.own(t)+i] = -sd * row.g.At(i, j) / a.scales.At(t+1, i)
		}
		variables[j] = variable{a.layout.Disturbances[j], row.at.W[j], sd, a.layout.DisturbanceLosses[j], slope}
	}
	return a.balance(variables, row.noise)
}

func (a *audit) priorConditions() (conditions []condition) {
	prior, variables := a.priorSpread(), make([]variable, a.n)
	for i, name := range a.layout.States {
		slopes := a.blank(0)
		if prior.diffuse(i) {
			slopes[i] = 1
			conditions = append(conditions, condition{slopes: slopes, name: name})
		} else if prior.varies(i) {
			slopes[i] = -prior.sd[i] / a.scales.At(0, i)
		}
		variables[i] = variable{name: name, value: a.rows[0].at.X[i] - a.Prior.Mean[i], scale: max(prior.sd[i], a.scales.At(0, i)), slope: affine{slopes: slopes}}
	}
	return append(conditions, a.balance(variables, prior)...)
}

// balance returns the conditions under which the slopes are those of the cost
// at the variables' values. It adds their losses to the cost.
func (a *audit) balance(variables []variable, s *spread) (conditions []condition) {
	for i, v := range variables {
		if !s.varies(i) {
			continue
		}
		r, share := v.value/s.sd[i], s.sd[i]/v.scale
		c := condition{slopes: make([]float64, len(v.slope.slopes)), name: v.name}
		if v.loss == nil {
			c.target, c.weight, c.slope = r, r/2, &variables[i].slope
		} else {
			cost, slope, _ := v.loss.At(r)
			a.Cost += cost
			if c.target = slope; v.loss == (model.L1{}) && share*math.Abs(r) <= kinkWidth {
				c.target, c.play = 0, share*math.Sqrt2
			}
		}
		for j, correlation := range s.correlation[i] {
			floats.AddScaled(c.slopes, correlation, variables[j].slope.slopes)
			c.target -= correlation * variables[j].slope.constant
		}
		floats.Scale(share, c.slopes)
		c.target *= share
		conditions = append(conditions, c)
	}
	return conditions
}

// fit returns each row's (λ[t], η[t], λ[t+1]), by a QR factorisation that
// eliminates one row at a time. A faint pull towards zero settles the multipliers
// that redundant sensors leave open.
func (a *audit) fit(conditions [][]condition) [][]float64 {
	const faint = 1e-14
	n, factors := a.n, make([]*mat.Dense, len(conditions))
	for t, lines := range conditions {
		width := a.own(t) + n
		m := mat.NewDense(len(lines)+n+width, width+1, nil)
		for k, c := range lines {
			if c.play == 0 {
				m.Set(k, copy(m.RawRowView(k), c.slopes), c.target)
			}
		}
		for i := 0; t > 0 && i < n; i++ {
			left := factors[t-1].RawRowView(a.own(t-1) + i)[a.own(t-1):]
			copy(m.RawRowView(len(lines) + i)[i:n], left[i:])
			m.Set(len(lines)+i, width, left[n])
		}
		for i := range width {
			m.Set(len(lines)+n+i, i, faint)
		}
		sortRows(m, width)
		work := make([]float64, 2*(width+1))
		lapack64.Geqrf(m.RawMatrix(), work[:width+1], work[width+1:], width+1)
		factors[t] = mat.DenseCopyOf(block(m, 0, 0, width, width+1))
	}
	multipliers, later := make([][]float64, len(factors)), make([]float64, n)
	for t, f := range slices.Backward(factors) {
		own, u := a.own(t), a.blank(t)
		copy(u[own:], later)
		for i := range own {
			u[i] = f.At(i, own+n) - floats.Dot(f.RawRowView(i)[own:own+n], later)
		}
		divideByTriangle(blas.NoTrans, f, own, mat.NewDense(own, 1, u[:own]))
		multipliers[t], later = u, u[:n]
	}
	return multipliers
}

// sortRows puts the heaviest equations first, which keeps Householder
// reflections from swamping the light ones.
func sortRows(m *mat.Dense, unknowns int) {
	rows, _ := m.Dims()
	order, weights := make([]int, rows), make([]float64, rows)
	for i := range order {
		order[i], weights[i] = i, floats.Norm(m.RawRowView(i)[:unknowns], 1)
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(weights[j], weights[i]) })
	lapack64.Lapmr(true, m.RawMatrix(), order)
}

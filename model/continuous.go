package model

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// Continuous is the linear system dx/dt = A x + B u + G w, where w is white
// noise with the spectral density Q. B defaults to none and G to the identity.
type Continuous struct{ A, B, G, Q mat.Matrix }

// Discretize returns a system with the exact A, B and Q of a step of dt, over
// which the inputs are held:
//
//	A = exp(A dt),  B = ∫ exp(A s) B ds,  Q = ∫ exp(A s) G Q Gᵀ exp(Aᵀ s) ds.
//
// If dt is zero the matrices are [*Varying], and follow the times of the
// samples. The caller adds the outputs and the prior.
func (c Continuous) Discretize(dt float64) (*System, error) {
	if dt != 0 && !isPositive(dt) {
		return nil, invalid("dt", "must be positive and finite, not %g", dt)
	}
	r, err := c.rates()
	if err != nil {
		return nil, err
	}
	sys := &System{Dt: dt}
	places := [...]*mat.Matrix{&sys.A, &sys.B, &sys.Q}
	// Each goroutine's workspace keeps its last step, which all three matrices share.
	pool := &sync.Pool{New: func() any { return newExponential(r) }}
	e := newExponential(r)
	e.step(dt)
	for i, result := range e.results() {
		switch {
		case result.Cols == 0:
		case dt == 0:
			*places[i] = &Varying{Rows: result.Rows, Cols: result.Cols, Fill: func(dst *mat.Dense, at *Point) {
				own := pool.Get().(*exponential)
				own.step(at.Dt)
				kernel.Copy(linalg.View(dst), own.results()[i])
				pool.Put(own)
			}}
		case linalg.AllFinite(result.Data):
			*places[i] = linalg.Dense(result)
		default:
			return nil, invalid("A", "grows beyond the range of a float64 over a step of %g", dt)
		}
	}
	return sys, nil
}

// rates holds A, B and G Q Gᵀ.
type rates struct {
	a, b, w kernel.Mat
	norm    float64 // the sum of the magnitudes in A's largest row
}

func (c Continuous) rates() (*rates, error) {
	n := rowsOf(c.A)
	if n == 0 {
		return nil, invalid("A", "is missing")
	}
	if isNil(c.G) {
		c.G = linalg.Identity(n)
	}
	var b matrix
	a, err := constantMatrix("A", c.A, n, n, "states × states")
	if err == nil && !isNil(c.B) {
		b, err = constantMatrix("B", c.B, n, colsOf(c.B), "states × inputs")
	}
	if err != nil {
		return nil, err
	}
	k := colsOf(c.G)
	g, err := constantMatrix("G", c.G, n, k, "states × disturbances")
	if err != nil {
		return nil, err
	}
	q, err := constantMatrix("Q", c.Q, k, k, "disturbances × disturbances")
	if err != nil {
		return nil, err
	}
	if err := q.checkCovariance(linalg.NewLDL(k), -1); err != nil {
		return nil, err
	}
	r := &rates{a: a.view, b: b.view, w: kernel.New(n, n), norm: mat.Norm(a.value, math.Inf(1))}
	mapped(linalg.RootOf(q.view), g.value).Covariance(r.w)
	return r, nil
}

func constantMatrix(field string, source mat.Matrix, rows, cols int, meaning string) (matrix, error) {
	if _, varies := source.(*Varying); varies {
		return matrix{}, invalid(field, "cannot vary with the row")
	}
	if cols == 0 {
		return matrix{}, invalid(field, "is empty")
	}
	return newMatrix(field, source, mat.NewDense(rows, cols, nil), meaning)
}

// exponential finds Van Loan's integrals by their series over a short step, and
// then doubles the step. Unlike the exponential of his block matrix, that never
// forms exp(−A dt), which a stiff system would overflow.
type exponential struct {
	*rates
	dt            float64
	phi, gamma, q kernel.Mat
	// change is the diagonal of phi − I, in which a slow mode has all its digits.
	change []float64

	integral, term, noiseTerm, left, right kernel.Mat
}

func newExponential(r *rates) *exponential {
	n := r.a.Rows
	square := func() kernel.Mat { return kernel.New(n, n) }
	return &exponential{
		rates: r, dt: math.NaN(), phi: square(), gamma: kernel.New(n, r.b.Cols), q: square(), change: make([]float64, n),
		integral: square(), term: square(), noiseTerm: square(), left: square(), right: square(),
	}
}

func (e *exponential) results() [3]kernel.Mat { return [...]kernel.Mat{e.phi, e.gamma, e.q} }

func (e *exponential) step(dt float64) {
	if dt == e.dt {
		return
	}
	e.dt = dt
	_, doublings := math.Frexp(4 * e.norm * dt)
	doublings = max(doublings, 0)
	e.series(math.Ldexp(dt, -doublings))
	for range doublings {
		e.double()
	}
	kernel.Mul(e.gamma, e.integral, e.b)
}

// series sums ∫ exp(A s) ds and Q over a step h, until no entry changes.
func (e *exponential) series(h float64) {
	n := e.a.Rows
	e.term.Zero()
	linalg.SetDiagonal(e.term, 1)
	kernel.Copy(e.noiseTerm, e.w)
	e.integral.Zero()
	e.q.Zero()
	for k := 1; k < 2*n+30; k++ {
		moved, spread := accumulate(e.integral, e.term, h/float64(k)), accumulate(e.q, e.noiseTerm, h/float64(k))
		if !moved && !spread {
			break
		}
		kernel.Mul(e.left, e.a, e.term)
		kernel.Copy(e.term, e.left)
		kernel.Mul(e.left, e.a, e.noiseTerm)
		e.noiseTerm.Zero()
		addSymmetric(e.noiseTerm, 1, e.left)
	}
	kernel.Mul(e.phi, e.a, e.integral)
	for i := range n {
		e.change[i] = e.phi.At(i, i)
		e.phi.Set(i, i, 1+e.change[i])
	}
}

// accumulate scales term, adds it to sum, and reports whether that mattered.
func accumulate(sum, term kernel.Mat, factor float64) (changed bool) {
	for i := range sum.Rows {
		row := term.Row(i)
		linalg.Scale(row, factor, row)
		for j, old := range sum.Row(i) {
			sum.Set(i, j, old+row[j])
			changed = changed || old+row[j] != old
		}
	}
	return changed
}

// addSymmetric adds factor × (m + mᵀ) to dst.
func addSymmetric(dst kernel.Mat, factor float64, m kernel.Mat) {
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			dst.Set(i, j, dst.At(i, j)+factor*(v+m.At(j, i)))
		}
	}
}

func (e *exponential) double() {
	kernel.Copy(e.left, e.integral)
	kernel.MulAdd(e.integral, e.phi, e.left)

	kernel.Mul(e.left, e.phi, e.q)
	kernel.Transpose(e.right, e.left)
	kernel.Mul(e.left, e.phi, e.right)
	addSymmetric(e.q, 0.5, e.left)

	kernel.Mul(e.left, e.phi, e.phi)
	for i, change := range e.change {
		change *= 2 + change
		for j, v := range e.phi.Row(i) {
			if j != i {
				change += v * e.phi.At(j, i)
			}
		}
		if e.change[i] = e.left.At(i, i) - 1; math.Abs(change) < 0.5 {
			e.change[i] = change
			e.left.Set(i, i, 1+change)
		}
	}
	kernel.Copy(e.phi, e.left)
}

package model

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// mover draws the sources e of one move of a simulation. They give the noise
// (v, w) of the row that it leaves, or else the first state.
type mover struct {
	eval     *Evaluator
	source   *source
	hard     []hardConstraint
	equality bool
	polytope *polytope

	// from is nil for the first move, and to for the last.
	from, to *Truth
	at       Point
	e        []float64
	fitted   []float64
	noise    []float64
	// While leaning is positive, each draw moves that share of the way to lean.
	lean    []float64
	leaning float64

	// Each source's share of the first state, of (v, w) and of the next state.
	prior, root, carried kernel.Mat
	joint, gt            kernel.Mat
	ldl                  *linalg.LDL
	rootIsFixed          bool
}

type hardConstraint struct {
	Constraint
	index int
	// noisy says that it names noise, and so binds the row that a move leaves.
	// Any other binds the state that a move reaches.
	noisy bool
}

func newMover(sys *System, opts SimulationOptions) (*mover, error) {
	eval, err := NewEvaluator(sys)
	if err != nil {
		return nil, err
	}
	src, err := newSource(opts)
	if err != nil {
		return nil, err
	}
	n, nw, ny := len(eval.layout.States), len(eval.layout.Disturbances), eval.size.outputs
	size := ny + nw
	m := &mover{
		eval: eval, source: src, e: make([]float64, max(n, size)), fitted: make([]float64, ny), noise: make([]float64, size),
		lean:  make([]float64, max(n, size)),
		prior: eval.priorRoot().Finite(), root: kernel.New(size, size), carried: kernel.New(size, n),
		joint: kernel.New(size, size), gt: kernel.New(nw, n), ldl: linalg.NewLDL(size),
	}
	for i, c := range sys.Constraints {
		if c.Penalty == 0 && !opts.IgnoreConstraints {
			m.hard = append(m.hard, hardConstraint{Constraint: c, index: i, noisy: !eval.Applies(i, nil, true)})
			m.equality = m.equality || c.Min == c.Max
		}
	}
	m.polytope = newPolytope(len(m.hard), len(m.e), opts.Shape)
	return m, nil
}

// move fills in the noise and measurements of one row, and the state of the next.
func (m *mover) move(from, to *Truth) error {
	m.from, m.to = from, to
	if err := m.prepare(); err != nil {
		return err
	}
	if err := m.draw(); err != nil {
		return err
	}
	if to != nil && !linalg.AllFinite(to.X) {
		return m.eval.Failure(m.point(to), "the state", "it is beyond the range of a float64")
	}
	if from != nil {
		for i, v := range from.V {
			from.Y[i] = m.fitted[i] + v
		}
	}
	return nil
}

func (m *mover) point(row *Truth) *Point {
	m.at = Point{Row: row.Row, Time: row.Time, Dt: math.NaN(), X: row.X, U: row.U}
	if row == m.from {
		m.at.W, m.at.V = row.W, row.V
	}
	if row == m.from && m.to != nil {
		m.at.Dt = m.eval.Step(row.Time, m.to.Time)
	}
	return &m.at
}

// prepare factors the covariance of (v, w), v first, so that the last row's v
// is what it would have been with a row to follow.
func (m *mover) prepare() error {
	if m.from == nil {
		m.e = m.e[:m.prior.Rows]
		return nil
	}
	m.e = m.e[:m.root.Rows]
	at := m.point(m.from)
	at.W, at.V = nil, nil
	outputs, err := m.eval.Measurement(at, false)
	if err != nil {
		return err
	}
	copy(m.fitted, outputs.Value)
	if m.rootIsFixed {
		return nil
	}
	d, ny := &m.eval.dynamics, len(m.fitted)
	nw := len(m.e) - ny
	m.joint.Zero()
	kernel.Copy(m.joint.View(0, 0, ny, ny), linalg.View(outputs.Cov))
	if m.to != nil {
		if _, err := m.eval.dynamicsAt(at); err != nil {
			return err
		}
		kernel.Copy(m.joint.View(ny, ny, nw, nw), linalg.View(d.out.Cov))
		if d.out.Cross != nil {
			kernel.Copy(m.joint.View(ny, 0, nw, ny), linalg.View(d.out.Cross))
			kernel.Transpose(m.joint.View(0, ny, ny, nw), linalg.View(d.out.Cross))
		}
		m.rootIsFixed = !d.q.varies() && !d.s.varies() && !m.eval.measurement.r.varies()
	}
	m.ldl.Factor(m.joint, ny)
	m.ldl.Root(m.root, 0)
	return nil
}

// apply writes what the sources give into the rows.
func (m *mover) apply(derivatives bool) error {
	if m.from == nil {
		kernel.VecMulAdd(m.to.X, m.eval.prior.Mean, m.e, &m.prior)
		return nil
	}
	ny := len(m.fitted)
	kernel.VecMul(m.noise, m.e, &m.root)
	copy(m.from.W, m.noise[ny:])
	for i, y := range m.from.Y {
		if m.from.V[i] = m.noise[i]; math.IsNaN(y) {
			m.from.V[i] = y
		}
	}
	if m.to == nil {
		return nil
	}
	lin, err := m.eval.Dynamics(m.point(m.from), derivatives)
	if err != nil {
		return err
	}
	copy(m.to.X, lin.Value)
	if derivatives {
		kernel.Transpose(m.gt, linalg.View(lin.W))
		kernel.Mul(m.carried, m.root.View(0, ny, m.root.Rows, m.gt.Rows), m.gt)
	}
	return nil
}

// bound returns the row at which this move must satisfy c, or nil.
func (m *mover) bound(c *hardConstraint) *Truth {
	switch {
	case !c.noisy:
		return m.to
	case m.from != nil && m.eval.Applies(c.index, m.from.Y, m.to == nil):
		return m.from
	}
	return nil
}

func (m *mover) draw() error {
	const rejections = 30
	if len(m.hard) == 0 {
		m.source.fill(m.e)
		return m.apply(false)
	}
	for try := 0; try < rejections && !m.equality; try++ {
		if m.propose(); m.acceptable() {
			return nil
		}
	}
	m.propose()
	if err := m.repair(); err != nil || m.leaning > 0 {
		return err
	}
	m.polytope.wander(m.e, m.source)
	return m.repair()
}

func (m *mover) propose() {
	m.source.fill(m.e)
	for i, v := range m.e {
		m.e[i] += m.leaning * (m.lean[i] - v)
	}
}

// steer makes the coming draws lean one way, chosen at random. That finds escapes,
// such as braking for many rows, which independent draws never would.
func (m *mover) steer() {
	m.source.fill(m.lean)
	linalg.Scale(m.lean, m.source.Float64(), m.lean)
	m.leaning = math.Sqrt(m.source.Float64())
}

// acceptable counts an equation with no value as a violation. If that is no
// matter of chance, repair comes upon it too.
func (m *mover) acceptable() bool {
	if m.apply(false) != nil {
		return false
	}
	for i := range m.hard {
		c := &m.hard[i]
		row := m.bound(c)
		if row == nil {
			continue
		}
		if lin, err := m.eval.Constraint(c.index, m.point(row), false); err != nil || lin.Value[0] < c.Min || lin.Value[0] > c.Max {
			return false
		}
	}
	return true
}

// repair moves the sources until the constraints hold, by projections on their
// linearisations. One is enough where they are linear.
func (m *mover) repair() error {
	const projections = 40
	var faults []int
	for range projections {
		if err := m.linearize(); err != nil {
			return err
		}
		var feasible bool
		if faults, feasible = m.polytope.enter(m.e); len(faults) == 0 {
			return nil
		} else if !feasible {
			break
		}
	}
	conflict := &InfeasibleError{}
	for i := range m.hard {
		if c := &m.hard[i]; slices.Contains(faults, i) {
			row := m.bound(c).Row
			conflict.Row = max(conflict.Row, row)
			conflict.Conflict = append(conflict.Conflict, ConstraintAt{Row: row, Index: c.index, Text: c.String()})
		}
	}
	return conflict
}

func (m *mover) linearize() error {
	if err := m.apply(true); err != nil {
		return err
	}
	p := m.polytope
	p.reset(len(m.e))
	for i := range m.hard {
		c := &m.hard[i]
		row := m.bound(c)
		if row == nil {
			continue
		}
		lin, err := m.eval.Constraint(c.index, m.point(row), true)
		if err != nil {
			return err
		}
		shares, slopes := m.carried, lin.X.RawRowView(0)
		terms := math.Abs(lin.Value[0]) + linalg.AbsDot(slopes, row.X)
		if m.from == nil {
			shares = m.prior
		} else if c.noisy {
			shares, slopes = m.root, m.noise
			copy(slopes[copy(slopes, lin.V.RawRowView(0)):], lin.W.RawRowView(0))
		}
		p.set(i, shares, slopes, m.e, c.Min-lin.Value[0], c.Max-lin.Value[0], terms)
	}
	return nil
}

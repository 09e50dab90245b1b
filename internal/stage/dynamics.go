package stage

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Dynamics carries z = (e, x) to the next state. With the sensors' noise
// s = Readings − H x known from x, w = Jᵀ s + Uᵀ e, where Jᵀ s is the mean of
// w given v and UᵀU its covariance.
type Dynamics struct {
	F, FT kernel.Mat
	// WT is the transpose of W.
	WT kernel.Mat
	// Fixed says that the matrices never change.
	Fixed bool

	j, gj kernel.Mat // J and J Gᵀ; no rows unless the noise is correlated
	// ready says that it is up to date, and built that it ever was.
	ready, built bool
}

func newDynamics(s Size) *Dynamics {
	return &Dynamics{
		F: kernel.New(s.States, s.Width()), FT: kernel.New(s.Width(), s.States), WT: kernel.New(s.Width(), s.Noises),
		j: kernel.New(s.Outputs, s.Noises), gj: kernel.New(s.Outputs, s.States),
	}
}

// Noise returns the rows of FT for e.
func (m *Dynamics) Noise() kernel.Mat { return m.FT.View(0, 0, m.WT.Cols, m.FT.Cols) }

// Transition returns the rows of FT for x.
func (m *Dynamics) Transition() kernel.Mat { return m.FT.View(m.WT.Cols, 0, m.FT.Cols, m.FT.Cols) }

// noiseRoots is the builder's workspace for dynamics.
type noiseRoots struct {
	shared *Dynamics
	ldl    *linalg.LDL
	joint  kernel.Mat
	gt, at kernel.Mat // Gᵀ, and Aᵀ if the noise is correlated
	// onStates and onNoise are the evaluator's Jacobians.
	onStates, onNoise kernel.Mat
	negated           []float64
	q, root           kernel.Mat // the last Q that was factored on its own, and its root
	rootIsSet         bool
}

func newNoiseRoots(s Size) noiseRoots {
	size := s.Outputs + s.Noises
	shared := newDynamics(s)
	shared.Fixed = true
	return noiseRoots{
		shared: shared, ldl: linalg.NewLDL(size), joint: kernel.New(size, size),
		gt: kernel.New(s.Noises, s.States), at: kernel.New(s.States, s.States), negated: make([]float64, s.Width()),
		q: kernel.New(s.Noises, s.Noises), root: kernel.New(s.Noises, s.Noises),
	}
}

// LinearizeDynamics builds the dynamics of st, over st.Dt, at the state x and the
// disturbances w, which may be nil. The sensors of st must be built.
func (b *Builder) LinearizeDynamics(st *Stage, x, w []float64) error {
	if b.shareDynamics(st) {
		return nil
	}
	at := b.dynamicsPoint(st, x, w)
	if err := b.batch.LoadDynamics(0, at, st.Plan(), b.Accuracy); err != nil {
		return err
	}
	b.batch.RunDynamics(1, true)
	lin, err := b.batch.DynamicsIn(0, at, true)
	if err == nil {
		b.setDynamics(st, at.X, at.W, lin)
	}
	return err
}

// shareDynamics serves a row in which nothing can differ from the last.
func (b *Builder) shareDynamics(st *Stage) bool {
	m := b.noiseRoots.shared
	if !m.ready || b.Inputs > 0 || b.correlated {
		return false
	}
	st.Dynamics, st.dynamicsDt = m, st.Dt
	clear(st.Drift)
	clear(st.MeanNoise)
	return true
}

func (b *Builder) dynamicsPoint(st *Stage, x, w []float64) *model.Point {
	if b.affineDynamics {
		return b.Point(st, nil)
	}
	at := b.Point(st, x)
	if b.disturbed {
		at.W = w
	}
	return at
}

func (b *Builder) setDynamics(st *Stage, x, w []float64, lin *model.Linearization) {
	m := b.noiseRoots.shared
	if !lin.Fixed || lin.Cross != nil && st.Sensors != b.sensing.full {
		if st.dynamics == nil {
			st.dynamics = newDynamics(b.Size)
		}
		m, st.dynamics.ready = st.dynamics, false
	}
	if !m.ready {
		b.buildDynamics(m, lin, st.Sensors)
	}
	st.Dynamics, st.dynamicsDt = m, st.Dt
	copy(st.Drift, lin.Value)
	if negated := b.noiseRoots.negated; x != nil {
		transition := m.FT.Block(b.Noises, 0, b.States, b.States)
		if m.j.Rows > 0 {
			transition = &b.noiseRoots.at
		}
		linalg.Scale(negated, -1, x)
		kernel.VecMulAdd(st.Drift, st.Drift, negated[:len(x)], transition)
		linalg.Scale(negated, -1, w)
		kernel.VecMulAdd(st.Drift, st.Drift, negated[:len(w)], &b.noiseRoots.gt)
	}
	clear(st.MeanNoise)
	if m.j.Rows > 0 {
		kernel.VecMul(st.MeanNoise, st.Readings, &m.j)
		kernel.VecMulAdd(st.Drift, st.Drift, st.Readings, &m.gj)
	}
}

func (b *Builder) buildDynamics(m *Dynamics, lin *model.Linearization, s *Sensors) {
	w, k, n := &b.noiseRoots, b.Noises, b.States
	if w.onStates.Data == nil {
		w.onStates, w.onNoise = linalg.View(lin.X), linalg.View(lin.W)
	}
	m.FT.Block(k, 0, n, n).Transpose(&w.onStates)
	if !m.built || !b.fixedProcessNoise || !b.fixedNoiseInput {
		w.gt.Transpose(&w.onNoise)
		if !m.built || !b.fixedProcessNoise {
			w.factor(m, lin, s)
		}
		m.FT.Block(0, 0, k, n).Mul(m.WT.Block(0, 0, k, k), &w.gt)
	}
	m.F.Transpose(&m.FT)
	m.ready, m.built = true, true
}

// factor finds W, and what the sensors' noise says of w.
func (w *noiseRoots) factor(m *Dynamics, lin *model.Linearization, s *Sensors) {
	k, n := m.WT.Cols, m.FT.Cols
	fromState := m.WT.View(k, 0, n, k)
	if lin.Cross == nil || len(s.Outputs) == 0 {
		w.factorAlone(linalg.View(lin.Cov))
		m.j.Rows = 0
		kernel.Copy(m.WT.View(0, 0, k, k), w.root)
		fromState.Zero()
		return
	}
	w.factorJointly(m, lin, s)
	kernel.Mul(m.gj, m.j, w.gt)
	kernel.Mul(fromState, s.HT, m.j)
	for i := range n {
		linalg.Scale(fromState.Row(i), -1, fromState.Row(i))
	}
	kernel.Copy(w.at, m.Transition())
	kernel.MulAdd(m.Transition(), fromState, w.gt)
}

func (w *noiseRoots) factorAlone(q kernel.Mat) {
	for i := 0; w.rootIsSet && i < q.Rows; i++ {
		w.rootIsSet = slices.Equal(q.Row(i), w.q.Row(i))
	}
	if w.rootIsSet {
		return
	}
	w.ldl.Factor(q, 0)
	w.ldl.Root(w.root, 0)
	kernel.Copy(w.q, q)
	w.rootIsSet = true
}

// factorJointly factors the covariance of (v, w), v first. That repeats the
// sensors' own factorisation, and its further rows are J and U.
func (w *noiseRoots) factorJointly(m *Dynamics, lin *model.Linearization, s *Sensors) {
	p, k := len(s.Outputs), m.WT.Cols
	joint := w.joint.View(0, 0, p+k, p+k)
	gather(joint, s.R, s.Outputs)
	kernel.Copy(joint.View(p, p, k, k), linalg.View(lin.Cov))
	for i, output := range s.Outputs {
		for j := range k {
			joint.Set(i, p+j, lin.Cross.At(j, output))
			joint.Set(p+j, i, lin.Cross.At(j, output))
		}
	}
	w.ldl.Factor(joint, p)
	m.j.Rows, m.gj.Rows = p, p
	kernel.Transpose(m.j, w.ldl.L.View(p, 0, k, p))
	w.ldl.Root(m.WT.View(0, 0, k, k), p)
}

// Disturbances stores and returns w at z: NaN for the last row.
func (st *Stage) Disturbances(dst, z []float64) []float64 {
	if st.Dynamics == nil {
		linalg.Fill(dst, math.NaN())
	} else {
		kernel.VecMulAdd(dst, st.MeanNoise, z, &st.Dynamics.WT)
	}
	return dst
}

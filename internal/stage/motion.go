package stage

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Motion carries z = (e, x) to the next state. With the sensors' noise
// s = Readings − H x known from x, w = Jᵀ s + Uᵀ e, where Jᵀ s is the mean of
// w given v and UᵀU its covariance.
type Motion struct {
	F, FT kernel.Mat
	// WT is the transpose of W.
	WT kernel.Mat
	// Fixed says that the matrices never change.
	Fixed bool

	j, gj kernel.Mat // J and J Gᵀ; no rows unless the noise is correlated
	ready bool
}

func newMotion(s Size) *Motion {
	return &Motion{
		F: kernel.New(s.States, s.Width()), FT: kernel.New(s.Width(), s.States), WT: kernel.New(s.Width(), s.Noises),
		j: kernel.New(s.Outputs, s.Noises), gj: kernel.New(s.Outputs, s.States),
	}
}

// Noise returns the rows of FT for e.
func (m *Motion) Noise() kernel.Mat { return m.FT.View(0, 0, m.WT.Cols, m.FT.Cols) }

// Carry returns the rows of FT for x.
func (m *Motion) Carry() kernel.Mat { return m.FT.View(m.WT.Cols, 0, m.FT.Cols, m.FT.Cols) }

// moving is the builder's workspace for motions.
type moving struct {
	shared    *Motion
	ldl       *linalg.LDL
	joint     kernel.Mat
	gt, at    kernel.Mat
	q, root   kernel.Mat // the last Q that was factored on its own, and its root
	rootIsSet bool
}

func newMoving(s Size) moving {
	size := s.Outputs + s.Noises
	shared := newMotion(s)
	shared.Fixed = true
	return moving{
		shared: shared, ldl: linalg.NewLDL(size), joint: kernel.New(size, size),
		gt: kernel.New(s.Noises, s.States), at: kernel.New(s.States, s.States),
		q: kernel.New(s.Noises, s.Noises), root: kernel.New(s.Noises, s.Noises),
	}
}

// Move builds the motion of st, over st.Dt, at the state x and the
// disturbances w, which may be nil. The sensors of st must be built.
func (b *Builder) Move(st *Stage, x, w []float64) error {
	if m := b.moving.shared; m.ready && b.Inputs == 0 && !b.correlated { // nothing can differ from last time
		st.Motion, st.movedOver = m, st.Dt
		clear(st.Drift)
		clear(st.MeanNoise)
		return nil
	}
	if b.affineDynamics {
		x = nil
	}
	if b.affineDynamics || !b.disturbed {
		w = nil
	}
	at := b.Point(st, x)
	at.W = w
	lin, err := b.Eval.Dynamics(at, true)
	if err != nil {
		return err
	}
	m := b.moving.shared
	if !lin.Fixed || lin.Cross != nil && st.Sensors != b.sensing.full {
		if st.motion == nil {
			st.motion = newMotion(b.Size)
		}
		m, st.motion.ready = st.motion, false
	}
	if !m.ready {
		b.moving.build(m, lin, st.Sensors)
	}
	st.Motion, st.movedOver = m, st.Dt
	copy(st.Drift, lin.Value)
	for i := 0; x != nil && i < b.States; i++ {
		st.Drift[i] -= kernel.Dot(lin.X.RawRowView(i), x)
		if w != nil {
			st.Drift[i] -= kernel.Dot(lin.W.RawRowView(i), w)
		}
	}
	clear(st.MeanNoise)
	if m.j.Rows > 0 {
		kernel.VecMul(st.MeanNoise, st.Readings, &m.j)
		kernel.VecMulAdd(st.Drift, st.Drift, st.Readings, &m.gj)
	}
	return nil
}

func (w *moving) build(m *Motion, lin *model.Linearization, s *Sensors) {
	k, n := m.WT.Cols, m.FT.Cols
	kernel.Transpose(w.gt, linalg.View(lin.W))
	kernel.Transpose(m.Carry(), linalg.View(lin.X))
	own, fromState := m.WT.View(0, 0, k, k), m.WT.View(k, 0, n, k)
	if lin.Cross == nil || len(s.Outputs) == 0 {
		w.factorAlone(linalg.View(lin.Cov))
		m.j.Rows = 0
		kernel.Copy(own, w.root)
		fromState.Zero()
	} else {
		w.factorJointly(m, lin, s)
		kernel.Mul(m.gj, m.j, w.gt)
		kernel.Mul(fromState, s.HT, m.j)
		for i := range n {
			linalg.Scale(fromState.Row(i), -1, fromState.Row(i))
		}
		kernel.MulAdd(m.Carry(), fromState, w.gt)
	}
	kernel.Mul(m.Noise(), own, w.gt)
	kernel.Transpose(m.F, m.FT)
	m.ready = true
}

func (w *moving) factorAlone(q kernel.Mat) {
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
func (w *moving) factorJointly(m *Motion, lin *model.Linearization, s *Sensors) {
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
	if st.Motion == nil {
		linalg.Fill(dst, math.NaN())
	} else {
		kernel.VecMulAdd(dst, st.MeanNoise, z, &st.Motion.WT)
	}
	return dst
}

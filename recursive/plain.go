package recursive

import (
	"gonum.org/v1/gonum/floats"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// With no diffuse state and no exact sensor there is no rank to decide, and an
// array's blocks are always in the same places. They are found once, since for
// a small system finding them costs more than the arithmetic.

// moveBlocks are the blocks of a prediction's array.
type moveBlocks struct {
	carried, noise, tracked kernel.Mat
	root                    linalg.Root
	link                    linalg.Link
	// The tracked w, by the sources of x and of e.
	throughState, own kernel.Mat
	// The rows for x and for e of the last motion's FT and WT.
	motion                              *stage.Dynamics
	carry, noiseSource, told, ownSource kernel.Mat
	triangle                            kernel.Mat
}

func newMoveBlocks(a *linalg.Array, n, k, tracked int) moveBlocks {
	return moveBlocks{
		carried: a.View(0, 0, n, n), noise: a.View(n, 0, k, n), tracked: a.View(0, n, n+k, tracked),
		throughState: a.View(0, n, n, k), own: a.View(n, n, k, k), triangle: kernel.New(k, n),
		root: linalg.Root{Mat: a.View(0, 0, n, n)}, link: linalg.Link{Mat: a.View(0, n, n+k, tracked), Shared: n},
	}
}

func (bel *belief) predictPlainly(from *belief, st *stage.Stage) {
	a, m := bel.array, &bel.move
	n, k := m.noise.Cols, m.noise.Rows
	if m.motion != st.Dynamics {
		m.motion, m.carry, m.noiseSource = st.Dynamics, st.Dynamics.Transition(), st.Dynamics.Noise()
		if st.Dynamics.Fixed && !bel.tracking {
			// Any root of the noise will do, and a triangular one shortens the reflections.
			kernel.Copy(m.triangle, m.noiseSource)
			kernel.QR(m.triangle, n)
			m.noiseSource = m.triangle
		}
		m.told, m.ownSource = st.Dynamics.WT.View(k, 0, n, k), st.Dynamics.WT.View(0, 0, k, k)
	}
	bel.carry(&from.root.Mat, st.Sensors.Reach)
	kernel.Copy(m.noise, m.noiseSource)
	if bel.tracking {
		m.tracked.Zero()
		for i := range n {
			m.tracked.Data[i*a.Stride+k+i] = 1
		}
		if kernel.Copy(m.own, m.ownSource); bel.correlated {
			kernel.Mul(m.throughState, from.root.Mat, m.told)
		}
	}
	a.Rows, a.Cols, a.Diffuse = n+k, n+m.tracked.Cols, 0
	kernel.QR(a.Mat, n)
	bel.mean, bel.root, bel.link = bel.values[:n], m.root, m.link
	kernel.VecMulAdd(bel.mean, st.Drift, from.mean, &m.carry)
}

// carry stores U Aᵀ. An update leaves U triangular below the last state that a
// sensor reads, and a large enough corner of zeros pays for a product of its own.
func (bel *belief) carry(u *kernel.Mat, read int) {
	const worthwhile = 100
	m, n := &bel.move, u.Cols
	if rest, squares := n-read, bel.scratch[:read]; rest*read >= worthwhile {
		if kernel.ColumnSquares(squares, u.View(read, 0, rest, read)); floats.Sum(squares) == 0 {
			kernel.Mul(m.carried.View(0, 0, read, n), u.View(0, 0, read, n), m.carry)
			kernel.Mul(m.carried.View(read, 0, rest, n), u.View(read, read, rest, rest), m.carry.View(read, 0, rest, n))
			return
		}
	}
	kernel.Mul(m.carried, *u, m.carry)
}

// senseBlocks are the blocks of an update's array, for some number of sensors.
type senseBlocks struct {
	sensed, sources, tracked, noise kernel.Mat
	root                            linalg.Root
	link                            linalg.Link
}

func newSenseBlocks(a *linalg.Array, n, p, tracked int) senseBlocks {
	return senseBlocks{
		noise: a.View(0, 0, p, p+n+tracked), sensed: a.View(p, 0, n, p), sources: a.View(p, p, n, n), tracked: a.View(p, p+n, n, tracked),
		root: linalg.Root{Mat: a.View(p, p, n, n)}, link: linalg.Link{Mat: a.View(p, p+n, n, tracked), Shared: n},
	}
}

// reducePlainly leaves the root square but not triangular, as the prediction
// that follows has to triangularise anyway. The sensors' noise comes first, so
// that the reflections end at the last state that a sensor reads.
func (bel *belief) reducePlainly(from *belief, s *stage.Sensors) {
	a, blocks := bel.array, &bel.sense[len(s.Sigma)]
	read := from.root.Mat
	read.Cols = s.Reach
	kernel.Mul(blocks.sensed, read, s.HT)
	kernel.Copy(blocks.sources, from.root.Mat)
	if blocks.tracked.Cols > 0 {
		kernel.Copy(blocks.tracked, from.link.Mat)
	}
	blocks.noise.Zero()
	a.Rows, a.Cols, a.Diffuse = blocks.sources.Rows+blocks.noise.Rows, blocks.noise.Cols, 0
	for i, sigma := range s.Sigma {
		a.Data[i*a.Stride+i] = sigma
	}
	a.Reduce(s.Sigma, 0)
	bel.reduced = a
	bel.root, bel.link = blocks.root, blocks.link
}

package model

import (
	"errors"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/sealed"
)

// SimulationOptions says how noise is drawn. The zero value gives Gaussian noise
// that respects the hard constraints. Soft constraints and losses play no part.
type SimulationOptions struct {
	// Seed fixes the whole run.
	Seed  uint64
	Shape Shape
	// Freedom is the degrees of freedom of [StudentNoise], above 2. Zero selects 5.
	Freedom float64
	// IgnoreConstraints draws the noise as if there were no constraints.
	IgnoreConstraints bool
}

// Truth is a simulated row: its sample, and what lay behind it.
type Truth struct {
	Row int
	Sample
	// X holds the states and then the parameters. W is NaN in the last row, and
	// V where the measurement is missing.
	X, W, V []float64
}

// Simulation is a simulated record. Its matrices have a row for each sample,
// which holds the X, W or V of a [Truth].
type Simulation struct {
	Samples                     []Sample
	States, Disturbances, Noise *mat.Dense
}

// Simulate returns the whole of a run of [SimulateRows].
func Simulate(sys *System, plan []Sample, opts SimulationOptions) (*Simulation, error) {
	sim := &Simulation{}
	for row, err := range SimulateRows(sys, slices.Values(plan), opts) {
		if err != nil {
			return nil, err
		}
		if row.Row == 0 {
			room := func(v []float64) *mat.Dense { return mat.NewDense(len(plan), len(v), nil) }
			sim.States, sim.Disturbances, sim.Noise = room(row.X), room(row.W), room(row.V)
		}
		sim.Samples = append(sim.Samples, Sample{Time: row.Time, U: slices.Clone(row.U), Y: slices.Clone(row.Y)})
		sim.States.SetRow(row.Row, row.X)
		sim.Disturbances.SetRow(row.Row, row.W)
		sim.Noise.SetRow(row.Row, row.V)
	}
	return sim, nil
}

// SimulateRows simulates a system in constant memory. The plan gives each row's
// time and inputs; every output is measured unless the plan has a NaN for it.
// The first state and the parameters are drawn from their prior, and a diffuse
// one starts at its mean. Each row is valid until the next. An error ends the run.
//
// Under constraints, a row's noise has its distribution given that they hold
// there and for the next state. It is drawn by rejection or, where that is
// hopeless, approximately, by a Gibbs sampler that starts from the nearest
// feasible point. When no noise will do, up to 128 earlier rows are drawn again,
// at last with a common bias, so the run reads that far ahead in the plan. If
// that fails too, the error is an [*InfeasibleError].
func SimulateRows(sys *System, plan iter.Seq[Sample], opts SimulationOptions) iter.Seq2[*Truth, error] {
	return func(yield func(*Truth, error) bool) {
		s, err := newSimulator(sys, opts)
		if err == nil {
			err = s.run(plan, func(row *Truth) bool { return yield(row, nil) })
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

// simulator runs a system by moves. Move 0 draws the first state, and move m
// the noise of row m−1 and so the state of row m.
type simulator struct {
	*mover
	// ring holds the rows that have been loaded but not yet released.
	ring             []Truth
	loaded, released int
}

func newSimulator(sys *System, opts SimulationOptions) (*simulator, error) {
	const revisable = 128
	m, err := newMover(sys, opts)
	if err != nil {
		return nil, err
	}
	s, l := &simulator{mover: m, ring: make([]Truth, 2)}, &m.eval.layout
	if len(m.hard) > 0 {
		s.ring = make([]Truth, 2+revisable)
	}
	room := func(names []string) []float64 { return make([]float64, len(names)) }
	for i := range s.ring {
		s.ring[i] = Truth{Sample: Sample{U: room(l.Inputs), Y: room(l.Outputs)}, X: room(l.States), W: room(l.Disturbances), V: room(l.Outputs)}
	}
	return s, nil
}

// row returns nil for a row before the first or after the last one loaded.
func (s *simulator) row(t int) *Truth {
	if t < 0 || t >= s.loaded {
		return nil
	}
	return &s.ring[t%len(s.ring)]
}

func (s *simulator) run(plan iter.Seq[Sample], emit func(*Truth) bool) error {
	if plan == nil {
		return ErrNoRows
	}
	for sample := range plan {
		if err := s.load(sample); err != nil {
			return err
		}
		if err := s.advance(s.loaded - 1); err != nil {
			return err
		}
		if !s.release(s.loaded+1-len(s.ring), emit) {
			return nil
		}
	}
	if s.loaded == 0 {
		return ErrNoRows
	}
	if err := s.advance(s.loaded); err != nil {
		return err
	}
	s.release(s.loaded, emit)
	return nil
}

func (s *simulator) load(sample Sample) error {
	after := math.Inf(-1)
	if s.loaded > 0 {
		after = s.row(s.loaded - 1).Time
	}
	if err := s.eval.Check(s.loaded, sample, after); err != nil {
		return err
	}
	row := &s.ring[s.loaded%len(s.ring)]
	row.Row, row.Time = s.loaded, s.eval.Time(s.loaded, sample)
	copy(row.U, sample.U)
	clear(row.Y)
	copy(row.Y, sample.Y)
	s.loaded++
	return nil
}

// release emits the rows before end, and reports whether more are wanted.
func (s *simulator) release(end int, emit func(*Truth) bool) bool {
	for ; s.released < end; s.released++ {
		row := s.row(s.released)
		if row.Row == s.loaded-1 {
			linalg.Fill(row.W, math.NaN())
		}
		sealed.Open(&s.eval.layout).Wrap(row.X)
		if !emit(row) {
			return false
		}
	}
	return true
}

// advance makes a move. From each dead end it goes back a random number of
// moves, and as it keeps failing it goes further and steers.
func (s *simulator) advance(target int) error {
	const attempts, unsteered = 400, 30
	s.leaning = 0
	earliest := s.released + min(s.released, 1)
	var furthest *InfeasibleError
	for m, failures := target, 0; m <= target; {
		err := s.move(s.row(m-1), s.row(m))
		if err == nil {
			m++
			continue
		}
		var deadEnd *InfeasibleError
		if !errors.As(err, &deadEnd) {
			return err
		}
		if furthest == nil || deadEnd.Row > furthest.Row {
			furthest = deadEnd
		}
		if failures++; failures == attempts {
			return furthest
		}
		if failures > unsteered {
			s.steer()
		}
		m = max(earliest, m-s.source.IntN(failures+1))
	}
	return nil
}

package stage

import (
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/model"
)

// Sensors are the observed outputs of a row, recombined so that their noises
// are independent: with R = L diag(Sigma²) Lᵀ, H is L⁻¹ C.
type Sensors struct {
	// Outputs gives the output behind each sensor.
	Outputs []int
	H, HT   kernel.Mat
	Sigma   []float64
	// Exact says that some Sigma is zero.
	Exact bool
	// L is unit lower triangular, and set only if Correlated.
	L          kernel.Mat
	Correlated bool
	// C and R cover all outputs, observed or not.
	C, R kernel.Mat

	// Reach counts the states up to the last that a sensor reads.
	Reach int

	// observed lists the outputs that the noise was factored for.
	observed        []int
	ready, factored bool
	inOrder         bool // each output is the sensor of its own number
}

func newSensors(s Size) *Sensors {
	p, n := s.Outputs, s.States
	return &Sensors{
		Outputs: make([]int, p), observed: make([]int, p), Sigma: make([]float64, p),
		H: kernel.New(p, n), HT: kernel.New(n, p), L: kernel.New(p, p), C: kernel.New(p, n), R: kernel.New(p, p),
	}
}

// sensing is the builder's workspace for sensors.
type sensing struct {
	full, blind *Sensors // shared by rows with every output, and with none
	ldl         *linalg.LDL
	cov         kernel.Mat
	slopes      kernel.Mat // the evaluator's C
	observed    []int
}

func newSensing(s Size) sensing {
	blind := newSensors(s)
	blind.Outputs, blind.Sigma, blind.H.Rows, blind.HT.Cols = nil, nil, 0, 0
	return sensing{
		full: newSensors(s), blind: blind,
		ldl: linalg.NewLDL(s.Outputs), cov: kernel.New(s.Outputs, s.Outputs), observed: make([]int, s.Outputs),
	}
}

// Blind returns sensors that see nothing.
func (b *Builder) Blind() *Sensors { return b.sensing.blind }

// LinearizeMeasurement builds the sensors of st at the state x.
func (b *Builder) LinearizeMeasurement(st *Stage, x []float64) error {
	if b.shareSensors(st) {
		return nil
	}
	at := b.measurementPoint(st, x)
	lin, err := b.Eval.Measurement(at, true)
	if err == nil {
		b.setSensors(st, at.X, lin)
	}
	return err
}

// shareSensors serves a row in which only the readings can differ from the last.
func (b *Builder) shareSensors(st *Stage) bool {
	s := b.sensing.full
	if !s.ready || b.Inputs > 0 || !b.affineOutputs || !linalg.AllFinite(st.Y) {
		return false
	}
	st.Sensors, st.Readings = s, st.Readings[:b.Outputs]
	copy(st.Observed, st.Y)
	s.Recombine(st.Readings, st.Observed)
	return true
}

func (b *Builder) measurementPoint(st *Stage, x []float64) *model.Point {
	if b.affineOutputs {
		x = nil
	}
	return b.Point(st, x)
}

func (b *Builder) setSensors(st *Stage, x []float64, lin *model.Linearization) {
	observed := b.sensing.observed[:0]
	for i, y := range st.Y {
		if !math.IsNaN(y) {
			observed = append(observed, i)
		}
	}
	switch {
	case lin.Fixed && len(observed) == b.Outputs:
		st.Sensors = b.sensing.full
	case lin.Fixed && len(observed) == 0:
		st.Sensors = b.sensing.blind
	default:
		if st.sensors == nil {
			st.sensors = newSensors(b.Size)
		}
		st.Sensors, st.sensors.ready = st.sensors, false
	}
	s := st.Sensors
	if !s.ready {
		if !b.fixedSensorNoise || !s.factored || !slices.Equal(s.observed, observed) {
			b.sensing.factorNoise(s, lin, observed)
		}
		if b.sensing.slopes.Data == nil {
			b.sensing.slopes = linalg.View(lin.X)
		}
		s.setSlopes(&b.sensing.slopes)
	}
	for i, y := range st.Y {
		st.Observed[i] = b.Layout.Residual(i, y, lin.Value[i])
		if x != nil {
			st.Observed[i] += kernel.Dot(s.C.Row(i), x)
		}
	}
	st.Readings = st.Readings[:len(observed)]
	s.Recombine(st.Readings, st.Observed)
}

// factorNoise finds the order of the sensors, L and Sigma.
func (w *sensing) factorNoise(s *Sensors, lin *model.Linearization, observed []int) {
	p := len(observed)
	s.observed, s.factored = append(s.observed[:0], observed...), true
	kernel.Copy(s.R, linalg.View(lin.Cov))
	cov := w.cov.View(0, 0, p, p)
	gather(cov, s.R, observed)
	w.ldl.Factor(cov, 0)
	s.Outputs, s.Sigma, s.H.Rows, s.HT.Cols = s.Outputs[:p], s.Sigma[:p], p, p
	s.Exact, s.Correlated = false, false
	for i, variable := range w.ldl.Order {
		s.Outputs[i], s.Sigma[i] = observed[variable], math.Sqrt(w.ldl.D[variable])
		s.Exact = s.Exact || s.Sigma[i] == 0
		for j, earlier := range w.ldl.Order[:i] {
			share := w.ldl.L.At(variable, earlier)
			s.L.Set(i, j, share)
			s.Correlated = s.Correlated || share != 0
		}
	}
	s.inOrder = p == s.C.Rows && slices.IsSorted(s.Outputs)
}

// setSlopes finds H from C.
func (s *Sensors) setSlopes(c *kernel.Mat) {
	p, n := len(s.Outputs), s.C.Cols
	s.C.Copy(c)
	if s.inOrder {
		s.H.Copy(c)
	}
	for i := 0; !s.inOrder && i < p; i++ {
		copy(s.H.Row(i), s.C.Row(s.Outputs[i]))
	}
	for i := 1; s.Correlated && i < p; i++ {
		for col := range n {
			value, terms := s.H.At(i, col), math.Abs(s.H.At(i, col))
			for j, share := range s.L.Row(i)[:i] {
				value -= share * s.H.At(j, col)
				terms += math.Abs(share * s.H.At(j, col))
			}
			// A repeated output must leave an exact sensor of nothing at all.
			if s.Sigma[i] == 0 && math.Abs(value) <= linalg.Cancellation*terms {
				value = 0
			}
			s.H.Set(i, col, value)
		}
	}
	s.Reach = 0
	for i := p - 1; i >= 0; i-- { // later sensors tend to read later states
		for col := n; col > s.Reach; col-- {
			if s.H.At(i, col-1) != 0 {
				s.Reach = col
			}
		}
	}
	s.HT.Transpose(&s.H)
	s.ready = true
}

// gather sets dst to the given rows and columns of m.
func gather(dst, m kernel.Mat, indices []int) {
	for i, row := range indices {
		for j, col := range indices {
			dst.Set(i, j, m.At(row, col))
		}
	}
}

// Recombine turns a value for each output into one for each sensor.
func (s *Sensors) Recombine(dst, outputs []float64) {
	for i, output := range s.Outputs {
		dst[i] = outputs[output]
		if s.Correlated {
			dst[i] -= kernel.Dot(s.L.Row(i)[:i], dst[:i])
		}
	}
}

// residuals stores v at the state x, to first order.
func (st *Stage) residuals(dst, x []float64) {
	for i, observed := range st.Observed {
		dst[i] = observed - kernel.Dot(st.Sensors.C.Row(i), x)
	}
}

// Resolution returns the least change in a state that moves a noisy sensor by a
// standard deviation, or zero if none reads that state.
func (s *Sensors) Resolution(state int) (least float64) {
	for i, sigma := range s.Sigma {
		if slope := math.Abs(s.H.At(i, state)); sigma > 0 && slope > 0 && (least == 0 || sigma < least*slope) {
			least = sigma / slope
		}
	}
	return least
}

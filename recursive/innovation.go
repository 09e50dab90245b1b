package recursive

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// Innovation is what a row's measurements added to their prediction. Every
// entry for a missing output is NaN.
type Innovation struct {
	// Value is ν = y − ŷ[t|t−1], and Cov its covariance F = C P[t|t−1] Cᵀ + R.
	Value []float64
	Cov   *mat.SymDense
	// Standardized is ν[i]/√F[i,i], or NaN where that variance is zero or infinite.
	Standardized []float64
	// NIS is the normalised innovation squared, νᵀ F⁺ ν. If the system is right
	// it is χ² with Freedom degrees of freedom: one for each measurement that is
	// neither determined by the others nor spent on a diffuse state.
	NIS     float64
	Freedom int
	// Diffuse says that some measurement had an infinite variance.
	Diffuse bool
}

// report is the storage for what a filter works out only when it is asked.
type report struct {
	sd         []float64
	innovation Innovation
	gain       *mat.Dense

	sources, mixing, spread, gainT kernel.Mat
	scratch                        []float64
}

func newReport(s stage.Size) *report {
	n, p := s.States, s.Outputs
	return &report{
		sd:         make([]float64, n),
		innovation: Innovation{Value: make([]float64, p), Standardized: make([]float64, p), Cov: mat.NewSymDense(p, nil)},
		gain:       mat.NewDense(n, p, nil),
		sources:    kernel.New(p, p), mixing: kernel.New(p, p), spread: kernel.New(p, p), gainT: kernel.New(p, n),
		scratch: make([]float64, 2*p+n),
	}
}

func (f *Filter) requireUpdate() error {
	if f.before == nil {
		return fmt.Errorf("%w: the innovation and the gain are those of an Update or a Step, so one must come just before", ErrSequence)
	}
	return nil
}

// Innovation returns that of the row just updated. It does not allocate: the
// result is the filter's own, and valid until the next call.
func (f *Filter) Innovation() (*Innovation, error) {
	if err := f.requireUpdate(); err != nil {
		return nil, err
	}
	r, a, s := f.report, f.belief.reduced, f.last.Sensors
	in, outputs := &r.innovation, f.builder.Outputs
	in.NIS, in.Freedom, _ = surprise(a.Kinds, f.belief.values)
	spread := r.sensorRoot(a).Times(r.spread, mixing(r.mixing, s))
	in.Diffuse = spread.Diffuse > 0
	cov := kernel.Shape(in.Cov.RawSymmetric().Data, outputs, outputs)
	spread.Covariance(cov)
	for i, observed := range f.last.Observed {
		in.Value[i], in.Standardized[i] = observed-kernel.Dot(s.C.Row(i), f.before.mean), math.NaN()
		if variance := cov.At(i, i); variance > 0 && !math.IsInf(variance, 1) {
			in.Standardized[i] = in.Value[i] / math.Sqrt(variance)
		}
		for j := 0; math.IsNaN(observed) && j < outputs; j++ {
			cov.Set(i, j, math.NaN())
			cov.Set(j, i, math.NaN())
		}
	}
	return in, nil
}

// sensorRoot returns the pivots of a, as a root of the covariance of the
// sensors' innovations.
func (r *report) sensorRoot(a *linalg.Array) linalg.Root {
	root := linalg.Root{Mat: r.sources.View(0, 0, 0, len(a.Kinds))}
	for _, kind := range a.Kinds {
		if kind == linalg.NoPivot {
			continue
		}
		pivot := linalg.Root{Mat: a.View(root.Rows, 0, 1, root.Cols)}
		if kind == linalg.DiffusePivot {
			pivot.Diffuse = 1
		}
		root = root.Append(pivot)
	}
	return root
}

// mixing stores the matrix whose row j is what sensor j adds to each output.
// It undoes [stage.Sensors.Recombine].
func mixing(storage kernel.Mat, s *stage.Sensors) kernel.Mat {
	m := storage.View(0, 0, len(s.Outputs), s.C.Rows)
	m.Zero()
	for i, output := range s.Outputs {
		m.Set(i, output, 1)
		for j := 0; s.Correlated && j < i; j++ {
			m.Set(j, output, s.L.At(i, j))
		}
	}
	return m
}

// Gain returns the K of the row just updated, in x̂[t|t] = x̂[t|t−1] + K ν. Its
// column for a missing output is zero. It does not allocate: the result is the
// filter's own, and valid until the next call. [Gains] and [Steady] give the
// predictor's gain too.
func (f *Filter) Gain() (*mat.Dense, error) {
	if err := f.requireUpdate(); err != nil {
		return nil, err
	}
	r := f.report
	if steady, ok := f.method.(*constantGain); ok {
		r.gainT.Zero()
		for _, output := range f.last.Sensors.Outputs {
			copy(r.gainT.Row(output), steady.gainT.Row(output))
		}
	} else {
		r.optimalGain(r.gainT, f.belief.reduced, f.last.Sensors, kernel.Mat{})
	}
	kernel.Transpose(linalg.View(r.gain), r.gainT)
	return r.gain, nil
}

// optimalGain stores Kᵀ, the response of the update in a to each output. Any
// gain is optimal for a measurement that the others determine: that of the
// fallback, if it has rows, or else zero.
func (r *report) optimalGain(dst kernel.Mat, a *linalg.Array, s *stage.Sensors, fallback kernel.Mat) {
	p := len(s.Outputs)
	unit, values := r.scratch[:dst.Rows], r.scratch[dst.Rows:][:p+dst.Cols]
	dst.Zero()
	for _, output := range s.Outputs {
		clear(r.scratch)
		unit[output] = -1
		s.Recombine(values, unit)
		a.Substitute(values)
		copy(dst.Row(output), values[p:])
		for j, kind := range a.Kinds {
			if kind == linalg.NoPivot && fallback.Rows > 0 {
				kernel.Axpy(dst.Row(output), -values[j], fallback.Row(s.Outputs[j]))
			}
		}
	}
}

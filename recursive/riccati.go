package recursive

import (
	"cmp"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// negligible is a share of a standard deviation whose square is below rounding.
const negligible = 1e-9

// span is the Riccati recursion over some number of rows, as the map
//
//	P ↦ UᵀU + Φ (P⁻¹ + ZᵀZ)⁻¹ Φᵀ.
//
// With no rows in Z it is the Lyapunov recursion. It keeps Φᵀ − I, in which a
// slow mode has all its digits.
type span struct{ change, u, z kernel.Mat }

// limit doubles the span until it adds nothing to any variance, and returns U.
func (s span) limit() (root kernel.Mat, ok bool) {
	const doublings = 120
	s.u = summed(s.u, kernel.Mat{})
	for range doublings {
		var added kernel.Mat
		s, added = s.doubled()
		total, settled := deviations(s.u), true
		for j, sd := range deviations(added) {
			settled = settled && sd <= negligible*total[j]
		}
		if !linalg.AllFinite(total) || settled {
			return s.u, linalg.AllFinite(total)
		}
	}
	return s.u, false
}

// doubled returns the span followed by itself, and a root of what that adds to UᵀU.
func (s span) doubled() (twice span, added kernel.Mat) {
	n, m := s.u.Cols, s.z.Rows
	carry := plus(s.change, 1, identity(n))
	// The second half's information updates the first half's covariance.
	array := kernel.New(n+m, m+n)
	kernel.Mul(array.View(0, 0, n, m), s.u, transposed(s.z))
	kernel.Copy(array.View(0, m, n, n), s.u)
	linalg.SetDiagonal(array.View(n, 0, m, m), 1)
	kernel.QR(array, m+n)
	told := product(carry, transposed(s.z))
	for i := range n {
		kernel.SolveUpperT(array.View(0, 0, m, m), told.Row(i))
	}
	added = product(array.View(m, m, n, n), carry)
	first := plus(s.change, -1, product(told, array.View(0, m, m, n)))
	twice = span{change: plus(plus(first, 1, s.change), 1, product(first, s.change)), u: summed(s.u, added), z: s.z}
	if m > 0 {
		twice.z = summed(s.z, transposed(told))
	}
	return twice, added
}

// riccati solves the filter's algebraic Riccati equation by Newton's method:
// the error covariance under a constant gain, and the best gain for that
// covariance, in turn. From a stabilising gain the covariances fall to the
// largest solution. Each step is the filter's own, so singular noise and a
// singular A are no special case.
type riccati struct {
	*local
	// predicted is the iterate, and filtered and next are what the filter makes of it.
	predicted, filtered, next *belief
	gainT                     kernel.Mat
	report                    *report
	// scales are standard deviations that none of the solution's exceeds.
	scales []float64
}

func solveRiccati(l *local) (*riccati, error) {
	b := l.builder
	r := &riccati{local: l, predicted: newBelief(b, false), filtered: newBelief(b, false), next: newBelief(b, false), report: newReport(b.Size)}
	if err := r.start(); err != nil {
		return nil, err
	}
	// Only a pole on the unit circle needs many steps, each of which halves the error.
	const steps = 200
	for step := range steps {
		root, ok := r.underGain().limit()
		if !ok {
			break
		}
		before := deviations(r.predicted.root.Mat)
		r.take(r.cleaned(root))
		r.take(r.cleaned(r.next.root.Mat)) // a row of the filter sees what cancels
		if fall, rise := r.progress(before); step > 0 && (fall <= 8*linalg.Epsilon || rise >= fall) {
			break
		}
	}
	return r, nil
}

// start finds a stabilising gain: that of the system with noise on its exact
// sensors and its growing modes. An unexcited mode on the unit circle has no
// variance in the solution, and gets none here.
func (r *riccati) start() error {
	n, m := r.builder.States, r.stage.Dynamics
	sensors := *r.stage.Sensors
	sensors.Sigma, sensors.Exact = slices.Clone(sensors.Sigma), false
	z, scales := linalg.Clone(sensors.H), r.outputScales()
	for i, output := range sensors.Outputs {
		sensors.Sigma[i] = cmp.Or(sensors.Sigma[i], scales[output])
		linalg.Scale(z.Row(i), 1/sensors.Sigma[i], z.Row(i))
	}
	seen, _ := separate(transposed(m.Transition()), z)
	growing, err := seen.growing(n)
	if err != nil {
		return err
	}
	root, ok := span{change: plus(m.Transition(), -1, identity(n)), u: summed(m.Noise(), growing), z: z}.limit()
	if !ok {
		return r.failure("its variances grow without bound; the system is all but undetectable")
	}
	r.scales, r.gainT = deviations(root), kernel.New(r.builder.Outputs, n)
	r.predicted.set(r.builder.Mean, linalg.Root{Mat: root})
	r.filtered.reduce(r.predicted, &sensors)
	r.report.optimalGain(r.gainT, r.filtered.reduced, &sensors, kernel.Mat{})
	r.take(root)
	return nil
}

// cleaned makes exactly zero each variance that exact sensors have all but
// removed. A gain taken from what is left of it would follow rounding errors.
func (r *riccati) cleaned(root kernel.Mat) kernel.Mat {
	for j, sd := range deviations(root) {
		if r.stage.Sensors.Exact && sd <= negligible*r.scales[j] {
			root.View(0, j, root.Rows, 1).Zero()
		}
	}
	return root
}

// take makes root the iterate, and runs the filter on it for one row. Where any
// gain is optimal it keeps the last, and so the filter stays stable.
func (r *riccati) take(root kernel.Mat) {
	s, last := r.stage.Sensors, linalg.Clone(r.gainT)
	r.predicted.set(r.builder.Mean, linalg.Root{Mat: root})
	r.filtered.reduce(r.predicted, s)
	r.filtered.exact = s.Exact
	r.report.optimalGain(r.gainT, r.filtered.reduced, s, last)
	r.next.predict(r.filtered, r.stage)
}

// underGain returns the recursion of the prediction error under the current gain.
func (r *riccati) underGain() span {
	s, m, n := r.stage.Sensors, r.stage.Dynamics, r.builder.States
	gainT := product(product(mixing(r.report.mixing, s), r.gainT), m.Transition())
	change := plus(plus(m.Transition(), -1, identity(n)), -1, product(s.HT, gainT))
	weigh(gainT, s)
	return span{change: change, u: summed(m.Noise(), gainT), z: kernel.New(0, n)}
}

// weigh multiplies each sensor's row by the size of its noise.
func weigh(rows kernel.Mat, s *stage.Sensors) {
	for i, sigma := range s.Sigma {
		linalg.Scale(rows.Row(i), sigma, rows.Row(i))
	}
}

// size returns what an error in standard deviation j is judged against.
func (r *riccati) size(j int, sd float64) float64 { return cmp.Or(max(sd, 1e-8*r.scales[j]), 1) }

// progress returns the largest relative fall and rise of a standard deviation.
// Only rounding makes one rise.
func (r *riccati) progress(before []float64) (fall, rise float64) {
	for j, sd := range deviations(r.predicted.root.Mat) {
		change := (sd - before[j]) / r.size(j, before[j])
		fall, rise = max(fall, -change), max(rise, change)
	}
	return fall, rise
}

// residual returns the largest change that one row makes to the covariance, on
// the scale of correlations.
func (r *riccati) residual() (worst float64) {
	p, next, sd := covariance(r.predicted.root), covariance(r.next.root), deviations(r.predicted.root.Mat)
	for i := range sd {
		for j := range i + 1 {
			worst = max(worst, math.Abs(next.At(i, j)-p.At(i, j))/r.size(i, sd[i])/r.size(j, sd[j]))
		}
	}
	return worst
}

func (r *riccati) failure(reason string) error {
	return &model.NumericalError{Row: r.stage.Row, Equation: "the algebraic Riccati equation", Reason: reason}
}

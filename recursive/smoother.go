package recursive

import (
	"cmp"
	"context"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
	"github.com/hindsight/hindsight/model"
)

// Smoothed is the estimate of every row from the whole record.
type Smoothed struct {
	model.Trajectory
	LogLikelihood float64
}

// Smooth returns x̂[t|T−1] for every row; for a nonlinear system it is the
// extended smoother.
//
// The filter writes each state as x[t] = x̂[t|t] + U[t]ᵀξ[t], with sources ξ of
// unit variance, and its orthogonal transformations give ξ[t] in terms of
// ξ[t+1] and of sources that later data cannot see. Running that relation
// backward inverts nothing and cannot amplify an error.
func Smooth(ctx context.Context, sys *model.System, samples []model.Sample) (*Smoothed, error) {
	b, err := stage.NewGaussianBuilder(sys)
	if err != nil {
		return nil, err
	}
	if len(samples) == 0 {
		return nil, model.ErrNoRows
	}
	s := smoother{builder: b, samples: samples, trajectory: b.NewTrajectory(len(samples)), rows: make([]filteredRow, len(samples))}
	preferHugePages(s.trajectory.Covariances.RawMatrix().Data)
	logLikelihood, err := s.forward(ctx, sys.S != nil)
	if err != nil {
		return nil, err
	}
	if err := s.backward(ctx); err != nil {
		return nil, err
	}
	return &Smoothed{Trajectory: *s.trajectory, LogLikelihood: logLikelihood}, nil
}

// smoother keeps the filtered means and roots in the places of the trajectory
// that the backward pass will overwrite.
type smoother struct {
	builder    *stage.Builder
	samples    []model.Sample
	trajectory *model.Trajectory
	rows       []filteredRow
	pool       []float64
	// diffuse holds the roots of the first rows, which are too large for their places.
	diffuse []linalg.Root
}

// filteredRow gives a row's (w, ξ) as a shift plus a link applied to the next
// row's ξ. It packs the shift and then the rows of the link.
type filteredRow struct {
	packed             []float64
	cols, shared, lost int
}

func (r *filteredRow) unpack(link *linalg.Link) (shift []float64) {
	link.Rows, link.Cols, link.Stride, link.Data = len(r.packed)/r.cols-1, r.cols, r.cols, r.packed[r.cols:]
	link.Shared, link.Lost = r.shared, r.lost
	return r.packed[:r.cols]
}

// take returns room for a number of entries, from allocations that serve many rows.
func (s *smoother) take(count int) []float64 {
	const chunk = 4 << 20
	if len(s.pool) < count {
		s.pool = make([]float64, max(count, min(count*len(s.rows), chunk)))
		preferHugePages(s.pool)
	}
	return linalg.Carve(&s.pool, count)
}

func (s *smoother) forward(ctx context.Context, correlated bool) (logLikelihood float64, err error) {
	b, stages := s.builder, s.builder.Stages(2)
	predicted, filtered := newBelief(b, true), newBelief(b, true)
	predicted.correlated, stages[1].Time = correlated, math.Inf(-1)
	z := make([]float64, b.Width())
	for t, sample := range s.samples {
		st, last := stages[t%2], stages[1-t%2]
		if err := cmp.Or(ctx.Err(), b.Load(st, t, sample, last.Time)); err != nil {
			return 0, err
		}
		if t > 0 {
			last.Dt = b.Eval.Step(last.Time, st.Time)
			if err := b.LinearizeDynamics(last, filtered.mean, nil); err != nil {
				return 0, err
			}
			if correlated {
				copy(b.State(z), filtered.mean)
				last.Disturbances(s.trajectory.Disturbances.RawRowView(t-1), z)
			}
			predicted.predict(filtered, last)
		}
		if err := cmp.Or(predicted.check(st), b.LinearizeMeasurement(st, predicted.mean)); err != nil {
			return 0, err
		}
		if err := filtered.update(b, predicted, st); err != nil {
			return 0, err
		}
		if s.keep(t, filtered); t > 0 {
			s.join(&s.rows[t-1], filtered, &predicted.link)
		}
	}
	return filtered.logLikelihood(), nil
}

func (s *smoother) keep(t int, filtered *belief) {
	root := &filtered.root
	copy(s.trajectory.States.RawRowView(t), filtered.mean)
	if root.Diffuse > 0 {
		s.diffuse = append(s.diffuse, root.CopyTo(kernel.New(root.Rows, root.Cols)))
	} else {
		copyRows(s.trajectory.Covariances.RawRowView(t), &root.Mat, 0, root.Rows)
	}
}

// join stores an update's link, with the sources that the prediction left behind.
func (s *smoother) join(row *filteredRow, filtered *belief, moved *linalg.Link) {
	updated, cols := &filtered.link, moved.Cols
	finite, left := updated.Rows-updated.Lost, moved.Rows-moved.Shared
	row.packed, row.cols, row.shared, row.lost = s.take((1+updated.Rows+left)*cols), cols, updated.Shared, updated.Lost+moved.Lost
	copy(row.packed[:cols], filtered.values[filtered.array.Cols-cols:])
	rest := copyRows(row.packed[cols:], &updated.Mat, 0, finite)
	rest = copyRows(rest, &moved.Mat, moved.Shared, left)
	copyRows(rest, &updated.Mat, finite, updated.Lost)
}

// copyRows packs some rows of m into dst, and returns the rest of that.
func copyRows(dst []float64, m *kernel.Mat, first, count int) []float64 {
	if count > 0 {
		kernel.Copy(kernel.Shape(dst, count, m.Cols), kernel.Mat{Rows: count, Cols: m.Cols, Stride: m.Stride, Data: m.Data[first*m.Stride:]})
	}
	return dst[count*m.Cols:]
}

func (s *smoother) backward(ctx context.Context) error {
	b, tr, last := s.builder, s.trajectory, len(s.rows)-1
	n, k := b.States, b.Noises
	tracked, sources := make([]float64, k+2*n), make([]float64, 2*n) // the means of (w, ξ) and of ξ
	finite := linalg.Root{Mat: kernel.Shape(nil, n, n)}
	var link linalg.Link
	var spread *spread
	for t := last; t >= 0; t-- {
		x, w, cov := tr.States.RawRowView(t), tr.Disturbances.RawRowView(t), tr.Covariances.RawRowView(t)
		root := &finite
		if finite.Data = cov; t < len(s.diffuse) {
			root = &s.diffuse[t]
		}
		if t == last {
			spread = newSpread(b.Size, *root)
			linalg.Fill(w, math.NaN())
		} else {
			shift := s.rows[t].unpack(&link)
			kernel.VecMulAdd(tracked[:link.Cols], shift, sources[:link.Shared], &link.Mat)
			kernel.Axpy(w, 1, tracked[:k])
			copy(sources, tracked[k:])
			spread.back(&link)
		}
		kernel.VecMulAdd(x, x, sources[:root.Rows], &root.Mat)
		spread.covariance(cov, root)
		if err := cmp.Or(ctx.Err(), s.residuals(t, x)); err != nil {
			return err
		}
		b.Angles.Wrap(x)
	}
	return nil
}

func (s *smoother) residuals(t int, x []float64) error {
	b, sample, v := s.builder, &s.samples[t], s.trajectory.Residuals.RawRowView(t)
	if sample.Y == nil {
		linalg.Fill(v, math.NaN())
		return nil
	}
	lin, err := b.Eval.Measurement(&model.Point{Row: t, Time: b.Eval.Time(t, *sample), X: x, U: sample.U}, false)
	if err != nil {
		return err
	}
	for i, y := range sample.Y {
		v[i] = b.Layout.Residual(i, y, lin.Value[i])
	}
	return nil
}

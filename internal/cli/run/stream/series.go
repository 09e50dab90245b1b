package stream

import (
	"errors"
	"fmt"
	"time"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/results"
	"github.com/hindsight/hindsight/internal/cli/resource/latency"
	"github.com/hindsight/hindsight/internal/cli/run/forecast"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
	"github.com/hindsight/hindsight/recursive"
)

// series is the estimator of one key, with the rows that it has yet to finish.
type series struct {
	*job
	key       string
	estimator estimator
	window    *mhe.Estimator    // the estimator, if it is one
	filter    *recursive.Filter // likewise
	monitor   *results.Monitor
	fit       *results.Fit // of a window, over this run's rows
	history   history
	rows      int // taken in, over all runs
	resumedAt int
	failure   error

	solution *mhe.Window // the window as solved for the latest row, once it is asked for
}

// worker is what one goroutine needs to take series forward.
type worker struct {
	tables    *results.Tables
	steps     latency.Histogram
	now       time.Duration // when the latest step ended
	prepared  time.Duration // spent ahead on the next step
	statuses  [model.Interrupted + 1]int
	violation float64
}

func (j *job) newSeries(key string) *series {
	return &series{job: j, key: key, history: history{limit: max(j.horizon+1, forecast.Recent)}}
}

// start gives the series its estimator, unless it has one.
func (s *series) start() error {
	if s.estimator != nil {
		return nil
	}
	e, err := s.Method.start(s.model.System, s.Checkpoint != nil)
	if err != nil {
		return s.model.Locate(err)
	}
	switch e := e.(type) {
	case window:
		s.window, s.fit = e.Estimator, &results.Fit{ExplainsData: true}
		if s.Trace != nil {
			e.Trace(func(it model.Iteration) { s.Trace(s.key, it) })
		}
	case interface{ kalman() *recursive.Filter }:
		s.filter = e.kalman()
	}
	s.estimator = e
	s.monitor, err = s.sink.NewMonitor(s.filter)
	return err
}

// step takes in a row, and writes all that it settles.
func (s *series) step(w *worker, row *dataset.Row) error {
	s.model.Renumber(row, s.rows)
	before := time.Since(s.epoch)
	x, sd, err := s.estimator.step(row.Sample)
	w.now = time.Since(s.epoch)
	if err != nil {
		err = s.place(s.explainOrder(err, row), row)
		if fault, ok := errors.AsType[*model.NumericalError](err); ok && fault.Row != row.Number {
			err = fmt.Errorf("%w\nthat was while estimating row %d (line %d)", err, row.Number, row.Line)
		}
		return err
	}
	w.steps.Add(w.now - before + w.prepared)
	s.rows, s.solution, w.prepared = s.rows+1, nil, 0
	age := s.history.insert(row)
	if s.window != nil {
		report := s.window.Report()
		if w.violation = max(w.violation, report.Violation); !report.ExplainsData {
			s.fit.Add(report.Unexplained)
		}
	}
	if s.Lag == 0 {
		// Even a late row is answered with the estimate at the latest time.
		s.history.back(age).estimated = true
		err = s.write(w, &s.history.back(0).Row, x, sd)
		if err == nil && s.sink.Plot != nil {
			err = s.draw(age, x, sd)
		}
	}
	if err == nil && s.monitor != nil && age == 0 {
		err = s.monitor.Add(w.tables, row)
	}
	if err == nil && s.holds {
		err = s.release(w, false)
	}
	return s.place(err, row)
}

func (s *series) status() model.Status {
	if s.window == nil {
		return model.Optimal
	}
	return s.window.Report().Status
}

func (s *series) write(w *worker, row *dataset.Row, x, sd []float64) error {
	status := s.status()
	w.statuses[status]++
	return w.tables.Estimate(row, x, sd, status)
}

// smoothed returns the solution of the window, and the place in it of the row
// of the given age.
func (s *series) smoothed(age int) (solution *model.Solution, at int, err error) {
	if s.solution == nil {
		if s.solution, err = s.window.Window(); err != nil {
			return nil, 0, err
		}
	}
	return &s.solution.Solution, s.solution.Len() - 1 - age, nil
}

// draw plots the row of the given age. x and sd serve only for the latest.
func (s *series) draw(age int, x, sd []float64) (err error) {
	point := results.Point{X: x, SD: sd, Status: s.status()}
	if s.window != nil && (age > 0 || s.sink.Plot.NeedsSolution()) {
		if point.Solution, point.At, err = s.smoothed(age); err != nil {
			return err
		}
		if age > 0 {
			point.X, point.SD = results.Moments(&point.Solution.Trajectory, point.At, nil)
		}
	}
	return s.sink.Plot.Add(&s.history.back(age).Row, point)
}

// release writes the estimates that have reached the lag, and the residuals of a
// row that is about to leave the window; or else all that are still to write.
func (s *series) release(w *worker, all bool) error {
	for age := min(s.history.len()-1, s.horizon); age >= 0; age-- {
		e := s.history.back(age)
		estimate := !e.estimated && (all || age >= s.Lag)
		retire := !e.retired && s.residuals && (all || age == s.horizon)
		if !estimate && !retire {
			continue
		}
		solution, at, err := s.smoothed(age)
		if err == nil && retire {
			e.retired, err = true, w.tables.Residuals(&e.Row, solution, at)
		}
		if err == nil && estimate {
			x, sd := results.Moments(&solution.Trajectory, at, nil)
			if e.estimated, err = true, s.write(w, &e.Row, x, sd); err == nil && s.sink.Plot != nil {
				err = s.draw(age, x, sd)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// forecast writes the rows past the end. The estimator is of no use afterwards.
func (s *series) forecast(w *worker, future *forecast.Future) error {
	for row := range future.Rows(s.Forecast) {
		if err := s.ctx.Err(); err != nil {
			return err
		}
		x, sd, err := s.estimator.step(row.Sample)
		if err != nil {
			return fmt.Errorf("in the forecast: %w", s.place(err, row))
		}
		if err = w.tables.Estimate(row, x, sd, results.Forecast); err == nil && s.sink.Plot != nil {
			err = s.sink.Plot.Add(row, results.Point{X: x, SD: sd, Status: results.Forecast})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// explainOrder words the error for a row that is out of order, and says what to do.
func (s *series) explainOrder(err error, row *dataset.Row) error {
	if errors.Is(err, mhe.ErrTooLate) {
		first := s.history.back(min(s.horizon, s.history.len()-1))
		err = fmt.Errorf("%w: its time is %s, and the window starts at %s; use a longer --horizon", mhe.ErrTooLate, row.Text, first.Text)
		return &model.SampleError{Row: row.Number, Err: err}
	}
	if !errors.Is(err, model.ErrTimeOrder) || s.rows == 0 {
		return err
	}
	advice := dataset.SortRows
	switch {
	case s.rows == s.resumedAt:
		advice = "give only the rows that follow those in " + s.Checkpoint.Path
	case s.window != nil:
		advice += ", or give --late"
	}
	return dataset.Backward(s.history.back(0).Row, *row, advice)
}

// place adds files and lines to an error that arose with the current row.
func (s *series) place(err error, current *dataset.Row) error {
	if err == nil {
		return nil
	}
	return s.model.Place(err, s.source.Name(), func(number int) int {
		if number == current.Number {
			return current.Line
		}
		return s.history.line(number)
	})
}

func (s *series) totals() (t results.Totals) {
	if s.rows > 0 {
		t = s.estimator.totals()
		t.Rows, t.Fit, t.Checks = s.rows-s.resumedAt, s.fit, s.monitor.Checks()
	}
	return t
}

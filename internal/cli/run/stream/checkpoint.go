package stream

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"time"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/model"
)

// Checkpoint is where a run resumes from, and saves to.
type Checkpoint struct {
	Path string
	File *files.Output
	// Every is the time between saves, unless they would then take more than a
	// tenth of the run.
	Every time.Duration
	// Finish says that no more input will follow this run's, so that the rows
	// which wait for later ones can be written.
	Finish bool
}

// saver is what a run knows of its checkpoint.
type saver struct {
	clock     table.Clock // as it was resumed
	savedRows int
	saveAt    time.Duration
	released  bool // the waiting rows have been written since the last save
}

// command gives the settings that shape the output, which a resumed run must share.
func (j *job) command() string {
	command := j.Method.command()
	if j.Lag > 0 {
		command += " --lag " + strconv.Itoa(j.Lag)
	}
	if j.source.Key != "" {
		command += " --by " + j.source.Key
	}
	return command
}

func (r *run) currentClock() table.Clock {
	if r.reader == nil {
		return r.clock
	}
	return r.reader.Clock()
}

// resume loads the checkpoint, if there is one.
func (r *run) resume() error {
	if r.Checkpoint == nil {
		return nil
	}
	saved, err := readSnapshot(r.Checkpoint.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if err := r.restore(saved); err != nil {
		return fmt.Errorf("%s: %w", r.Checkpoint.Path, err)
	}
	r.source.Console.Notef("resuming at row %d, from %s", r.rows, r.Checkpoint.Path)
	return nil
}

func (r *run) restore(saved *snapshot) error {
	if saved.command != r.command() {
		return fmt.Errorf("%w: it is from `%s`, not `%s`", model.ErrCheckpoint, saved.command, r.command())
	}
	inconsistent := fmt.Errorf("%w: it is damaged: its contents are inconsistent", model.ErrCheckpoint)
	if r.keys == nil && len(saved.series) != 1 {
		return inconsistent
	}
	for _, stored := range saved.series {
		var s *series
		if r.keys == nil {
			s = r.series[0]
		} else {
			l := r.keys.newLane(stored.key)
			s, l.queued = l.series, stored.rows
		}
		if err := s.start(); err != nil {
			return err
		}
		if err := s.estimator.(storable).UnmarshalBinary([]byte(stored.estimator)); err != nil {
			return err
		}
		misshapen := func(e entry) bool { return len(e.U) != len(r.model.Inputs) || len(e.Y) != len(r.model.Outputs) }
		if s.window != nil && s.window.Report().Rows != stored.rows ||
			len(stored.entries) != min(stored.rows, s.history.limit) || slices.ContainsFunc(stored.entries, misshapen) {
			return inconsistent
		}
		s.rows, s.resumedAt, s.history.entries = stored.rows, stored.rows, stored.entries
		if stored.failure != "" {
			s.failure = stored.err()
		}
		if err := s.resumeMonitor(); err != nil {
			return err
		}
		r.held += len(stored.entries)
	}
	r.rows, r.resumedAt, r.savedRows, r.clock = saved.rows, saved.rows, saved.rows, saved.clock
	if r.sink.Plot != nil {
		r.sink.Plot.Clock = r.clock
	}
	return nil
}

// resumeMonitor starts the checks of a moving window from its latest estimate.
func (s *series) resumeMonitor() error {
	if s.monitor == nil || s.window == nil || s.rows == 0 {
		return nil
	}
	solution, at, err := s.smoothed(0)
	if err != nil {
		return err
	}
	s.monitor.Restart(s.rows-1, s.history.back(0).Sample, solution.At(at))
	return nil
}

func (r *run) saveIfDue() error {
	before := time.Since(r.epoch)
	if r.Checkpoint == nil || r.rows == r.savedRows || before < r.saveAt {
		return nil
	}
	if err := r.settle(); err != nil {
		return err
	}
	err := r.save()
	after := time.Since(r.epoch)
	r.saveAt = after + max(r.Checkpoint.Every, 9*(after-before))
	return err
}

// save writes the checkpoint, if there is anything new for it. The output has
// been flushed.
func (r *run) save() error {
	if r.Checkpoint == nil || r.rows == 0 || r.rows == r.savedRows && !r.released {
		return nil
	}
	saved := &snapshot{command: r.command(), rows: r.rows, clock: r.currentClock()}
	for _, s := range r.series {
		if s.estimator == nil {
			continue // its first row was refused
		}
		state, err := s.estimator.(storable).MarshalBinary()
		if err != nil {
			return fmt.Errorf("%s: cannot save it: %w", r.Checkpoint.Path, err)
		}
		stored := storedSeries{key: s.key, rows: s.rows, estimator: string(state), entries: s.history.inOrder()}
		if s.failure != nil {
			stored.failure, stored.unsolved = s.failure.Error(), dataset.Unsolved(s.failure)
		}
		saved.series = append(saved.series, stored)
	}
	if err := r.sink.Sync(); err != nil {
		return err
	}
	if err := r.Checkpoint.File.Replace(saved.encode()); err != nil {
		return err
	}
	r.savedRows = r.rows
	return nil
}

// announce says what the user needs to know of the final checkpoint.
func (r *run) announce(cutShort bool) {
	if r.Checkpoint == nil || r.rows == 0 {
		return
	}
	if cutShort {
		r.source.Console.Notef("%s is saved; resume at row %d", r.Checkpoint.Path, r.rows)
	}
	waiting := 0
	for _, s := range r.series {
		for age := range min(s.history.len(), s.horizon+1) {
			if e := s.history.back(age); !e.estimated || r.residuals && !e.retired {
				waiting++
			}
		}
	}
	if waiting > 0 {
		r.source.Console.Notef("%s holds back %s that later data may change; the next run writes them, or --finish does",
			r.Checkpoint.Path, console.Count(waiting, "row"))
	}
}

package stream

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/model"
)

const snapshotKind = "command"

// snapshot is the content of a checkpoint file: each estimator's own checkpoint,
// in an envelope that can be read without the model.
type snapshot struct {
	command string
	rows    int
	clock   table.Clock
	series  []storedSeries
}

type storedSeries struct {
	key       string
	rows      int
	failure   string
	unsolved  bool // the failure was the solver's, not the data's
	estimator string
	entries   []entry
}

// err returns a failure of the kind that the series had.
func (s *storedSeries) err() error {
	const lead = "it failed in an earlier run: "
	message := lead + strings.TrimPrefix(s.failure, lead)
	if s.unsolved {
		return dataset.Reword(&model.NumericalError{}, message)
	}
	return errors.New(message)
}

func readSnapshot(path string) (*snapshot, error) {
	data, err := files.ReadAll(path)
	if err != nil {
		return nil, err
	}
	s := new(snapshot)
	if err := checkpoint.Read(data, snapshotKind, s.store); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

func (s *snapshot) encode() []byte { return checkpoint.Write(snapshotKind, s.store) }

func (s *snapshot) store(c *checkpoint.Codec) {
	c.Text(&s.command)
	c.Int(&s.rows, 1, math.MaxInt/2)
	text, err := json.Marshal(s.clock)
	clock := string(text)
	c.Text(&clock)
	c.Require(err == nil && json.Unmarshal([]byte(clock), &s.clock) == nil)
	storeList(c, &s.series, func(series *storedSeries) {
		c.Text(&series.key)
		c.Int(&series.rows, 0, s.rows)
		c.Text(&series.failure)
		c.Bool(&series.unsolved)
		c.Text(&series.estimator)
		storeList(c, &series.entries, func(e *entry) { e.store(c, series.key) })
	})
}

// store leaves out the line, which is of an earlier file by the time it is read.
func (e *entry) store(c *checkpoint.Codec, key string) {
	text := string(e.Text)
	c.Int(&e.Number, 0, math.MaxInt/2)
	c.Float(&e.Time)
	c.Text(&text)
	storeList(c, &e.U, c.Float)
	storeList(c, &e.Y, c.Float)
	c.Bool(&e.estimated)
	c.Bool(&e.retired)
	if c.Reading {
		e.Key, e.Text = []byte(key), []byte(text)
	}
}

func storeList[T any](c *checkpoint.Codec, list *[]T, item func(*T)) {
	count := len(*list)
	c.Count(&count)
	for i := 0; i < count && c.Require(true); i++ {
		if c.Reading {
			*list = append(*list, *new(T))
		}
		item(&(*list)[i])
	}
}

// Position is how far the run that wrote a checkpoint had come.
type Position struct {
	// Command is the one that wrote it, with the flags that shape its output.
	Command string `json:"command"`
	// NextRow counts the rows of input that were taken in, and so is the number
	// of the next from 0.
	NextRow int `json:"next_row"`
	// LatestTime is as it was typed, and empty if the data have no times.
	LatestTime string `json:"latest_time,omitempty"`
	// Waiting counts the rows whose lagged estimates have not been written.
	Waiting int `json:"waiting_rows"`
	// Keys has the number of rows of each series, if there are many.
	Keys   map[string]int    `json:"keys,omitempty"`
	Failed map[string]string `json:"failed,omitempty"`
}

// Inspect reads the position of a checkpoint file.
func Inspect(path string) (*Position, error) {
	saved, err := readSnapshot(path)
	if err != nil {
		return nil, err
	}
	p, latest := &Position{Command: saved.command, NextRow: saved.rows, Keys: map[string]int{}, Failed: map[string]string{}}, math.Inf(-1)
	for _, s := range saved.series {
		if s.key != "" {
			p.Keys[s.key] = s.rows
		}
		if s.failure != "" {
			p.Failed[s.key] = s.failure
		}
		for _, e := range s.entries {
			if e.Time >= latest {
				latest, p.LatestTime = e.Time, string(e.Text)
			}
			if !e.estimated {
				p.Waiting++
			}
		}
	}
	return p, nil
}

// Print writes the position for people.
func (p *Position) Print(w io.Writer) {
	fmt.Fprintf(w, "A checkpoint of `hindsight %s`, which has taken in %s.\n", p.Command, console.Count(p.NextRow, "row"))
	fmt.Fprintf(w, "Resume at row %d, counting from 0.\n", p.NextRow)
	if p.LatestTime != "" {
		fmt.Fprintf(w, "The latest time is %s.\n", p.LatestTime)
	}
	if p.Waiting > 0 {
		fmt.Fprintf(w, "It holds back the estimates of %s.\n", console.Count(p.Waiting, "row"))
	}
	if len(p.Keys) > 0 {
		fmt.Fprintf(w, "It has %s; --json gives the rows of each.\n", console.Count(len(p.Keys), "key"))
	}
	for _, key := range slices.Sorted(maps.Keys(p.Failed)) {
		fmt.Fprintf(w, "The key %q has failed: %s\n", key, p.Failed[key])
	}
}

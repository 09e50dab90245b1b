package stream

import (
	"cmp"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/results"
)

// A batch grows until it takes about flushPeriod, within these numbers of rows.
// A long one lets a series take several rows while its estimator is in the cache.
const (
	minBatch = 16
	maxBatch = 1 << 17
)

// keyed runs many series on all cores. It gathers a batch of rows, lets the
// workers take whole series from it, and writes their text in the rows' order.
// Between batches, every series has reached the same line of the input.
type keyed struct {
	run     *run
	lanes   map[string]*lane
	workers []*spooler
	failed  []*series

	tasks []task
	busy  []*lane // those with rows in the batch
	size  int
}

// lane is the queue of a series.
type lane struct {
	*series
	tasks    []int
	queued   int // rows so far
	reported bool
}

// task is a row of the batch, and where its results are.
type task struct {
	row      dataset.Row
	lane     *lane
	spool    *results.Spool // nil if the series had failed before
	from, to results.Mark
	failed   bool
}

type spooler struct {
	worker
	spool *results.Spool
}

func newKeyed(r *run) *keyed {
	k := &keyed{run: r, lanes: map[string]*lane{}, size: minBatch}
	for range runtime.GOMAXPROCS(0) {
		spool := r.sink.NewSpool()
		k.workers = append(k.workers, &spooler{worker{tables: spool.Tables}, spool})
	}
	return k
}

func (k *keyed) newLane(key string) *lane {
	l := &lane{series: k.run.newSeries(key)}
	k.lanes[key], k.run.series = l, append(k.run.series, l.series)
	return l
}

// add queues a row, and solves the batch if that fills it.
func (k *keyed) add(row *dataset.Row) error {
	l := k.lanes[string(row.Key)]
	if l == nil {
		l = k.newLane(string(row.Key))
	}
	if err := k.run.hold(l.queued, row); err != nil {
		return err
	}
	if len(l.tasks) == 0 {
		k.busy = append(k.busy, l)
	}
	n := len(k.tasks)
	l.tasks, l.queued = append(l.tasks, n), l.queued+1
	k.tasks = slices.Grow(k.tasks, 1)[:n+1] // with the storage of an earlier batch's row
	k.tasks[n].row.CopyFrom(row)
	k.tasks[n].lane = l
	if len(k.tasks) < k.size {
		return nil
	}
	before := time.Now()
	k.solve()
	if took := time.Since(before); took < flushPeriod {
		k.size = min(2*k.size, maxBatch)
	} else if took > 4*flushPeriod {
		k.size = max(k.size/2, minBatch)
	}
	return cmp.Or(k.run.sink.Flush(), k.run.saveIfDue())
}

// solve works through the batch, and hands its results to the sink.
func (k *keyed) solve() {
	if len(k.tasks) == 0 {
		return
	}
	var taken atomic.Int64
	work := func(w *spooler) {
		w.spool.Reset()
		for i := taken.Add(1); i <= int64(len(k.busy)); i = taken.Add(1) {
			k.drain(w, k.busy[i-1])
		}
	}
	var helpers sync.WaitGroup
	for _, w := range k.workers[1:min(len(k.workers), len(k.busy))] {
		helpers.Go(func() { work(w) })
	}
	work(k.workers[0])
	helpers.Wait()

	for i := range k.tasks {
		t := &k.tasks[i]
		if t.spool != nil {
			k.run.sink.Copy(t.spool, t.from, t.to)
		}
		if t.failed && !t.lane.reported {
			k.report(t.lane.series)
		}
	}
	k.run.rows += len(k.tasks)
	k.tasks, k.busy = k.tasks[:0], k.busy[:0]
}

// drain takes a series through its rows in the batch, or as far as it can go.
func (k *keyed) drain(w *spooler, l *lane) {
	if l.failure == nil {
		l.failure = l.start()
	}
	mark := w.spool.Mark()
	for _, i := range l.tasks {
		t := &k.tasks[i]
		if t.spool = nil; l.failure == nil {
			l.failure = l.step(&w.worker, &t.row)
			t.spool, t.from, t.to = w.spool, mark, w.spool.Mark()
			mark = t.to
		}
		t.failed = l.failure != nil
	}
	l.tasks = l.tasks[:0]
}

func (k *keyed) report(s *series) {
	k.lanes[s.key].reported, k.failed = true, append(k.failed, s)
	k.run.source.Console.Notef("%s%v", s.label(), s.failure)
}

// sumUp gives a summary the totals of each series, and a worker those of all workers.
func (k *keyed) sumUp(summary *results.Summary, all *worker) {
	for _, w := range k.workers {
		all.steps.Merge(&w.steps)
		all.violation = max(all.violation, w.violation)
		for status, n := range w.statuses {
			all.statuses[status] += n
		}
	}
	summary.Series, summary.Failed = map[string]results.Totals{}, map[string]string{}
	for _, s := range k.run.series {
		totals := s.totals()
		if totals.Fit != nil {
			summary.Fit = &results.Fit{ExplainsData: totals.ExplainsData && (summary.Fit == nil || summary.ExplainsData)}
		}
		if summary.Series[s.key] = totals; totals.LogLikelihood != nil {
			summary.LogLikelihood = cmp.Or(summary.LogLikelihood, new(results.Number))
			*summary.LogLikelihood += *totals.LogLikelihood
		}
	}
	for _, s := range k.failed {
		summary.Failed[s.key] = s.failure.Error()
	}
}

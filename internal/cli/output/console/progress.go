package console

import (
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const (
	progressDelay   = 500 * time.Millisecond // shorter work shows no bar
	progressRefresh = 100 * time.Millisecond
)

// Progress shows a bar on standard error, if that is a terminal and the work
// turns out to be long. A negative total is an unknown one. Any goroutine may
// call advance, once for each piece of work; stop wipes the bar.
func (c Console) Progress(description string, total int) (advance, stop func()) {
	terminal, ok := c.Err.(*os.File)
	if !ok || !term.IsTerminal(int(terminal.Fd())) {
		return func() {}, func() {}
	}
	var done atomic.Int64
	var drawing sync.WaitGroup
	stopped := make(chan struct{})
	wait := func(d time.Duration) bool {
		select {
		case <-stopped:
			return false
		case <-time.After(d):
			return true
		}
	}
	drawing.Go(func() {
		if !wait(progressDelay) {
			return
		}
		bar := newBar(terminal, description, total)
		// A bar that cannot be drawn is no reason to stop the work.
		for running := true; running; running = wait(progressRefresh) {
			bar.show(done.Load())
		}
		_ = bar.Clear()
	})
	return func() { done.Add(1) }, func() { close(stopped); drawing.Wait() }
}

type bar struct {
	*progressbar.ProgressBar
	description string
	open        bool // the total is unknown
}

func newBar(w io.Writer, description string, total int) bar {
	options := []progressbar.Option{
		progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(description),
		progressbar.OptionSetSpinnerChangeInterval(0), progressbar.OptionClearOnFinish(),
	}
	if total >= 0 {
		options = append(options, progressbar.OptionShowCount())
	}
	return bar{progressbar.NewOptions(total, options...), description, total < 0}
}

func (b bar) show(done int64) {
	if b.open && done > 0 {
		b.Describe(fmt.Sprintf("%s: %d", b.description, done))
	}
	_ = b.Set64(done)
}

// Command hindsight estimates the states of a dynamic system from a model file
// and a data file. docs/command.md is its reference.
package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/hindsight/hindsight/fit"
	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/results"
)

// The exit statuses. A run that a signal stops gives 128 plus its number.
const (
	exitDone = iota
	exitDisagreement
	exitBadInput
	exitUnsolved
	exitSignal = 128
)

// errDisagreement ends a check that has already shown what it found.
var errDisagreement = errors.New("found a disagreement")

func disagreement(agree bool) error {
	if agree {
		return nil
	}
	return errDisagreement
}

func main() {
	// A closed pipe is then an error from Write, which a run can end cleanly on.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		first := (<-signals).(syscall.Signal)
		signal.Stop(signals) // a second one ends the process at once
		stop(signalled(first))
	}()
	os.Exit(run(ctx, os.Args[1:], console.Console{In: os.Stdin, Out: os.Stdout, Err: os.Stderr}))
}

// signalled is why a run was stopped.
type signalled syscall.Signal

func (s signalled) Error() string { return "stopped by a signal (" + syscall.Signal(s).String() + ")" }

// run runs a command line, and returns its exit status.
func run(ctx context.Context, args []string, c console.Console) int {
	root := newRoot(c)
	root.SetArgs(append([]string{}, args...))
	err := refuseOneDash(root, args)
	if err == nil {
		err = root.ExecuteContext(ctx)
	}
	if err == nil || errors.Is(err, results.ErrUnread) {
		return exitDone
	}
	if cause, ok := errors.AsType[signalled](context.Cause(ctx)); ok && errors.Is(err, context.Canceled) {
		var kept []string
		if partial, ok := errors.AsType[*files.PartialError](err); ok {
			kept = partial.Names
		}
		c.Notef("%v", files.Kept(cause, kept...))
		return exitSignal + int(cause)
	}
	c.Notef("%s", strings.TrimSpace(err.Error()))
	switch {
	case errors.Is(err, errDisagreement):
		return exitDisagreement
	case dataset.Unsolved(err), errors.Is(err, fit.ErrNotConverged):
		return exitUnsolved
	}
	return exitBadInput
}

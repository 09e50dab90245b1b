package qp

import (
	"context"
	"errors"
	"time"
)

// ErrSpent reports that a budget has run out.
var ErrSpent = errors.New("the budget is spent")

// Budget counts iterations and bounds them. The zero value and nil set no bound.
type Budget struct {
	MaxIterations int
	Deadline      time.Time
	Context       context.Context
	// Progress, if set, is called before each iteration.
	Progress func()

	// Outer counts the quadratic programmes, and Inner the iterations within them.
	// Iterations is what MaxIterations bounds: Inner, and each programme that follows a step.
	Outer, Inner, Iterations int
	// Expired says that Deadline has ended a solve.
	Expired bool
}

// Spend counts one iteration within a programme, or returns ErrSpent or the context's error.
func (b *Budget) Spend() error {
	err := b.Repeat()
	if err == nil && b != nil {
		b.Inner++
	}
	return err
}

// Repeat is Spend for going on to one more programme.
func (b *Budget) Repeat() error {
	switch {
	case b == nil:
		return nil
	case b.atLimit():
		return ErrSpent
	case b.pastDeadline():
		b.Expired = true
		return ErrSpent
	}
	b.Iterations++
	if b.Progress != nil {
		b.Progress()
	}
	return b.Err()
}

// Spent reports whether there is no iteration left.
func (b *Budget) Spent() bool { return b.atLimit() || b.pastDeadline() }

func (b *Budget) atLimit() bool { return b.MaxIterations > 0 && b.Iterations >= b.MaxIterations }

func (b *Budget) pastDeadline() bool { return !b.Deadline.IsZero() && time.Now().After(b.Deadline) }

// Err returns the context's error.
func (b *Budget) Err() error { return b.cancelled(0) }

// bounded reports whether the budget can run out.
func (b *Budget) bounded() bool { return b != nil && (b.MaxIterations > 0 || !b.Deadline.IsZero()) }

// cancelled looks at the context once in a while, in a loop over stages.
func (b *Budget) cancelled(stage int) error {
	if b == nil || b.Context == nil || stage%1024 != 0 {
		return nil
	}
	return b.Context.Err()
}

package stream

import (
	"slices"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
)

// history is a ring of a series' latest rows, in order of time. A moving window
// orders its rows in the same way, so it holds the last of these.
type history struct {
	entries []entry
	oldest  int
	limit   int
}

type entry struct {
	dataset.Row
	// Whether the row's estimate, and its residuals, have been written.
	estimated, retired bool
}

func (h *history) len() int { return len(h.entries) }

// back returns the entry that has age later ones after it.
func (h *history) back(age int) *entry {
	i := h.oldest - 1 - age
	if i < 0 {
		i += len(h.entries)
	}
	return &h.entries[i]
}

// insert adds a row after all that are no later, and returns its age.
func (h *history) insert(row *dataset.Row) (age int) {
	if len(h.entries) < h.limit {
		h.entries = append(h.entries, entry{})
	} else if h.oldest++; h.oldest == len(h.entries) {
		h.oldest = 0
	}
	fresh := h.back(0)
	fresh.CopyFrom(row)
	fresh.estimated, fresh.retired = false, false
	for ; age+1 < len(h.entries) && h.back(age+1).Time > row.Time; age++ {
		*h.back(age), *h.back(age + 1) = *h.back(age + 1), *h.back(age)
	}
	return age
}

// inOrder returns the entries, oldest first.
func (h *history) inOrder() []entry {
	return slices.Concat(h.entries[h.oldest:], h.entries[:h.oldest])
}

// line returns the line of a row, or zero if that is not known.
func (h *history) line(number int) int {
	for i := range h.entries {
		if h.entries[i].Number == number {
			return h.entries[i].Line
		}
	}
	return 0
}

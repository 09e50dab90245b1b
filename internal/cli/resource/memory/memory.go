// Package memory tells, before the work starts, whether a problem will fit.
package memory

import (
	"fmt"
	"math"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/model"
)

// Budget is how many rows of a problem can be held at once.
type Budget struct {
	Rows             int
	perRow, capacity float64 // in bytes
}

// ForSamples returns the budget of a record that is only filtered.
func ForSamples(layout *model.Layout) Budget {
	const overhead = 32 // slice headers, the line and the time, and room to grow
	return newBudget(len(layout.Inputs) + len(layout.Outputs) + overhead)
}

// ForRecord returns the budget of an estimate over a whole record.
func ForRecord(sys *model.System, layout *model.Layout) Budget {
	if varies(sys) {
		return ForWindow(sys, layout)
	}
	return newBudget(stageWords(sys, layout))
}

// ForWindow returns the budget of rows that share no matrices, as in a moving window.
func ForWindow(sys *model.System, layout *model.Layout) Budget {
	return newBudget(3 * stageWords(sys, layout))
}

// stageWords is about how many numbers a solver keeps for a row.
func stageWords(sys *model.System, layout *model.Layout) int {
	n, k, p, m := len(layout.States), len(layout.Disturbances), len(layout.Outputs), len(sys.Constraints)+len(sys.Losses)
	return 4*n*n + 3*n*k + 12*m + 10*(n+k+p)
}

// newBudget divides the memory that is available, or GOMEMLIMIT if that is less.
func newBudget(words int) Budget {
	b := Budget{perRow: 8 * float64(words), capacity: float64(min(available(), uint64(debug.SetMemoryLimit(-1))))}
	b.Rows = int(min(b.capacity/b.perRow, math.MaxInt32))
	return b
}

func varies(sys *model.System) bool {
	return sys.Next != nil || sys.ODE != nil || sys.Measure != nil ||
		slices.ContainsFunc([]mat.Matrix{sys.A, sys.B, sys.G, sys.C, sys.D, sys.Q, sys.R, sys.S}, func(m mat.Matrix) bool {
			_, varying := m.(*model.Varying)
			return varying
		})
}

// Refuse returns the error for a problem past the budget, with the advice given.
func (b Budget) Refuse(advice string) error {
	return fmt.Errorf("too large for memory: at about %s a row, the %s available hold %d rows; %s", size(b.perRow), size(b.capacity), b.Rows, advice)
}

func size(bytes float64) string {
	units := []string{"B", "kB", "MB", "GB", "TB", "PB", "EB"}
	for ; bytes >= 999.5; bytes /= 1000 {
		units = units[1:]
	}
	return fmt.Sprintf("%.3g %s", bytes, units[0])
}

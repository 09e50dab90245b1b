package kernel

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// An instructionSet runs wherever a later one does.
type instructionSet uint8

const (
	portable instructionSet = iota
	avx2
	avx512
)

const setVariable = "HINDSIGHT_KERNEL"

var setNames = []string{"portable", "avx2", "avx512"}

var active, errSet = chooseSet(os.Getenv(setVariable), bestSet())

// Name returns the instruction set in use: "avx512", "avx2" or "portable".
func Name() string { return setNames[active] }

// Check returns a [*SetError] if HINDSIGHT_KERNEL names an instruction set that
// is unknown or cannot run here. The kernels then use the best one that can.
func Check() error { return errSet }

// A SetError reports a value of HINDSIGHT_KERNEL that cannot be honoured.
type SetError struct {
	Requested string
	Available []string
}

func (e *SetError) Error() string {
	problem := "is not a kernel set"
	if slices.Contains(setNames, e.Requested) {
		problem = "is not supported by this processor or build"
	}
	return fmt.Sprintf("%s=%q %s; choose from %s", setVariable, e.Requested, problem, strings.Join(e.Available, ", "))
}

func chooseSet(requested string, best instructionSet) (instructionSet, error) {
	if requested == "" {
		return best, nil
	}
	available := setNames[:best+1]
	if i := slices.Index(available, requested); i >= 0 {
		return instructionSet(i), nil
	}
	return best, &SetError{requested, slices.Clone(available)}
}

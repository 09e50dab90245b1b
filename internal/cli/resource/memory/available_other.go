//go:build !linux && !darwin && !windows

package memory

import "math"

// available sets no limit where the size of the memory is unknown.
func available() uint64 { return math.MaxUint64 }

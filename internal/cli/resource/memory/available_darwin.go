package memory

import (
	"math"

	"golang.org/x/sys/unix"
)

// available returns the size of the machine's memory.
func available() uint64 {
	if bytes, err := unix.SysctlUint64("hw.memsize"); err == nil {
		return bytes
	}
	return math.MaxUint64
}

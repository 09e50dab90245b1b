package memory

import (
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// available returns the least of the memory that the machine has free, and of
// the limits on the process and on its control groups.
func available() uint64 {
	least := uint64(math.MaxUint64)
	if kilobytes, ok := numberAfter("/proc/meminfo", "MemAvailable:"); ok {
		least = kilobytes << 10
	}
	limits := []string{"/sys/fs/cgroup/memory/memory.limit_in_bytes", "/sys/fs/cgroup/memory.max"}
	for group := wordAfter("/proc/self/cgroup", "0::"); len(group) > 1; group = path.Dir(group) {
		limits = append(limits, path.Join("/sys/fs/cgroup", group, "memory.max"))
	}
	for _, file := range limits {
		if limit, ok := numberAfter(file, ""); ok {
			least = min(least, limit)
		}
	}
	var space unix.Rlimit
	if kilobytes, ok := numberAfter("/proc/self/status", "VmSize:"); ok && unix.Getrlimit(unix.RLIMIT_AS, &space) == nil {
		least = min(least, space.Cur-min(space.Cur, kilobytes<<10))
	}
	return least
}

// wordAfter returns the word that follows a label in a file, or "" for none.
func wordAfter(file, label string) string {
	text, _ := os.ReadFile(file)
	_, rest, _ := strings.Cut(string(text), label)
	for word := range strings.FieldsSeq(rest) {
		return word
	}
	return ""
}

func numberAfter(file, label string) (uint64, bool) {
	n, err := strconv.ParseUint(wordAfter(file, label), 10, 64)
	return n, err == nil
}

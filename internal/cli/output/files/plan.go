package files

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hindsight/hindsight/internal/cli/output/console"
)

// Plan vets a run's outputs before its work starts. Each must be writable, and
// neither an input nor another output.
type Plan struct {
	ctx     context.Context
	console console.Console
	claims  []claim
	err     error
}

type claim struct {
	role string // as in "an input"
	path string
	info fs.FileInfo // nil if the file does not exist yet
}

// NewPlan starts the plan of a run that reads the given paths. Empty ones do
// not count.
func NewPlan(ctx context.Context, c console.Console, inputs ...string) *Plan {
	p := &Plan{ctx: ctx, console: c}
	for _, path := range inputs {
		info, _ := os.Stat(path) // reading the file will report any fault
		if path == "-" {
			info = stat(c.In)
		}
		if info != nil {
			p.claims = append(p.claims, claim{role: "an input of this run", info: info})
		}
	}
	return p
}

// Err returns the first fault in the plan.
func (p *Plan) Err() error { return p.err }

// IsStdout reports whether a path stands for standard output.
func IsStdout(path string) bool { return path == "-" || path == "/dev/stdout" }

// Output adds the output that a flag names. It is nil for an empty path.
func (p *Plan) Output(flag, path string) *Output {
	o := &Output{ctx: p.ctx, name: path}
	switch info, err := os.Stat(path); {
	case path == "":
		return nil
	case IsStdout(path):
		o.name = "standard output"
		o.attach(p.console.Out)
	case path == "/dev/stderr":
		o.attach(p.console.Err)
	case err == nil && !info.IsDir() && (!info.Mode().IsRegular() || isDescriptor(path)):
		if info.Mode().IsRegular() {
			p.claim(flag, path)
		}
	default:
		o.target = p.reserve(flag, path)
		p.claim(flag, o.target+partial)
	}
	return o
}

// isDescriptor reports whether a path names a file that is open already, and so
// cannot be replaced.
func isDescriptor(path string) bool {
	return strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/self/fd/")
}

// reserve adds a regular file, and returns where its links lead.
func (p *Plan) reserve(flag, path string) (target string) {
	target = path
	if info, err := os.Lstat(path); err == nil && info.Mode()&fs.ModeSymlink != 0 {
		target = resolve(path)
	}
	p.claim(flag, path)
	if err := writable(target); err != nil && p.err == nil {
		p.err = describe(flag+" "+path, "cannot write it", err)
	}
	return target
}

func (p *Plan) claim(flag, path string) {
	info, _ := os.Stat(path)
	mine := claim{"the file of " + flag, resolve(path), info}
	i := slices.IndexFunc(p.claims, func(c claim) bool { return c.path == mine.path || os.SameFile(c.info, info) })
	if i >= 0 && p.err == nil {
		p.err = fmt.Errorf("%s would overwrite %s, which is %s", flag, path, p.claims[i].role)
	}
	p.claims = append(p.claims, mine)
}

// resolve returns a path's absolute form without links, as far as it exists.
func resolve(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if whole, err := filepath.EvalSymlinks(path); err == nil {
		return whole
	}
	if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		return filepath.Join(folder, filepath.Base(path))
	}
	return path
}

// writable tries the file and its folder, and changes neither.
func writable(path string) error {
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case info.IsDir():
		return errFolder
	case !info.Mode().IsRegular():
		return errors.New("it is not a regular file")
	default:
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		file.Close()
	}
	probe, err := os.CreateTemp(filepath.Dir(path), ".hindsight-*")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

package files

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const partial = ".partial"

// Output is a file being written. A regular one is FILE.partial from its first
// byte until [Output.Commit]. A device or a pipe is written directly.
type Output struct {
	ctx    context.Context
	name   string // for messages
	target string // the regular file to replace, if any
	dst    io.Writer
	file   *os.File // nil unless this Output opened it
}

func (o *Output) attach(dst io.Writer) {
	if o.dst = dst; Size(dst) < 0 {
		o.dst = &pipeWriter{ctx: o.ctx, dst: dst}
	}
}

func (o *Output) open() (err error) {
	switch {
	case o.dst != nil:
		return nil
	case o.target == "":
		// A FIFO blocks until it has a reader.
		o.file, err = await(o.ctx, 0, nil, func() (*os.File, error) { return os.OpenFile(o.name, os.O_WRONLY|os.O_APPEND, 0) })
	default:
		o.file, err = createLike(o.target+partial, o.target)
	}
	if err == nil {
		o.attach(o.file)
	}
	return err
}

// createLike creates a file that is no more widely readable than the one that it
// will replace.
func createLike(path, original string) (*os.File, error) {
	mode := fs.FileMode(0o666)
	if info, err := os.Stat(original); err == nil {
		mode = info.Mode().Perm()
	}
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
}

func (o *Output) Write(p []byte) (n int, err error) {
	if err = o.open(); err == nil {
		n, err = o.dst.Write(p)
	}
	return n, o.explain(err)
}

func (o *Output) explain(err error) error {
	if err == nil {
		return nil
	}
	return describe(o.name, "cannot write it", err)
}

// Sync makes what a regular file has been given survive a loss of power.
func (o *Output) Sync() error {
	if o.target == "" || o.file == nil {
		return nil
	}
	return o.explain(o.file.Sync())
}

// Commit closes the output, and puts a regular file in its place.
func (o *Output) Commit() error {
	err := o.open()
	if o.file != nil {
		err = o.file.Close()
	}
	if err == nil && o.target != "" {
		err = os.Rename(o.target+partial, o.target)
	}
	return o.explain(err)
}

// Abandon closes the output, and returns the name of its partial file, if it
// has one.
func (o *Output) Abandon() (kept string) {
	if o.file == nil {
		return ""
	}
	if o.file.Close(); o.target == "" {
		return ""
	}
	return o.target + partial
}

// End commits the output if err is nil. Otherwise it abandons it, and adds the
// name of any partial file to err.
func (o *Output) End(err error) error {
	if err != nil {
		return Kept(err, o.Abandon())
	}
	return o.Commit()
}

// PartialError is a failure that has left partial files.
type PartialError struct {
	Err   error
	Names []string
}

func (e *PartialError) Error() string {
	return fmt.Sprintf("%v\nthe results so far are in %s", e.Err, strings.Join(e.Names, ", "))
}

func (e *PartialError) Unwrap() error { return e.Err }

// Kept adds to a failure the names of its partial files, passing over empty ones.
func Kept(err error, names ...string) error {
	if names = slices.DeleteFunc(names, func(name string) bool { return name == "" }); err == nil || len(names) == 0 {
		return err
	}
	return &PartialError{err, names}
}

// Put writes a whole file, and returns the name that it is under, or none for
// a device. If the run has failed, a file that would replace another stays partial.
func (o *Output) Put(content []byte, failed bool) (name string, err error) {
	_, err = o.Write(content)
	if info, absent := os.Stat(o.target); err != nil || failed && absent == nil && info.Size() > 0 {
		return o.Abandon(), err
	}
	if err := o.Commit(); err != nil || o.target == "" {
		return "", err
	}
	return o.name, nil
}

// SetAside moves the partial file of an earlier run, if there is one, to the
// first free name of FILE.partial.1, FILE.partial.2, …, which it returns.
func (o *Output) SetAside() (kept string, err error) {
	exists := func(path string) bool { _, err := os.Lstat(path); return err == nil }
	if o.target == "" || !exists(o.target+partial) {
		return "", nil
	}
	for n := 1; kept == "" || exists(kept); n++ {
		kept = o.target + partial + "." + strconv.Itoa(n)
	}
	return kept, o.explain(os.Rename(o.target+partial, kept))
}

// Replace gives a regular file new content in one step. Whenever the process or
// the machine stops, the file holds all of the old content or all of the new.
func (o *Output) Replace(content []byte) error {
	next := &Output{ctx: o.ctx, name: o.name, target: o.target}
	_, err := next.Write(content)
	if err = cmp.Or(err, next.Sync()); err != nil {
		return errors.Join(err, removeIfAny(next.Abandon()))
	}
	if err := next.Commit(); err != nil {
		return err
	}
	// The new name lasts once its folder is on the disk. Windows and some file
	// systems cannot sync a folder, and then the old content is the worst case.
	if folder, err := os.Open(filepath.Dir(o.target)); err == nil {
		_ = folder.Sync()
		folder.Close()
	}
	return nil
}

func removeIfAny(path string) error {
	if path == "" {
		return nil
	}
	return os.Remove(path)
}

// Regular reports whether the output is a regular file, which can be replaced.
func (o *Output) Regular() bool { return o.target != "" }

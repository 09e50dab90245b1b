// Package files opens the command's inputs and outputs. No wait on a pipe
// outlasts its context, and no file is replaced until its successor is whole.
package files

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"syscall"
	"time"
)

const (
	idlePeriod = 250 * time.Millisecond
	// writeGrace is how long a stopped run waits for a full pipe to take its rows.
	writeGrace = time.Second
)

var errFolder = errors.New("it is a folder")

// Open opens a file for reading, or stdin for "-". A regular file comes back as
// it is, so that it can be read ahead. On anything else, a read that has to wait
// calls idle, if that is not nil, from time to time.
func Open(ctx context.Context, path string, stdin io.Reader, idle func() error) (src io.Reader, release func(), err error) {
	src, release = stdin, func() {}
	if path != "-" {
		file, err := await(ctx, 0, nil, func() (*os.File, error) { return os.Open(path) }) // a FIFO blocks here
		if err != nil {
			return nil, nil, describe(path, "cannot read it", err)
		}
		if info := stat(file); info != nil && info.IsDir() {
			file.Close()
			return nil, nil, describe(path, "cannot read it", errFolder)
		}
		src, release = file, func() { file.Close() }
	}
	if Size(src) < 0 {
		src = &pipeReader{ctx: ctx, src: src, idle: idle}
	}
	return src, release, nil
}

// ReadAll returns the content of a file.
func ReadAll(path string) ([]byte, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, describe(path, "cannot read it", err)
	}
	return content, nil
}

// Size returns the length of a reader or writer that is a regular file, and -1
// for any other.
func Size(stream any) int64 {
	if info := stat(stream); info != nil && info.Mode().IsRegular() {
		return info.Size()
	}
	return -1
}

func stat(stream any) fs.FileInfo {
	if file, ok := stream.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			return info
		}
	}
	return nil
}

// await returns the result of a call that may block for ever. Once the context
// has been done for the time of grace, it leaves the call behind.
func await[T any](ctx context.Context, grace time.Duration, idle func() error, call func() (T, error)) (none T, err error) {
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		value, err := call()
		done <- result{value, err}
	}()
	var ticks, expired <-chan time.Time
	if idle != nil {
		ticks = time.Tick(idlePeriod)
	}
	for stopped := ctx.Done(); ; {
		select {
		case r := <-done:
			return r.value, r.err
		case <-ticks:
			if err := idle(); err != nil {
				return none, err
			}
		case <-stopped:
			stopped, expired = nil, time.After(grace)
		case <-expired:
			return none, ctx.Err()
		}
	}
}

// pipeReader and pipeWriter have buffers of their own, since a call that is
// left behind keeps its slice.
type pipeReader struct {
	ctx  context.Context
	src  io.Reader
	idle func() error
	buf  []byte
	err  error
}

func (r *pipeReader) Read(p []byte) (n int, err error) {
	if r.err != nil {
		return 0, r.err
	}
	if len(r.buf) < len(p) {
		r.buf = make([]byte, len(p))
	}
	buf := r.buf[:len(p)]
	n, r.err = await(r.ctx, 0, r.idle, func() (int, error) { return r.src.Read(buf) })
	return copy(p, buf[:n]), r.err
}

type pipeWriter struct {
	ctx context.Context
	dst io.Writer
	buf []byte
	err error
}

func (w *pipeWriter) Write(p []byte) (n int, err error) {
	if w.err == nil {
		w.buf = append(w.buf[:0], p...)
		n, w.err = await(w.ctx, writeGrace, nil, func() (int, error) { return w.dst.Write(w.buf) })
	}
	return n, w.err
}

// Closed reports whether err comes from writing to a pipe that has no reader.
func Closed(err error) bool {
	const brokenPipe, noData = syscall.Errno(109), syscall.Errno(232) // of Windows
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, io.ErrClosedPipe) ||
		runtime.GOOS == "windows" && (errors.Is(err, brokenPipe) || errors.Is(err, noData))
}

// describe names the user's path in place of a system call and its operands.
func describe(path, failure string, err error) error {
	if fault, ok := errors.AsType[*fs.PathError](err); ok {
		err = fault.Err
	}
	return fmt.Errorf("%s: %s: %w", path, failure, err)
}

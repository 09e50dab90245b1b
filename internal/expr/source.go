package expr

import "unsafe"

// Source records which compiled function a pair of callbacks came from. A user may
// copy the value that holds them and replace one, and the tape then no longer
// stands for them.
type Source struct {
	function       *Function
	eval, jacobian unsafe.Pointer
}

// NewSource records the callbacks of f.
func NewSource[E, J any](f *Function, eval E, jacobian J) Source {
	return Source{f, closure(eval), closure(jacobian)}
}

// Behind returns the function that the callbacks came from, or nil if either is
// not the one that was recorded.
func Behind[E, J any](s Source, eval E, jacobian J) *Function {
	if closure(eval) != s.eval || closure(jacobian) != s.jacobian {
		return nil
	}
	return s.function
}

// closure returns the identity of a func value, which == cannot compare.
func closure[F any](f F) unsafe.Pointer { return *(*unsafe.Pointer)(unsafe.Pointer(&f)) }

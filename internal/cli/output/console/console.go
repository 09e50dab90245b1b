// Package console is the command's standard streams, with its notices and its
// progress bar.
package console

import (
	"fmt"
	"io"
)

// Console holds the standard streams.
type Console struct {
	In       io.Reader
	Out, Err io.Writer
}

// Notef tells the user something on standard error.
func (c Console) Notef(format string, args ...any) {
	fmt.Fprintf(c.Err, "hindsight: "+format+"\n", args...)
}

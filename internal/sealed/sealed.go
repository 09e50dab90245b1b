// Package sealed lets a public type carry a value that only this module can reach.
// The type embeds a [Field] under a name that is not exported.
package sealed

// Field holds the value. It has nothing exported for its owner to promote.
type Field[T any] struct{ value T }

func (f *Field[T]) field() *T { return &f.value }

// Open returns the value of the field that owner embeds.
func Open[T any](owner interface{ field() *T }) *T { return owner.field() }

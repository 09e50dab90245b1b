// Package kernel holds the dense float64 kernels of the estimators' inner loops.
//
// On amd64 they run on AVX-512 or AVX2 assembly, chosen when the program starts;
// elsewhere, and with the build tag purego, on a portable twin. The environment
// variable HINDSIGHT_KERNEL forces "portable", "avx2" or "avx512".
//
// No kernel allocates, or touches memory outside its operands. Any dimension may
// be zero. A result depends on the instruction set in its last digits, but never
// on alignment or stride. Unless a kernel says otherwise, its output must not
// overlap its input. Matching shapes are the caller's duty: an operand whose
// storage is too short panics, as a slice would.
package kernel

//go:generate go run -C gen .

// Command gen writes the assembly of package kernel, and its Go declarations,
// into the parent directory. Each kernel is described once and emitted for
// every instruction set.
//
// All kernels take strides and sizes in entries, and sizes of at least one.
package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

// An instructionSet is all that distinguishes the versions of a kernel.
type instructionSet struct {
	name      string
	lanes     int // entries in the widest vector
	registers int
}

var (
	avx2   = instructionSet{name: "AVX2", lanes: 4, registers: 16}
	avx512 = instructionSet{name: "AVX512", lanes: 8, registers: 32}

	bothSets = []instructionSet{avx2, avx512}
	// Kernels that work on four entries at a time gain nothing from AVX-512.
	avx2Only = []instructionSet{avx2}
)

var sources = []struct {
	name    string
	sets    []instructionSet
	kernels []func(*emitter)
}{
	{"copy", bothSets, []func(*emitter){copyRows, zeroRows, swap}},
	{"transpose", avx2Only, []func(*emitter){transpose}},
	{"vector", bothSets, []func(*emitter){axpy, dot, fourDots}},
	{"vecmul", bothSets, []func(*emitter){vecMul, columnSquares}},
	{"product", bothSets, []func(*emitter){product}},
	{"panel", avx2Only, []func(*emitter){factorPanel, finishPanel}},
	{"reflect", bothSets, []func(*emitter){reflectBlock, reflectRows}},
	{"tape", bothSets, tapeKernels},
	{"sparse", bothSets, []func(*emitter){sparseProduct}},
}

func main() {
	if err := generate(".."); err != nil {
		log.Fatal(err)
	}
}

func generate(dir string) error {
	config := printer.Config{Name: "internal/dense/kernel/gen", Pkg: "kernel"}
	declarations := ir.NewFile()
	for _, source := range sources {
		ctx := build.NewContext()
		ctx.ConstraintExpr("amd64,!purego")
		literals := map[uint64]operand.Mem{}
		for _, kernel := range source.kernels {
			for _, set := range source.sets {
				kernel(&emitter{Context: ctx, set: set, literals: literals})
			}
		}
		file, err := ctx.Result()
		if err == nil {
			err = pass.Compile.Execute(file)
		}
		if err == nil {
			err = write(filepath.Join(dir, source.name+"_amd64.s"), printer.NewGoAsm(config), file)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", source.name, err)
		}
		declarations.Constraints = file.Constraints
		declarations.Sections = append(declarations.Sections, file.Sections...)
	}
	return write(filepath.Join(dir, "stubs_amd64.go"), printer.NewStubs(config), declarations)
}

func write(path string, p printer.Printer, file *ir.File) error {
	text, err := p.Print(file)
	if err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o644)
}

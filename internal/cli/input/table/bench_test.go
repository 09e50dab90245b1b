package table

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
)

// BenchmarkReadAndWrite is the cost of a row to the command for a model of two
// states: one measurement in, and a step number and four numbers out.
func BenchmarkReadAndWrite(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	var rows strings.Builder
	for range 1000 {
		fmt.Fprintf(&rows, "%.15g\n", random.NormFloat64())
	}
	for name, drift := range map[string]float64{"all numbers change": 1, "steady deviations": 0} {
		b.Run(name, func(b *testing.B) {
			r := endlessReader(b, "y\n", rows.String(), onlyY)
			w := NewWriter(io.Discard, CSV, []string{"step", "a", "b", "a_sd", "b_sd"})
			b.ReportAllocs()
			for step := 0; b.Loop(); step++ {
				row, err := r.Next()
				if err != nil {
					b.Fatal(err)
				}
				y := row.Values[0]
				w.Int(step)
				w.Floats([]float64{y / 3, y / 7, (9 + drift*y) / 11, (9 + drift*y) / 13})
				if err := w.EndRow(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func BenchmarkRead(b *testing.B) {
	for _, file := range cleanFiles {
		b.Run(file.name, func(b *testing.B) {
			r := endlessReader(b, file.header, file.rows, file.columns)
			b.ReportAllocs()
			for b.Loop() {
				if _, err := r.Next(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

package linalg

import "math"

// Total is a compensated sum, whose error does not grow with its length.
type Total struct{ Sum, Error float64 }

// Add adds v.
func (t *Total) Add(v float64) {
	sum := t.Sum + v
	part := sum - t.Sum
	t.Error += (t.Sum - (sum - part)) + (v - part)
	t.Sum = sum
}

// Value returns the sum.
func (t Total) Value() float64 { return t.Sum + t.Error }

// Diagonal multiplies a factor by each |pivot| of the leading columns. It returns
// that as exp(logarithm) × product, and takes a logarithm only to keep in range.
func (a *Array) Diagonal(factor float64) (logarithm, product float64) {
	const largest = 1e100
	product, row := factor, 0
	for j, kind := range a.Kinds {
		if kind == NoPivot {
			continue
		}
		if product *= math.Abs(a.At(row, j)); product > largest || product < 1/largest {
			logarithm, product = logarithm+math.Log(product), 1
		}
		row++
	}
	return logarithm, product
}

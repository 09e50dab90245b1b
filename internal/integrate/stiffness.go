package integrate

import "math"

// spectrum estimates the largest modulus of the eigenvalues of J = ∂f/∂x, and the
// fastest rate at which a mode oscillates or grows, from its 2×2 principal blocks.
// Unlike a norm, the products JᵢⱼJⱼᵢ do not depend on the units of the states.
func (in *Integrator) spectrum(l int) (radius, undamped float64) {
	cols := in.cols()
	for i, columns := range in.system.Pattern().columns {
		own := in.jacobian[i*cols+i][l]
		square, lasting := 0.0, larger(0, own)*own
		for _, j := range columns {
			if j >= in.States {
				break
			}
			product, gap := in.jacobian[i*cols+j][l]*in.jacobian[j*cols+i][l], own-in.jacobian[j*cols+j][l]
			square, lasting = square+math.Abs(product), lasting+larger(0, -product-gap*gap/4)
		}
		radius, undamped = larger(radius, square), larger(undamped, lasting)
	}
	return math.Sqrt(radius), math.Sqrt(undamped)
}

// chooseMethods takes the implicit method for an interval that spans many time
// constants of a decaying mode. If the fastest mode oscillates or grows, both methods must
// follow it, and the implicit one pays only once stability limits the step.
func (in *Integrator) chooseMethods(linearized mask) {
	const (
		span               = 20.0     // time constants
		limited, unlimited = 2.0, 0.7 // h × radius
	)
	c := &in.control
	for l := range (linearized & (c.doubtful | c.stiff)).All() {
		radius, undamped := in.spectrum(l)
		threshold := limited
		if c.stiff.Has(l) {
			threshold = unlimited
		}
		if in.Mass != nil || in.Length[l]*radius > span && (undamped < radius/2 || c.h[l]*radius > threshold) {
			c.stiff |= 1 << l
		} else {
			c.stiff &^= 1 << l
		}
	}
	c.doubtful = 0
}

package integrate

import (
	"math"
	"math/rand/v2"
)

// system is a System made of functions, which counts its evaluations.
type system struct {
	n        int
	p        []float64
	rate     func(dst, x, p []float64, t float64)
	jacobian func(dst, x, p []float64, t float64)

	units []float64 // of the states, if they are not 1

	rates, jacobians int
}

func (s *system) Rate(dst, x []float64, t float64) {
	s.rates++
	s.rate(dst, x, s.p, t)
}

func (s *system) Jacobian(dst, x []float64, t float64) {
	s.jacobians++
	s.jacobian(dst, x, s.p, t)
}

func set(dst []float64, values ...float64) { copy(dst, values) }

// scalar is dx/dt = f(x, t), whose derivative in x is slope.
func scalar(f, slope func(x, t float64) float64) *system {
	return &system{
		n:        1,
		rate:     func(dst, x, _ []float64, t float64) { dst[0] = f(x[0], t) },
		jacobian: func(dst, x, _ []float64, t float64) { dst[0] = slope(x[0], t) },
	}
}

// quadrature is dx/dt = f(t).
func quadrature(f func(t float64) float64) *system {
	return scalar(func(_, t float64) float64 { return f(t) }, func(_, _ float64) float64 { return 0 })
}

// linear is dx/dt = A x, for the row-major n×n matrix a.
func linear(n int, a ...float64) *system {
	return &system{
		n: n,
		rate: func(dst, x, _ []float64, _ float64) {
			for i := range dst {
				dst[i] = 0
				for j, v := range x {
					dst[i] += a[i*n+j] * v
				}
			}
		},
		jacobian: func(dst, _, _ []float64, _ float64) { copy(dst, a) },
	}
}

func reactor() *system {
	return &system{
		n: 3,
		rate: func(dst, x, _ []float64, _ float64) {
			r1, r2 := 0.5*x[0]-0.05*x[1]*x[2], 0.2*x[1]*x[1]-0.01*x[2]
			dst[0], dst[1], dst[2] = -r1, r1-2*r2, r1+r2
		},
		jacobian: func(dst, x, _ []float64, _ float64) {
			set(dst,
				-0.5, 0.05*x[2], 0.05*x[1],
				0.5, -0.05*x[2]-0.8*x[1], -0.05*x[1]+0.02,
				0.5, -0.05*x[2]+0.4*x[1], -0.05*x[1]-0.01)
		},
	}
}

// pendulum's constants are its friction and its torque.
func pendulum(friction, torque float64) *system {
	return &system{
		n: 2, p: []float64{friction, torque},
		rate: func(dst, x, p []float64, _ float64) {
			dst[0], dst[1] = x[1], -9.81*math.Sin(x[0])-p[0]*x[1]+p[1]
		},
		jacobian: func(dst, x, p []float64, _ float64) {
			set(dst,
				0, 1, 0, 0,
				-9.81*math.Cos(x[0]), -p[0], -x[1], 1)
		},
	}
}

func robertson() *system {
	return &system{
		n: 3, p: []float64{0.04, 3e7, 1e4},
		rate: func(dst, x, p []float64, _ float64) {
			r1, r2, r3 := p[0]*x[0], p[1]*x[1]*x[1], p[2]*x[1]*x[2]
			dst[0], dst[1], dst[2] = r3-r1, r1-r2-r3, r2
		},
		jacobian: func(dst, x, p []float64, _ float64) {
			a, b, c := x[0], x[1], x[2]
			set(dst,
				-p[0], p[2]*c, p[2]*b, -a, 0, b*c,
				p[0], -2*p[1]*b-p[2]*c, -p[2]*b, a, -b*b, -b*c,
				0, 2*p[1]*b, 0, 0, b*b, 0)
		},
	}
}

// vanDerPol is x″ = μ((1 − x²) x′ − x).
func vanDerPol(mu float64) *system {
	return &system{
		n: 2, p: []float64{mu},
		rate: func(dst, x, p []float64, _ float64) {
			dst[0], dst[1] = x[1], p[0]*((1-x[0]*x[0])*x[1]-x[0])
		},
		jacobian: func(dst, x, p []float64, _ float64) {
			set(dst,
				0, 1, 0,
				p[0]*(-2*x[0]*x[1]-1), p[0]*(1-x[0]*x[0]), (1-x[0]*x[0])*x[1]-x[0])
		},
	}
}

// cascade is n equal tanks in series, each draining into the next at unit rate.
func cascade(n int) *system {
	a := make([]float64, n*n)
	for i := range n {
		a[i*n+i] = -1
		if i > 0 {
			a[i*n+i-1] = 1
		}
	}
	return linear(n, a...)
}

func constant(value float64) func(_, _ float64) float64 {
	return func(_, _ float64) float64 { return value }
}

func switchOn(at float64) func(float64) float64 {
	return func(t float64) float64 {
		if t >= at {
			return 1
		}
		return 0
	}
}

// quadratic is dx/dt = x², which blows up at t = 1/x₀.
func quadratic() *system {
	return scalar(func(x, _ float64) float64 { return x * x }, func(x, _ float64) float64 { return 2 * x })
}

// saturating is dx/dt = −min(x, 1).
func saturating() *system {
	return scalar(
		func(x, _ float64) float64 { return -min(x, 1) },
		func(x, _ float64) float64 { return switchOn(1)(x) - 1 })
}

// tank is dx/dt = inflow − √x.
func tank(inflow float64) *system {
	return scalar(
		func(x, _ float64) float64 { return inflow - math.Sqrt(x) },
		func(x, _ float64) float64 { return -0.5 / math.Sqrt(x) })
}

// network is a random set of reactions a + b → c + d among n species, whose rate
// constants span eight decades. It conserves the total, so it stays bounded.
func network(rng *rand.Rand, n int) *system {
	type reaction struct {
		a, b, c, d int
		k          float64
	}
	reactions := make([]reaction, 2*n)
	for i := range reactions {
		reactions[i] = reaction{rng.IntN(n), rng.IntN(n), rng.IntN(n), rng.IntN(n), math.Pow(10, 8*rng.Float64()-2)}
	}
	flow := func(dst []float64, stride int, r reaction, v float64) {
		dst[r.a*stride] -= v
		dst[r.c*stride] += v
		dst[r.b*stride] -= v
		dst[r.d*stride] += v
	}
	return &system{
		n: n,
		rate: func(dst, x, _ []float64, _ float64) {
			clear(dst)
			for _, r := range reactions {
				flow(dst, 1, r, r.k*x[r.a]*x[r.b])
			}
		},
		jacobian: func(dst, x, _ []float64, _ float64) {
			clear(dst)
			for _, r := range reactions {
				flow(dst[r.a:], n, r, r.k*x[r.b])
				flow(dst[r.b:], n, r, r.k*x[r.a])
			}
		},
	}
}

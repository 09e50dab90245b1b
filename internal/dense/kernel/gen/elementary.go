package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Each function reduces its argument in the manner of Cody and Waite, and sums a
// Taylor series whose first omitted term is below the rounding error. None uses
// a comparison or a mask, so both instruction sets get the same instructions.

const (
	signBit = 1 << 63
	// Adding rounder to a small number leaves the nearest integer in the last bits.
	rounder = 0x1.8p52
	// What a float64 leaves of each constant.
	ln2Rest    = math.Ln2 - 0x1.62e42fefa39efp-1
	halfPiRest = math.Pi/2 - 0x1.921fb54442d18p0
	halfPiLast = halfPiRest - 0x1.1a62633145c07p-54
)

// binary is an instruction that takes (y, x, dst) and computes x ∘ y.
type binary func(...operand.Op)

func (e *emitter) temporary() reg.Register { return e.vector(e.set.lanes).reg() }

// bits reserves a register and fills it with a bit pattern.
func (e *emitter) bits(pattern uint64) reg.Register {
	place, ok := e.literals[pattern]
	if !ok {
		place = e.ConstData(fmt.Sprintf("bits%016x", pattern), operand.U64(pattern))
		e.literals[pattern] = place
	}
	return e.broadcast(place, e.set.lanes).reg()
}

func (e *emitter) number(v float64) reg.Register { return e.bits(math.Float64bits(v)) }

// withBits emits x = x ∘ pattern.
func (e *emitter) withBits(op binary, x reg.Register, pattern uint64) {
	e.scope(func() { op(e.bits(pattern), x, x) })
}

// with emits x = x ∘ v.
func (e *emitter) with(op binary, x reg.Register, v float64) { e.withBits(op, x, math.Float64bits(v)) }

// addScaled emits sum += factor x.
func (e *emitter) addScaled(sum reg.Register, factor float64, x reg.Register) {
	e.scope(func() { e.VFMADD231PD(e.number(factor), x, sum) })
}

// series returns Σ coefficient(i) xⁱ for i below terms, by Horner's rule.
func (e *emitter) series(x reg.Register, terms int, coefficient func(i int) float64) reg.Register {
	sum := e.number(coefficient(terms - 1))
	for i := terms - 2; i >= 0; i-- {
		e.scope(func() { e.VFMADD213PD(e.number(coefficient(i)), x, sum) })
	}
	return sum
}

func inverseFactorial(n int) float64 {
	product := 1.0
	for i := 2; i <= n; i++ {
		product *= float64(i)
	}
	return 1 / product
}

// requireWithin makes x NaN where its size is above limit: a multiple of it then
// overflows, and is no longer zero when taken from itself.
func (e *emitter) requireWithin(x reg.Register, limit float64) {
	e.scope(func() {
		guard := e.number(math.MaxFloat64 / limit)
		e.VMULPD(x, guard, guard)
		e.VSUBPD(guard, guard, guard)
		e.VSUBPD(guard, x, x)
	})
}

// reduce takes from x the nearest multiple of the sum of parts. The last bits of
// the result hold that multiple, plus bias.
func (e *emitter) reduce(x reg.Register, bias float64, parts ...float64) reg.Register {
	multiple := e.number(rounder + bias)
	e.addScaled(multiple, 1/parts[0], x)
	e.scope(func() {
		n := e.number(rounder + bias)
		e.VSUBPD(n, multiple, n)
		for _, part := range parts {
			e.addScaled(x, -part, n)
		}
	})
	return multiple
}

// exponential returns 2ⁿ and replaces x by exp(r) − 1, where x = n log 2 + r.
func (e *emitter) exponential(x reg.Register) (power reg.Register) {
	power = e.reduce(x, 1023, math.Ln2, ln2Rest)
	e.VPSLLQ(operand.U8(52), power, power)
	e.scope(func() {
		sum := e.series(x, 12, func(i int) float64 { return inverseFactorial(i + 2) })
		e.VMULPD(x, sum, sum)
		e.VFMADD231PD(sum, x, x)
	})
	return power
}

func exp(e *emitter, in operands) {
	x := e.loaded(in.a)
	e.requireWithin(x, 708)
	power := e.exponential(x)
	e.VFMADD231PD(x, power, power)
	e.VMOVUPD(power, in.dst)
}

// tanh is m/(m + 2), with m = exp(2x) − 1. Beyond 20 it rounds to ±1.
func tanh(e *emitter, in operands) {
	x := e.loaded(in.a)
	e.VMINPD(x, e.number(20), x) // in this order a NaN passes
	e.VMAXPD(x, e.number(-20), x)
	e.VADDPD(x, x, x)
	power, m := e.exponential(x), e.number(-1)
	e.VADDPD(power, m, m)
	e.VFMADD231PD(x, power, m)
	e.VADDPD(e.number(2), m, x)
	e.VDIVPD(x, m, m)
	e.VMOVUPD(m, in.dst)
}

// logarithm writes x = 2ⁿ (1 + f) with 1 + f between √½ and √2. With s = f/(2 + f),
// log(1 + f) = 2 artanh s = f − s (f − Σ 2 s²ⁱ/(2i + 1)). The bits of a number that
// is negative or not normal give an n that is out of range.
func logarithm(e *emitter, in operands) {
	rootHalf := math.Float64bits(math.Sqrt2 / 2)
	f, n := e.loaded(in.a), e.temporary()
	e.withBits(e.VPADDQ, f, math.Float64bits(1)-rootHalf)
	e.VPSRLQ(operand.U8(52), f, n)
	e.with(e.VORPD, n, 0x1p52)
	e.with(e.VSUBPD, n, 0x1p52+1023)
	e.requireWithin(n, 1021)
	e.withBits(e.VANDPD, f, 1<<52-1)
	e.withBits(e.VPADDQ, f, rootHalf)
	e.with(e.VSUBPD, f, 1)

	s, square := e.number(2), e.temporary()
	e.VADDPD(f, s, s)
	e.VDIVPD(s, f, s)
	e.VMULPD(s, s, square)
	sum := e.series(square, 10, func(i int) float64 { return 2 / float64(2*i+3) })
	e.VFMSUB213PD(f, square, sum)
	e.VFMADD231PD(sum, s, f)
	e.addScaled(f, ln2Rest, n)
	e.addScaled(f, math.Ln2, n)
	e.VMOVUPD(f, in.dst)
}

// sinCos writes x = n π/2 + r. An odd n exchanges sin r and cos r, and the next
// bit of n, or of n + 1, gives the sign.
func sinCos(e *emitter, in operands) {
	sin, square := e.loaded(in.a), e.temporary()
	e.requireWithin(sin, 1e9)
	n := e.reduce(sin, 0, math.Pi/2, halfPiRest, halfPiLast)
	e.VMULPD(sin, sin, square)
	cos := e.series(square, 9, func(i int) float64 { return float64(1-i%2*2) * inverseFactorial(2*i) })
	e.scope(func() {
		sum := e.series(square, 8, func(i int) float64 { return float64(i%2*2-1) * inverseFactorial(2*i+3) })
		e.VMULPD(square, sum, sum)
		e.VFMADD231PD(sum, sin, sin)
	})

	odd, exchange := e.bits(1), e.temporary()
	e.VANDPD(n, odd, odd)
	e.VPSUBQ(odd, e.bits(0), odd)
	e.VXORPD(sin, cos, exchange)
	e.VANDPD(odd, exchange, exchange)
	finish := func(x reg.Register, dst operand.Mem) {
		sign := e.temporary()
		e.VPSLLQ(operand.U8(62), n, sign)
		e.withBits(e.VANDPD, sign, signBit)
		e.VXORPD(exchange, x, x)
		e.VXORPD(sign, x, x)
		e.VMOVUPD(x, dst)
	}
	finish(sin, in.dst)
	e.withBits(e.VPADDQ, n, 1)
	finish(cos, in.b)
}

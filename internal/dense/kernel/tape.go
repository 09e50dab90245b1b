package kernel

import "math"

// Op is an operation on registers, each of which is a [Lanes].
type Op uint8

// The elementary functions are within a few units in the last place, or else NaN.
// That is so for an argument out of their range: exp beyond ±708, sin and cos beyond
// ±1e9, and log beyond 2^±1021. Min and Max may give NaN for an infinite a.
const (
	OpMulAdd Op = iota // k a b + c
	OpDiv
	OpSqrt
	OpAbs
	OpMin
	OpMax
	OpExp
	OpLog
	OpTanh
	OpSinCos // stores the cosine in b
)

// instruction gives each register as the index of its first float64.
type instruction struct {
	k            float64
	dst, a, b, c uint32
}

// Block is straight-line code whose instructions all have one operation, so that
// running it needs no dispatch.
type Block struct {
	Op        Op
	code      []instruction
	registers int
}

// Append adds an instruction that sets the register dst.
func (b *Block) Append(k float64, dst, first, second, third int) {
	b.registers = max(b.registers, dst+1, first+1, second+1, third+1)
	b.code = append(b.code, instruction{k, uint32(dst * LaneCount), uint32(first * LaneCount), uint32(second * LaneCount), uint32(third * LaneCount)})
}

// Run runs the instructions in order.
func (b *Block) Run(registers []Lanes, mask Mask) {
	if len(b.code) > 0 {
		runBlock(b, registers[:b.registers], mask.span())
	}
}

var portableFunctions = [...]func(float64) float64{OpSqrt: math.Sqrt, OpAbs: math.Abs, OpExp: math.Exp, OpLog: math.Log, OpTanh: math.Tanh}

func runBlockPortable(block *Block, r []Lanes, lanes int) {
	for i := range block.code {
		in := &block.code[i]
		dst := r[in.dst/LaneCount][:lanes]
		a, b, c := r[in.a/LaneCount][:len(dst)], r[in.b/LaneCount][:len(dst)], r[in.c/LaneCount][:len(dst)]
		if block.Op == OpMulAdd {
			for l := range dst {
				dst[l] = in.k*a[l]*b[l] + c[l]
			}
			continue
		}
		for l := range dst {
			switch block.Op {
			case OpDiv:
				dst[l] = a[l] / b[l]
			case OpMin:
				dst[l] = min(a[l], b[l])
			case OpMax:
				dst[l] = max(a[l], b[l])
			case OpSinCos:
				dst[l], b[l] = math.Sincos(a[l])
			default:
				dst[l] = portableFunctions[block.Op](a[l])
			}
		}
	}
}

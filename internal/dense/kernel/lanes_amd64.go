//go:build !purego

package kernel

import "unsafe"

type blockKernel func(registers *float64, code *byte, count, lanes int)

var blockKernels = [...][OpSinCos + 1]blockKernel{
	avx2: {
		OpMulAdd: mulAddLanesAVX2, OpDiv: divLanesAVX2, OpSqrt: sqrtLanesAVX2, OpAbs: absLanesAVX2, OpMin: minLanesAVX2,
		OpMax: maxLanesAVX2, OpExp: expLanesAVX2, OpLog: logLanesAVX2, OpTanh: tanhLanesAVX2, OpSinCos: sinCosLanesAVX2,
	},
	avx512: {
		OpMulAdd: mulAddLanesAVX512, OpDiv: divLanesAVX512, OpSqrt: sqrtLanesAVX512, OpAbs: absLanesAVX512, OpMin: minLanesAVX512,
		OpMax: maxLanesAVX512, OpExp: expLanesAVX512, OpLog: logLanesAVX512, OpTanh: tanhLanesAVX512, OpSinCos: sinCosLanesAVX512,
	},
}

func runBlock(b *Block, registers []Lanes, lanes int) {
	if active == portable {
		runBlockPortable(b, registers, lanes)
		return
	}
	blockKernels[active][b.Op](&registers[0][0], (*byte)(unsafe.Pointer(&b.code[0])), len(b.code), lanes)
}

func sparseProduct(s *Sparse, dst, entries, src []Lanes, width, count, lanes int) {
	switch {
	case active == portable || len(entries) == 0:
		sparseProductPortable(s, dst, entries, src, width, count, lanes)
	case active == avx512:
		sparseProductAVX512(&dst[0][0], &entries[0][0], &src[0][0], &s.code[0], s.rows, width, count, lanes)
	default:
		sparseProductAVX2(&dst[0][0], &entries[0][0], &src[0][0], &s.code[0], s.rows, width, count, lanes)
	}
}

package expr

import (
	"math"
	"slices"
)

type op uint8

const (
	opMul op = iota
	// opChain is the product in the chain rule, in which zero times anything is
	// zero: a branch that is not taken adds nothing, even if its slope is infinite.
	opChain
	opAdd
	opNumber
	opVariable
	opDiv
	opPow
	opSqrt
	opCbrt
	opHypot
	opExp
	opExpm1
	opLog
	opLog1p
	opLog2
	opLog10
	opSin
	opCos
	opTan
	opAsin
	opAcos
	opAtan
	opAtan2
	opSinh
	opCosh
	opTanh
	opAsinh
	opAcosh
	opAtanh
	opErf
	opErfc
	opAbs // from here on they have corners or jumps
	opSign
	opFloor
	opCeil
	opRound
	opMin
	opMax
	opLess
	opAtMost
	opEqual
	opSelect // b if a is 1, c if a is 0
	opLookup
	opSlope // of a lookup
	opCount
)

var unary = [opCount]func(float64) float64{
	opSqrt: math.Sqrt, opCbrt: math.Cbrt, opExp: math.Exp, opExpm1: math.Expm1,
	opLog: math.Log, opLog1p: math.Log1p, opLog2: math.Log2, opLog10: math.Log10,
	opSin: math.Sin, opCos: math.Cos, opTan: math.Tan,
	opAsin: math.Asin, opAcos: math.Acos, opAtan: math.Atan,
	opSinh: math.Sinh, opCosh: math.Cosh, opTanh: math.Tanh,
	opAsinh: math.Asinh, opAcosh: math.Acosh, opAtanh: math.Atanh,
	opErf: math.Erf, opErfc: math.Erfc, opAbs: math.Abs, opSign: sign,
	opFloor: math.Floor, opCeil: math.Ceil, opRound: math.Round,
}

// apply computes an operation. A lookup reads tables[index].
func (o op) apply(a, b, c float64, tables []table, index uint64) float64 {
	switch o {
	case opChain:
		if a == 0 || b == 0 {
			return 0
		}
		return a * b
	case opMul:
		return a * b
	case opAdd:
		return a + b
	case opDiv:
		return a / b
	case opPow:
		return math.Pow(a, b)
	case opHypot:
		return math.Hypot(a, b)
	case opAtan2:
		return math.Atan2(a, b)
	case opMin:
		return min(a, b)
	case opMax:
		return max(a, b)
	case opLess:
		return truth(a < b, a, b)
	case opAtMost:
		return truth(a <= b, a, b)
	case opEqual:
		return truth(a == b, a, b)
	case opSelect:
		return choose(a, b, c)
	case opLookup:
		return tables[index].at(a)
	case opSlope:
		return tables[index].slopeAt(a)
	default:
		return unary[o](a)
	}
}

// truth is 1 or 0, or NaN for a comparison with NaN, which must not pass for false.
func truth(holds bool, a, b float64) float64 {
	switch {
	case holds:
		return 1
	case math.IsNaN(a) || math.IsNaN(b):
		return math.NaN()
	}
	return 0
}

func choose(condition, yes, no float64) float64 {
	switch condition {
	case 1:
		return yes
	case 0:
		return no
	}
	return math.NaN()
}

func sign(x float64) float64 { return truth(x > 0, x, 0) - truth(x < 0, x, 0) }

// Table identifies a piecewise-linear function in a Graph.
type Table int

type table struct{ x, y []float64 }

// Table adds the function through two or more points, whose x must increase.
// Its first and last segments run on without end. It keeps x and y.
func (g *Graph) Table(x, y []float64) Table {
	g.tables = append(g.tables, table{x, y})
	return Table(len(g.tables) - 1)
}

// knot returns the last point at or before x, or else the first.
func (t *table) knot(x float64) int {
	i, exact := slices.BinarySearch(t.x, x)
	if exact {
		return i
	}
	return max(i-1, 0)
}

func (t *table) slopeFrom(knot int) float64 {
	i := min(knot, len(t.x)-2)
	return (t.y[i+1] - t.y[i]) / (t.x[i+1] - t.x[i])
}

func (t *table) slopeAt(x float64) float64 { return t.slopeFrom(t.knot(x)) }

func (t *table) at(x float64) float64 {
	i := t.knot(x)
	return t.y[i] + t.slopeFrom(i)*(x-t.x[i])
}

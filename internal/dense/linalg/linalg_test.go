package linalg

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/dense/kernel"
)

var inf = math.Inf(1)

func matrix(rows int, entries ...float64) kernel.Mat {
	return kernel.Shape(entries, rows, len(entries)/rows)
}

// randomRoot has columns whose sizes span forty decades.
func randomRoot(r *rand.Rand, rows, cols int) Root {
	root := Root{Mat: kernel.New(rows, cols)}
	for j := range cols {
		unit := math.Pow(10, 40*r.Float64()-20)
		for i := range rows {
			root.Set(i, j, unit*r.NormFloat64())
		}
	}
	return root
}

func covariance(r Root) kernel.Mat {
	cov := kernel.Shape(make([]float64, r.Cols*r.Cols), r.Cols, r.Cols)
	r.Covariance(cov)
	return cov
}

func requireCovariance(t *testing.T, want kernel.Mat, got Root) {
	t.Helper()
	for k, v := range covariance(got).Data {
		i, j := k/want.Cols, k%want.Cols
		require.InDelta(t, want.At(i, j), v, 1e-13*math.Sqrt(want.At(i, i)*want.At(j, j)), "entry (%d, %d)", i, j)
	}
}

func TestLDLFindsTheRankInAnyUnits(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 200 {
		n := 1 + r.IntN(7)
		rank := 1 + r.IntN(n)
		cov, f := covariance(randomRoot(r, rank, n)), NewLDL(n)
		require.NoError(t, f.Check(cov))
		for k, variable := range f.Order {
			require.Equal(t, k < rank, f.D[variable] > 0)
		}
		requireCovariance(t, cov, RootOf(cov))
	}
}

func TestLDLTakesTheLeadingVariablesFirst(t *testing.T) {
	f, own := NewLDL(3), kernel.New(1, 1)
	f.Factor(matrix(3, 1, 1, 2, 1, 1, 2, 2, 2, 13), 2)
	f.Root(own, 2)
	assert.Equal(t, []int{0, 1, 2}, f.Order)
	assert.Equal(t, []float64{1, 0, 9}, f.D)
	assert.Equal(t, 3.0, own.At(0, 0))
}

func TestCheckSaysWhyAMatrixIsNoCovariance(t *testing.T) {
	for cause, m := range map[string]kernel.Mat{
		"variance 2 is -1e-300": matrix(2, 1, 0, 0, -1e-300),
		"not symmetric":         matrix(2, 1e-20, 1e-21, 0, 1e-20),
		"too large":             matrix(2, 0, 1e-30, 1e-30, 1),
		"row 3":                 matrix(3, 1, 0.9, 0.9, 0.9, 1, -0.9, 0.9, -0.9, 1),
	} {
		assert.ErrorContains(t, NewLDL(3).Check(m), cause)
	}
	assert.NoError(t, NewLDL(2).Check(matrix(2, 1, 0.3333333334, 0.3333333333, 0.1111111111)))
}

func TestAppendAndCompressAddCovariances(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 1))
	for n := 1; n < 10; n++ {
		both := randomRoot(r, 3*n, n)
		sum := Root{Mat: both.View(0, 0, n, n)}.CopyTo(kernel.New(3*n, n)).Append(Root{Mat: both.View(n, 0, 2*n, n)}).Compress()
		require.Equal(t, n, sum.Rows)
		requireCovariance(t, covariance(both), sum)
	}
}

func TestDiffuseSourcesAreInfiniteUnlessTheyCancel(t *testing.T) {
	root := RootOf(matrix(2, inf, 0, 0, 4))
	mixed := root.Times(kernel.New(3, 2), matrix(2, 0.1, -0.3, 0, 1))
	assert.Equal(t, []float64{inf, -inf, -inf, inf}, covariance(mixed).Data)
	sd := make([]float64, 2)
	mixed.Times(kernel.New(3, 2), matrix(2, 3, 1, 1, 0)).SD(sd)
	assert.Equal(t, []float64{2, inf}, sd)
}

func TestDropCancelledSparesWhatIsMerelySmall(t *testing.T) {
	source, b, sd := Root{Mat: matrix(1, 0.1, 0.3)}, matrix(2, 3, 1e-100, -1, 0), make([]float64, 2)
	result := source.Times(kernel.New(1, 2), b)
	result.DropCancelled(source, b, make([]float64, 4))
	result.SD(sd)
	assert.Zero(t, sd[0])
	assert.InEpsilon(t, 1e-101, sd[1], 1e-15)
}

// The state (a, b) has a diffuse and b ~ N(0, 4). It is seen as a + v, as b + v,
// and twice exactly as a − b, with v of unit variance.
func TestArrayConditionsOnEveryKindOfSensor(t *testing.T) {
	a := NewArray(7, 6, 2)
	a.Reset(7, 6, 1)
	kernel.Copy(a.View(0, 0, 5, 6), matrix(5,
		1, 0, 1, 1, 1, 0,
		0, 2, -2, -2, 0, 2,
		0, 0, 0, 0, 0, 0,
		1, 0, 0, 0, 0, 0,
		0, 1, 0, 0, 0, 0))
	a.Reduce([]float64{1, 1, 0, 0}, 2)
	assert.Equal(t, []PivotKind{DiffusePivot, FinitePivot, FinitePivot, NoPivot}, a.Kinds)
	values := []float64{-10, -5, -6, -6.5, 0, 0}
	a.Substitute(values)
	// b is read as 5 and as 10 − 6, so its precision is ¼ + 2.
	assert.InDeltaSlice(t, []float64{-0.5, 10, 4}, values[3:], 1e-14)
	requireCovariance(t, matrix(2, 4.0/9, 4.0/9, 4.0/9, 4.0/9), a.Kept())
	logarithm, product := a.Diagonal(1)
	assert.InDelta(t, 3, math.Exp(logarithm)*product, 3e-15)
}

// x⁺ = e forgets a diffuse x, which the link back to x keeps.
func TestALinkKeepsASourceThatIsLost(t *testing.T) {
	a := NewArray(2, 2, 2)
	a.Reset(2, 2, 1)
	kernel.Copy(a.Mat, matrix(2, 0, 1, 3, 0))
	a.Reduce(nil, 1)
	kept, link, sd := a.Kept(), a.Trailing(), make([]float64, 1)
	assert.Equal(t, []float64{9}, covariance(kept).Data)
	assert.Equal(t, 1, link.Lost)
	link.Apply(kernel.New(2, 1), kept.Sources(kernel.New(1, 1))).SD(sd)
	assert.Equal(t, inf, sd[0])
}

func TestTotalKeepsWhatASumRoundsAway(t *testing.T) {
	var total Total
	for _, v := range []float64{1, 1e100, 1, -1e100} {
		total.Add(v)
	}
	assert.Equal(t, 2.0, total.Value())
}

func TestDiagonalDoesNotOverflow(t *testing.T) {
	a := NewArray(9, 9, 2)
	SetDiagonal(a.Mat, 1e90)
	logarithm, product := a.Diagonal(1)
	assert.InEpsilon(t, 810*math.Ln10, logarithm+math.Log(product), 1e-15)
}

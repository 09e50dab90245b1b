package report

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestMemoryIsBoundedAndALoneRowSurvives(t *testing.T) {
	const rows, lone = 200_000, 123_457
	shuffled := rand.New(rand.NewPCG(1, 2)).Perm(rows)
	for name, order := range map[string]func(int) int{
		"forward":  func(i int) int { return i },
		"backward": func(i int) int { return rows - 1 - i },
		"shuffled": func(i int) int { return shuffled[i] },
	} {
		t.Run(name, func(t *testing.T) {
			r := record(Layout{Outputs: []string{"y"}}, rows, func(i int) Row {
				if order(i) == lone {
					return Row{Time: lone, Fitted: values(7)}
				}
				return Row{Time: float64(order(i)), Measured: values(1), Fitted: values(1)}
			})
			assert.LessOrEqual(t, len(r.history.buckets), maxBuckets)
			total, end := 0, -1.0
			for _, b := range r.history.buckets {
				require.Greater(t, b.time.lo, end)
				require.LessOrEqual(t, b.time.width(), float64(rows)/stretches)
				total, end = total+b.rows, b.time.hi
				wantPeak, wantMissing := 1.0, 0
				if b.time.contains(lone) {
					wantPeak, wantMissing = 7, 1
				}
				require.Equal(t, wantPeak, b.spans[seriesFitted].hi)
				require.Equal(t, wantMissing, b.counts[rowCounts])
			}
			assert.Equal(t, rows, total)
		})
	}
}

func TestRowsAtOneTimeShareABucket(t *testing.T) {
	r := record(Layout{}, 3*maxBuckets, func(int) Row { return Row{Time: 5} })
	assert.Len(t, r.history.buckets, 1)
}

func TestRowsThatDoNotFitAreRefused(t *testing.T) {
	r := record(Layout{States: []string{"a", "b"}, Others: []string{"fie"}}, 1, func(int) Row { return Row{} })
	for message, row := range map[string]Row{
		"its time is NaN":                      {Time: nan},
		"its time is +Inf":                     {Time: inf},
		"some rows have a date":                {Date: time.Unix(0, 0)},
		"SD has 1 elements":                    {SD: values(1)},
		"Measured has 1 elements":              {Measured: values(1)},
		"Others has 2 elements":                {Others: make([][]float64, 2)},
		"an estimate in Others has 3 elements": {Others: [][]float64{{1, 2, 3}}},
	} {
		err := r.Add(row)
		assert.ErrorIs(t, err, ErrRow)
		assert.ErrorContains(t, err, message)
	}
	assert.Equal(t, 1, r.rows)
}

func BenchmarkAdd(b *testing.B) {
	r := NewRecorder(Layout{Outputs: []string{"y"}, States: []string{"a", "b", "c", "d"}})
	row := Row{Measured: values(1), Fitted: values(1), Estimate: values(1, 2, 3, 4), SD: values(1, 1, 1, 1)}
	b.ReportAllocs()
	for b.Loop() {
		row.Time++
		if err := r.Add(row); err != nil {
			b.Fatal(err)
		}
	}
}

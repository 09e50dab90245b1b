package review

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/compare"
	"github.com/hindsight/hindsight/internal/cli/output/console"
)

func TestAFailureIsShownAndSaved(t *testing.T) {
	t.Chdir(t.TempDir())
	worst := compare.Check{Quantity: "filtered mean", Method: "mhe", Reference: "recursive", Difference: 0.5, Tolerance: 1e-9, Row: 3}
	v := &compare.Verification{Seed: 7, Cases: 20, Failed: 1, Failures: []compare.Failure{
		{Family: "plain", Case: 12, Worst: worst, Model: "the model", Data: "the data", Options: compare.Options{Horizon: 4, WitnessRows: 9}},
	}}
	var out, notes strings.Builder
	r := verification(v)
	r.Print(&out)
	assert.False(t, r.Agree)
	assert.Contains(t, out.String(), worst.String())
	assert.Contains(t, out.String(), "1 of 20 cases FAILED")

	require.NoError(t, saveFailures(console.Console{Err: &notes}, v, "saved"))
	_, command, _ := strings.Cut(notes.String(), "hindsight compare ")
	args := strings.Fields(command)
	assert.Equal(t, []string{"--horizon", "4", "--witness-rows", "9"}, args[2:])
	for i, want := range []string{"the model", "the data"} {
		got, err := os.ReadFile(args[i])
		require.NoError(t, err)
		assert.Equal(t, want, string(got))
	}
}

func TestNoDisagreementIsLeftOutOfATable(t *testing.T) {
	checks := []compare.Check{
		{Difference: 1, Tolerance: 10, Agree: true}, {Difference: 9, Tolerance: 1}, {Difference: 0.5, Tolerance: 1, Agree: true}, {Difference: 2, Tolerance: 1},
	}
	assert.Equal(t, []compare.Check{checks[2], checks[1], checks[3]}, worstOfEach(checks, func(compare.Check) string { return "" }))
}

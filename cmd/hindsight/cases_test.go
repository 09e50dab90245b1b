package main

import (
	"cmp"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// caseRun is one run in a case.json.
type caseRun struct {
	Args   []string
	Exit   int
	Stderr []string // words that the message must hold
	// CSV has the expected values of the output rows that its first column numbers.
	CSV  string
	Rows int
	// The error allowed: relative to a column's largest value, absolute, or as a
	// root mean square. A standard deviation is compared squared.
	Tol, Within, RMS float64
	JSON, Summary    map[string]any
}

func TestReferenceCases(t *testing.T) {
	paths, err := filepath.Glob("../../testdata/cases/*/*/case.json")
	require.NoError(t, err)
	difficult, err := filepath.Glob("../../testdata/difficult/*/case.json")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	require.NotEmpty(t, difficult)
	for _, path := range slices.Concat(paths, difficult) {
		var c struct{ Runs []caseRun }
		require.NoError(t, json.Unmarshal([]byte(read(t, path)), &c))
		folder := filepath.Dir(path)
		for _, r := range c.Runs {
			t.Run(filepath.Base(folder)+"/"+strings.Join(r.Args, " "), func(t *testing.T) {
				t.Parallel()
				r.check(t, folder)
			})
		}
	}
}

func (r caseRun) check(t *testing.T, folder string) {
	args, summary := slices.Clone(r.Args), filepath.Join(t.TempDir(), "summary.json")
	for i, arg := range args {
		if info, err := os.Stat(filepath.Join(folder, arg)); err == nil && !info.IsDir() {
			args[i] = filepath.Join(folder, arg)
		}
	}
	if len(r.Summary) > 0 {
		args = append(args, "--summary", summary)
	}
	got := execute(t, "", args...)
	require.Equal(t, r.Exit, got.status, got.stderr)
	for _, word := range r.Stderr {
		assert.Contains(t, strings.ReplaceAll(got.stderr, folder, ""), word)
	}
	if r.CSV != "" {
		r.checkTable(t, parse(t, got.stdout), parse(t, read(t, filepath.Join(folder, r.CSV))))
	}
	for key, want := range r.JSON {
		r.checkJSON(t, key, field(t, got.stdout, key), want)
	}
	for key, want := range r.Summary {
		r.checkJSON(t, key, field(t, read(t, summary), key), want)
	}
}

func (r caseRun) checkTable(t *testing.T, got, want sheet) {
	rows, squares := want.numbers(t, "row"), 0.0
	delete(want, "row")
	for name := range want {
		power, largest := 1.0, 0.0
		if strings.HasSuffix(name, "_sd") {
			power = 2
		}
		values, expected := got.numbers(t, name), want.numbers(t, name)
		require.Len(t, values, r.Rows)
		for _, x := range expected {
			largest = max(largest, math.Pow(math.Abs(x), power))
		}
		for i, row := range rows {
			miss := math.Pow(values[int(row)], power) - math.Pow(expected[i], power)
			if squares += miss * miss; r.RMS == 0 && !(math.Abs(miss) <= cmp.Or(r.Within, r.Tol*largest+1e-13)) {
				t.Fatalf("%s at row %v is %v, want %v", name, row, values[int(row)], expected[i])
			}
		}
	}
	if r.RMS > 0 {
		assert.LessOrEqual(t, math.Sqrt(squares/float64(len(rows))), r.RMS)
	}
}

func (r caseRun) checkJSON(t *testing.T, path string, got, want any) {
	switch want := want.(type) {
	case map[string]any:
		require.IsType(t, want, got, path)
		for key := range want {
			require.Contains(t, got, key, path)
			r.checkJSON(t, path+"."+key, got.(map[string]any)[key], want[key])
		}
	case []any:
		require.Len(t, got, len(want), path)
		for i := range want {
			r.checkJSON(t, path, got.([]any)[i], want[i])
		}
	case float64:
		assert.InDelta(t, want, got, cmp.Or(r.Tol, 1e-8)*max(math.Abs(want), 1), path)
	default:
		assert.Equal(t, want, got, path)
	}
}

package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/cli/output/console"
)

// asCommand makes the test binary behave as the command, for the tests that need
// a process of their own.
const asCommand = "HINDSIGHT_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	os.Exit(m.Run())
}

// Models that many tests share.
const (
	// With no data, x[t] = 0 ± √(1+t). The filter's first gains are 1/2, 3/5 and 8/13.
	walk = "states: [x]\noutputs: [y]\nA: 1\nC: 1\nQ: 1\nR: 1\nprior: {mean: [0], cov: 1}\n"
	// tracker has uneven steps, and a bound that is often active.
	tracker = "states: [x, v]\noutputs: [y]\ntime: when\nA: [[1, dt], [0, 1]]\nC: [[1, 0]]\nQ: [0.01*dt, 0.1*dt]\nR: 1\n" +
		"prior: {mean: [0, 0], cov: 1}\nconstraints: [v >= 0]\n"
	// In sonar, no measurement can exceed 6.
	sonar = walk + "constraints:\n  - x <= 5\n  - -1 <= v_y <= 1\n"
)

type outcome struct {
	status         int
	stdout, stderr string
}

// inFolder moves the test to a new folder that holds the given names and texts.
func inFolder(t testing.TB, namesAndTexts ...string) {
	t.Chdir(t.TempDir())
	for pair := range slices.Chunk(namesAndTexts, 2) {
		write(t, pair[0], pair[1])
	}
}

func write(t testing.TB, name, text string) {
	require.NoError(t, os.WriteFile(name, []byte(text), 0o666))
}

func read(t testing.TB, name string) string {
	text, err := os.ReadFile(name)
	require.NoError(t, err)
	return string(text)
}

func listing(t *testing.T) []string {
	names, err := filepath.Glob("*")
	require.NoError(t, err)
	return names
}

func execute(t testing.TB, stdin string, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	status := run(t.Context(), args, console.Console{In: strings.NewReader(stdin), Out: &stdout, Err: &stderr})
	return outcome{status, stdout.String(), stderr.String()}
}

// try runs a command line whose words have no spaces in them.
func try(t testing.TB, stdin, line string) outcome { return execute(t, stdin, strings.Fields(line)...) }

// must runs a command line that has to succeed, and returns its output.
func must(t testing.TB, stdin, line string) string {
	t.Helper()
	got := try(t, stdin, line)
	require.Equal(t, exitDone, got.status, "%s: %s", line, got.stderr)
	return got.stdout
}

// sheet is a CSV table, by column.
type sheet map[string][]string

func parse(t testing.TB, text string) sheet {
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	require.NotEmpty(t, rows)
	s := sheet{}
	for _, row := range rows[1:] {
		for i, name := range rows[0] {
			s[name] = append(s[name], row[i])
		}
	}
	return s
}

// numbers returns a column, with NaN for an empty cell.
func (s sheet) numbers(t testing.TB, name string) (values []float64) {
	require.Contains(t, s, name)
	for _, cell := range s[name] {
		x, err := strconv.ParseFloat(cell, 64)
		if cell == "" {
			x, err = math.NaN(), nil
		}
		require.NoError(t, err)
		values = append(values, x)
	}
	return values
}

func header(text string) string { return text[:strings.IndexByte(text, '\n')+1] }
func body(text string) string   { return text[len(header(text)):] }

// field returns the value at a dotted path in a JSON text, or nil.
func field(t testing.TB, text, path string) (value any) {
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	for key := range strings.SplitSeq(path, ".") {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

// trackerRows returns lines of data for the tracker, with a gap now and then.
func trackerRows(count int, when func(row int) string) (lines []string) {
	noise := rand.New(rand.NewPCG(1, 2))
	for row := range count {
		y := fmt.Sprintf("%.3f", 3*math.Sin(float64(row)/4)+noise.NormFloat64())
		if row%7 == 5 {
			y = ""
		}
		lines = append(lines, when(row)+","+y+"\n")
	}
	return lines
}

// lateTime swaps some neighbouring times.
func lateTime(row int) string { return strconv.Itoa(row + map[int]int{2: 2, 4: -2}[row%6]) }

func joined(head string, lines []string) string { return head + "\n" + strings.Join(lines, "") }

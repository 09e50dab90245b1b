package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/hindsight/hindsight/internal/cli/input/examples"
	"github.com/hindsight/hindsight/internal/cli/output/console"
	"github.com/hindsight/hindsight/internal/dense/kernel"
)

func TestEveryExampleRuns(t *testing.T) {
	inFolder(t)
	for _, e := range examples.All() {
		_, suggestion, _ := strings.Cut(must(t, "", "init "+e.Name), "hindsight ")
		must(t, "", strings.Replace(suggestion, "--report report.html", "--last-line 40", 1))
		assert.Contains(t, header(read(t, "estimates.csv")), e.Shown[0]+"_sd")
		for _, method := range append(everyMethod, "compare") {
			must(t, "", fmt.Sprintf("%s %s/model.yaml %[2]s/data.csv --last-line 15", method, e.Name))
		}
	}
	assert.Contains(t, execute(t, "", "init", "gps", "my work").stdout, `mhe "`+filepath.Join("my work", "model.yaml")+`" "`)
	write(t, "gps/model.yaml", "mine")
	assert.Equal(t, exitBadInput, try(t, "", "init gps").status)
	assert.Equal(t, "mine", read(t, "gps/model.yaml"))
}

func TestDemo(t *testing.T) {
	co2 := must(t, "", "demo")
	assert.Contains(t, co2, "2284 rows on the "+kernel.Name()+" kernels")
	assert.Contains(t, co2, "violates a constraint on 253 of the 2284 rows, and mhe on 0")
	assert.Regexp(t, `three independent methods agree(?s:.*)programming +\d\.\de-1\d\n.*record +\d\.\de-1\d\n`, co2)
	var moving, extended, truth float64
	_, last, _ := strings.Cut(must(t, "", "demo dimer"), "\n  99 ")
	_, err := fmt.Sscan(last, &moving, &extended, &truth)
	require.NoError(t, err)
	assert.Equal(t, []float64{-2.528, 0.2864}, []float64{extended, truth})
	assert.InDelta(t, truth, moving, 0.005)
	assert.Contains(t, must(t, "", "demo one-sided"), "disturbances that cannot occur")
}

func TestSimulate(t *testing.T) {
	inFolder(t, "m.yaml", walk, "timed.yaml", tracker, "inputs.csv", "Day;Push\n2024-01-01;1\n2024-01-03;2\n2024-01-04;0\n",
		"exact.yaml", "states: [x]\ninputs: [u]\noutputs: [x]\ntime: day\ncolumns: {u: push}\nA: 1\nB: dt/86400\nC: 2\nQ: 0\nR: 0\nprior: {mean: [5], cov: 0}\n")
	exact := must(t, "", "simulate exact.yaml inputs.csv")
	assert.Equal(t, "day,push,x,true_x\n2024-01-01,1,10,5\n2024-01-03,2,14,7\n2024-01-04,0,18,9\n", exact)
	assert.Equal(t, []float64{5, 7, 9}, parse(t, must(t, exact, "kalman exact.yaml -")).numbers(t, "x"))
	assert.Contains(t, try(t, "", "simulate exact.yaml inputs.csv --steps 4").stderr, "ends after 3 of the 4 rows")

	write(t, "split.yaml", walk+"time: Date + Time\n")
	joinedTimes := must(t, "Date,Time\n2024-01-01,23:00\n2024-01-02,01:00\n", "simulate split.yaml -")
	assert.Equal(t, []string{"2024-01-01 23:00", "2024-01-02 01:00"}, parse(t, must(t, joinedTimes, "fie split.yaml -"))["Date + Time"])

	timed := parse(t, must(t, "", "simulate timed.yaml --dt 0.1 --steps 200"))
	assert.Equal(t, []string{"0", "0.1", "0.2", "0.3"}, timed["when"][:4])
	assert.GreaterOrEqual(t, slices.Min(timed.numbers(t, "v")), 0.0)

	const line = "simulate m.yaml --steps 4000 --noise uniform --seed "
	text := must(t, "", line+"7")
	assert.Equal(t, text, must(t, "", line+"7"))
	assert.NotEqual(t, text, must(t, "", line+"8"))
	noise := parse(t, text).numbers(t, "y")
	for i, x := range parse(t, text).numbers(t, "x") {
		noise[i] -= x
	}
	assert.InDelta(t, 1, stat.Variance(noise, nil), 0.06)
	assert.InDelta(t, math.Sqrt(3), slices.Max(noise), 0.01)
}

func TestFitWritesAModelThatRuns(t *testing.T) {
	inFolder(t)
	must(t, "", "init nile .")
	write(t, "rough.yaml", strings.NewReplacer("1469.1", "1", "15099", "1").Replace(read(t, "model.yaml")))
	assert.Regexp(t, `q +1469\.\d+ +1280\.\d+\n +r +1509[89]`, must(t, "", "fit rough.yaml data.csv -o fitted.yaml"))
	assert.Contains(t, read(t, "fitted.yaml"), "# The yearly flow of the Nile")
	must(t, "", "kalman fitted.yaml data.csv --summary s.json")
	assert.InDelta(t, -633.4646, field(t, read(t, "s.json"), "log_likelihood"), 1e-4)

	got := try(t, "", "fit rough.yaml data.csv --max-evaluations 3 --json -o unfinished.yaml")
	assert.Equal(t, exitUnsolved, got.status)
	assert.Equal(t, false, field(t, got.stdout, "converged"))
	assert.Nil(t, field(t, got.stdout, "parameters.q.se"))
	assert.NoFileExists(t, "unfinished.yaml")
}

func TestInspect(t *testing.T) {
	inFolder(t, "m.yaml", walk, "square.yaml", strings.Replace(walk, "C: 1", "measure: {y: x^2}", 1))
	assert.Regexp(t, `x +1\.27202 +0\.786151 +0\.618034`, must(t, "", "inspect m.yaml"), "P is the golden ratio")
	assert.Regexp(t, `observable +no(?s:.*)No output sees:\n.* x (?s:.*)no steady state`, must(t, "", "inspect square.yaml"))
	assert.Equal(t, 1, strings.Count(must(t, "", "inspect square.yaml"), "no steady state"))
	assert.Equal(t, true, field(t, must(t, "", "inspect square.yaml --at x=2 --json"), "observable"))
}

func TestCompare(t *testing.T) {
	inFolder(t, "m.yaml", strings.Replace(walk, "cov: 1", "cov: .inf", 1), "d.csv", "y\nNA\n1\n4\n2\n", "wrong.csv", "x\n0\n1\n3.25\n2.375\n")
	assert.Contains(t, must(t, "", "compare m.yaml d.csv"), "The methods agree on 4 rows")
	for flags, want := range map[string]string{"": "filtered", "--predicted": "predicted", "--smooth": "smoothed"} {
		theirs := must(t, "", "kalman m.yaml d.csv "+flags)
		assert.Equal(t, want, field(t, must(t, theirs, "compare m.yaml d.csv --against - --json"), "nearest"))
	}
	write(t, "bounded.yaml", walk+"constraints: [x <= 2]\n")
	assert.Contains(t, must(t, "", "compare bounded.yaml d.csv"), "agree on 4 rows without the model's constraints")
	write(t, "curved.yaml", strings.Replace(walk, "C: 1", "measure: {y: x + x^3}", 1))
	assert.Contains(t, must(t, "", "compare curved.yaml d.csv"), "they need not agree")
	got := try(t, "", "compare m.yaml d.csv --against wrong.csv --plot p.svg")
	assert.Equal(t, exitDisagreement, got.status)
	assert.Contains(t, got.stdout, "x at row 2 is 3.25, not 3")
	assert.Contains(t, read(t, "p.svg"), "wrong.csv")
}

func TestStudy(t *testing.T) {
	inFolder(t, "driven.yaml", walk+"inputs: [u]\nB: 1\n")
	must(t, "", "init one-sided .")
	const flags = " --study --runs 4 --horizons 5 --arrivals smooth --json"
	estimators := field(t, must(t, "", "compare model.yaml --steps 40 --report r.html"+flags), "estimators").([]any)
	require.Len(t, estimators, 3)
	firstError := func(i int) float64 { return estimators[i].(map[string]any)["error"].([]any)[0].(float64) }
	assert.Less(t, 2*firstError(1), firstError(0), "the constraint removes the Kalman filter's bias")
	assert.Contains(t, read(t, "r.html"), "full information")
	assert.EqualValues(t, 3, field(t, must(t, "u\n1\n2\n3\n", "compare driven.yaml -"+flags), "rows"))
}

func TestVerify(t *testing.T) {
	inFolder(t)
	one := must(t, "", "verify --cases 6 --seed 3 --workers 1 --json")
	assert.Equal(t, true, field(t, one, "agree"))
	assert.Equal(t, one, must(t, "", "verify --cases 6 --seed 3 --workers 3 --json"))
	assert.Empty(t, listing(t))
}

func TestEveryLongCommandStops(t *testing.T) {
	inFolder(t)
	must(t, "", "init nile .")
	ctx, stop := context.WithCancelCause(t.Context())
	stop(signalled(syscall.SIGINT))
	for _, line := range []string{"mhe @", "fie @", "fit @", "compare @", "compare model.yaml --study", "simulate model.yaml --steps 1000000000", "verify"} {
		args := strings.Fields(strings.Replace(line, "@", "model.yaml data.csv", 1))
		assert.Equal(t, 130, run(ctx, args, console.Console{Out: io.Discard, Err: io.Discard}), line)
	}
}

func TestHelpAndTheReference(t *testing.T) {
	reference := read(t, "../../docs/command.md")
	for _, cmd := range newRoot(console.Console{}).Commands() {
		if cmd.GroupID == "" {
			continue // cobra's own
		}
		assert.Regexp(t, `Examples:\n +hindsight `+cmd.Name(), must(t, "", cmd.Name()+" --help"))
		assert.Contains(t, reference, "`"+cmd.Use+"`")
		manual := reference + read(t, "../../docs/data-files.md")
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			assert.True(t, regexp.MustCompile("--"+f.Name+"[ `]").MatchString(manual), "the manual lacks %s --%s", cmd.Name(), f.Name)
		})
	}
	assert.Contains(t, must(t, "", "--version"), kernel.Name())
	assert.Contains(t, must(t, "", "completion bash"), "__start_hindsight")
	assert.Contains(t, must(t, "", "__complete demo thr"), "three-species")
	assert.Contains(t, must(t, "", "__complete mhe --arrival k"), "kalman")
	assert.Contains(t, must(t, "", "__complete fit --date-order d"), "dmy")
	assert.Contains(t, must(t, "", "help mhe"), "--horizon")
	assert.Regexp(t, `Estimate:\n +mhe `, must(t, "", "--help"))
}

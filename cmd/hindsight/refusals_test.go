package main

import (
	"os"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRefusals(t *testing.T) {
	inFolder(t, "m.yaml", walk, "d.csv", "y\n1\n2\n", "timed.yaml", tracker, "once.csv", "when,y\n1,1\n", "empty.csv", "y\n",
		"driven.yaml", walk+"inputs: [u]\nB: 1\n", "dirty.csv", "x\n1\n2x\n", "both.yaml", walk+"inputs: [u]\ntime: when\n", "gap.csv", "u,y\n1,1\n,2\n",
		"varying.yaml", strings.Replace(walk, "R: 1", "R: 1 - 2*t", 1))
	require.NoError(t, os.Mkdir("folder", 0o777))
	before := listing(t)
	for line, want := range map[string]string{
		"mhe m.yaml":                                         "hindsight mhe MODEL DATA",
		"mhe none.yaml d.csv":                                "none.yaml",
		"mhe m.yaml none.csv -o out.csv":                     "none.csv: cannot read it",
		"fie m.yaml empty.csv -o out.csv":                    "no rows",
		"fie driven.yaml gap.csv":                            "gap.csv: line 3: ",
		"kalman varying.yaml d.csv --smooth":                 "d.csv: line 3: varying.yaml:6: at row 1, R",
		"mhe m.yaml d.csv --horizon 0":                       "1 or more",
		"mhe m.yaml d.csv --arrival best":                    "smooth, filter, kalman, none",
		"mhe m.yaml d.csv --horizon 2 --lag 3":               "longer than the horizon",
		"mhe m.yaml d.csv --late":                            "needs a time column",
		"mhe m.yaml d.csv --real-time":                       "does not apply",
		"mhe m.yaml d.csv --tolerance 0":                     "must be a positive number",
		"fie m.yaml d.csv --tolerance inf":                   "must be a positive number",
		"mhe m.yaml d.csv --time-limit 0s":                   "must be positive",
		"mhe m.yaml d.csv --lag 1 --finish":                  "--finish needs --checkpoint",
		"mhe m.yaml d.csv --checkpoint c --finish":           "--finish needs --lag or --residuals",
		"mhe m.yaml d.csv --checkpoint -":                    "must be a regular file",
		"mhe m.yaml d.csv --by id --plot p.png":              "--plot cannot go with --by",
		"mhe m.yaml d.csv --arrival none --forecast 1":       "would forget",
		"mhe m.yaml d.csv --summary=":                        "--summary is empty",
		"mhe m.yaml d.csv -o d.csv":                          "an input of this run",
		"mhe m.yaml d.csv --summary ./folder/../m.yaml":      "an input of this run",
		"mhe m.yaml d.csv -o a.csv --residuals a.csv":        "the file of -o",
		"mhe m.yaml d.csv -o a --checkpoint a.partial":       "the file of --checkpoint",
		"mhe m.yaml d.csv --residuals -":                     "cannot share standard output",
		"mhe m.yaml d.csv -o none/out.csv":                   "cannot write it",
		"mhe m.yaml d.csv -o folder":                         "it is a folder",
		"mhe m.yaml d.csv -o out.csv --format jsonl":         "contradicts",
		"mhe m.yaml d.csv -o out.xlsx":                       "CSV or JSON Lines",
		"fie m.yaml d.csv --plot p.jpg":                      "p.jpg",
		"fie m.yaml d.csv --horizon 3":                       "unknown flag",
		"fie timed.yaml once.csv --forecast 1":               "only one time",
		"kalman m.yaml d.csv --smooth --predicted":           "--predicted cannot go with --smooth",
		"kalman m.yaml d.csv --smooth --checkpoint c":        "--checkpoint cannot go with --smooth",
		"kalman m.yaml d.csv --steady --unscented":           "--unscented cannot go with --steady",
		"kalman m.yaml d.csv --by id --lags 3":               "needs --summary",
		"fit m.yaml d.csv":                                   "nothing to fit",
		"inspect":                                            "either a model or --checkpoint",
		"inspect m.yaml --at x=1":                            "does not apply",
		"inspect timed.yaml --at z=1":                        "none of dt, t, v, x",
		"simulate driven.yaml":                               "needs a table with the columns u",
		"simulate m.yaml d.csv":                              "no use for d.csv",
		"simulate m.yaml --freedom 4":                        "needs --noise student",
		"simulate m.yaml --dt 2":                             "time column",
		"simulate m.yaml --sheet 1":                          "needs an INPUTS file",
		"compare m.yaml":                                     "needs DATA",
		"compare m.yaml d.csv --runs 3":                      "--runs needs --study",
		"compare m.yaml --study --against d.csv":             "cannot go with --study",
		"compare m.yaml d.csv --against d.csv":               "x",
		"compare m.yaml d.csv --against d.csv --tolerance 0": "positive",
		"verify --cases 0":                                   "1 or more",
		"demo mars":                                          "choose from co2",
		"help mhee":                                          "Did you mean",
		"completion":                                         "needs a shell",
		"completion tcsh":                                    "needs a shell",
		"mhe m.yaml d.csv -horizon 3":                        "-horizon needs two dashes: --horizon",
		"mhe m.yaml d.csv -output=out.csv":                   "-output needs two dashes",
		"-version":                                           "-version needs two dashes",
		"mhe m.yaml d.csv --horizn 3":                        "did you mean --horizon?",
		"mhe m.yaml d.csv --smooth":                          "--smooth, which is for kalman, dp",
		"mhe m.yaml d.csv -o out.png":                        "pictures come from --plot",
		"mhe m.yaml d.csv -o out.json":                       "end the name in .jsonl",
		"simulate m.yaml -o out.tsv":                         "CSV or JSON Lines",
		"mhe m.yaml d.csv --by y":                            "names the time or an output",
		"mhe timed.yaml d.csv --by when":                     "names the time or an output",
		"simulate both.yaml":                                 "needs a table with the columns when, u",
		"mhe d.csv m.yaml":                                   "the model file comes first",
		"mhe - d.csv":                                        "the model must be a file",
		"mhe m.yaml folder":                                  "folder: cannot read it: it is a folder",
		"inspect --checkpoint none":                          "none: cannot read it",
		"fie m.yaml d.csv --plot none/p.png":                 "cannot write it",
		"compare m.yaml d.csv --against gap.csv":             `gap.csv: line 1: no column "x", "x_sd"; the columns are "u", "y"`,
		"fie m.yaml d.csv --start dirty.csv":                 "is not a number; mend the file",
		"mhee":                                               "Did you mean",
	} {
		got := try(t, "", line)
		assert.Equal(t, exitBadInput, got.status, line)
		assert.Contains(t, got.stderr, want, line)
		assert.Empty(t, got.stdout, line)
		require.Equal(t, before, listing(t), line)
	}
}

func TestAFailedRunKeepsEveryFile(t *testing.T) {
	inFolder(t, "m.yaml", sonar, "out.csv", "old", "s.json", "old", "p.svg", "old")
	const line = "mhe m.yaml - -o out.csv --summary s.json --plot p.svg"
	got := try(t, "y\n1\n2\n9\n", line)
	assert.Equal(t, exitUnsolved, got.status)
	assert.Contains(t, got.stderr, "the results so far are in out.csv.partial, p.svg.partial, s.json.partial")
	for _, name := range []string{"out.csv", "s.json", "p.svg"} {
		assert.Equal(t, "old", read(t, name))
	}
	want := must(t, "y\n1\n2\n", "mhe m.yaml -")
	assert.Equal(t, want, read(t, "out.csv.partial"))
	assert.Equal(t, "infeasible", field(t, read(t, "s.json.partial"), "status"))

	must(t, "y\n1\n2\n", line)
	assert.Equal(t, want, read(t, "out.csv"))
	assert.Equal(t, []string{"m.yaml", "out.csv", "p.svg", "s.json"}, listing(t))
}

func TestAFailedRunDrawsItsRows(t *testing.T) {
	inFolder(t, "m.yaml", sonar)
	const line = "mhe m.yaml - --plot p.svg --report r.html"
	assert.Equal(t, exitUnsolved, try(t, "y\n9\n", line).status)
	assert.Equal(t, []string{"m.yaml"}, listing(t), "there was nothing to draw")
	assert.Contains(t, try(t, "y\n1\n2\n9\n", line).stderr, "the results so far are in p.svg, r.html")
	assert.Contains(t, read(t, "p.svg"), "measured")
	assert.Contains(t, read(t, "r.html"), "line 4: infeasible at row 2")
}

func TestRowsOutOfOrderAreShownAsTyped(t *testing.T) {
	const data = "when,y\n2024-01-02,1\n2024-01-03,1\n2024-01-04,1\n"
	inFolder(t, "m.yaml", tracker)
	must(t, data, "kalman m.yaml - --checkpoint c")
	const backward = "line 5: row 3: time runs backward, from 2024-01-04 to 2024-01-01; sort the rows by time"
	for command, want := range map[string]string{
		"fie": backward + "\n", "dp": backward + "\n", "compare": backward + "\n", "simulate": backward + "\n",
		"mhe":                    backward + ", or give --late\n",
		"mhe --late --horizon 1": "its time is 2024-01-01, and the window starts at 2024-01-03; use a longer --horizon\n",
		"kalman --checkpoint c":  "from 2024-01-04 to 2024-01-02; give only the rows that follow those in c\n",
	} {
		got := try(t, data+"2024-01-01,1\n", command+" m.yaml -")
		assert.Equal(t, exitBadInput, got.status, command)
		assert.Contains(t, got.stderr, want, command)
	}
}

func TestTooLargeForMemory(t *testing.T) {
	inFolder(t, "m.yaml", strings.NewReplacer("[x]", "[a, b, c, d, e, f, g, h, i, j]", "A: 1\nC: 1", "next: {a: a, b: a, c: a, d: a, e: a, f: a, g: a, h: a, i: a, j: a*b}\nmeasure: {y: a}", "mean: [0], ", "").Replace(walk))
	write(t, "few.csv", "y\n1\n2\n")
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(200e6))
	many := "y\n" + strings.Repeat("1\n", 20000)
	for _, line := range []string{"fie m.yaml -", "dp m.yaml - --smooth", "compare m.yaml -", "mhe m.yaml - --horizon 20000", "fie m.yaml few.csv --forecast 20000"} {
		got := try(t, many, line)
		assert.Equal(t, exitBadInput, got.status, line)
		assert.Contains(t, got.stderr, "too large for memory: at about 21.8 kB a row, the 200 MB available hold 9157 rows", line)
	}
	must(t, "", "mhe m.yaml few.csv --horizon 20000")
}

func TestAFaultInAnEarlierStepNamesBothRows(t *testing.T) {
	inFolder(t, "m.yaml", strings.Replace(walk, "A: 1", "next: {x: x + log(u)}", 1)+"inputs: [u]\n")
	const data = "u,y\n1,1\n-1,1\n1,1\n"
	got := try(t, data, "kalman m.yaml -")
	assert.Equal(t, exitUnsolved, got.status)
	assert.Regexp(t, `line 3: row 1: .*log\(u\).*\nthat was while estimating row 2 \(line 4\)\n`, got.stderr)
	assert.Contains(t, try(t, data, "simulate m.yaml -").stderr, "standard input: line 3: row 1: ")
}

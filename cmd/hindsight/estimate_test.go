package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var everyMethod = []string{"mhe", "mhe --lag 1", "fie", "dp", "dp --smooth", "kalman", "kalman --smooth"}

func TestColumnsAndFormats(t *testing.T) {
	inFolder(t, "m.yaml", walk, "diffuse.yaml", strings.Replace(walk, "cov: 1", "cov: .inf", 1))
	for _, method := range everyMethod {
		got := try(t, "y\n2\n", method+" m.yaml -")
		assert.Equal(t, "step,x,x_sd\n", header(got.stdout), method)
		assert.Empty(t, got.stderr, method)
		assert.InDelta(t, 1, parse(t, got.stdout).numbers(t, "x")[0], 1e-15, method)
	}
	const lines = `{"step":0,"x":0,"x_sd":"+Inf"}` + "\n" + `{"step":1,"x":3,"x_sd":1}` + "\n"
	assert.Equal(t, lines, must(t, "y\nNA\n3\n", "kalman diffuse.yaml - --format jsonl"))
	must(t, `{"y":null}`+"\n"+`{"y":3}`+"\n", "kalman diffuse.yaml - -o out.jsonl")
	assert.Equal(t, lines, read(t, "out.jsonl"))
}

func TestConstraintsOnAnUndeterminedStateGetAWarning(t *testing.T) {
	const sum = "states: [level, bias]\noutputs: [y]\nA: [1 0; 0 1]\nC: [1 1]\nQ: 1\nR: 1\nconstraints: [level >= 0]\n"
	const data = "y\n1\n-2\n3\n4\n"
	inFolder(t, "diffuse.yaml", sum+"prior: {cov: .inf}\n", "wide.yaml", sum+"prior: {cov: 1e6}\n")
	assert.Contains(t, try(t, data, "mhe diffuse.yaml - --horizon 2").stderr, "the data have not determined level")
	for _, line := range []string{"wide.yaml - --horizon 2", "diffuse.yaml - --horizon 3", "diffuse.yaml - --horizon 2 --arrival kalman"} {
		assert.Empty(t, try(t, data, "mhe "+line).stderr, line)
	}
}

func TestNoHeaderIsRepeated(t *testing.T) {
	inFolder(t, "m.yaml", "states: [step, step_sd]\noutputs: [y]\nA: [1 0; 0 1]\nC: [1 1]\nQ: 1\nR: 1\nprior: {cov: 1}\n")
	assert.Equal(t, "step_,step,step_sd,step_sd_,step_sd_sd\n", header(must(t, "y\n1\n", "mhe m.yaml -")))
}

func TestLagGivesTheSmoothedEstimateOfEachPrefix(t *testing.T) {
	const lag = 3
	inFolder(t, "m.yaml", tracker)
	lines := trackerRows(12, strconv.Itoa)
	got := parse(t, must(t, joined("when,y", lines), fmt.Sprint("mhe m.yaml - --horizon 12 --lag ", lag)))
	require.Len(t, got["when"], len(lines))
	for row := range lines {
		want := parse(t, must(t, joined("when,y", lines[:min(row+lag+1, len(lines))]), "fie m.yaml -"))
		for name := range want {
			assert.InDelta(t, want.numbers(t, name)[row], got.numbers(t, name)[row], 1e-8, "%s at row %d", name, row)
		}
	}
}

func TestLateRows(t *testing.T) {
	inFolder(t, "m.yaml", tracker)
	const ordered, shuffled = "when,y\n0,1\n1,2\n2,4\n3,3\n", "when,y\n0,1\n2,4\n3,3\n1,2\n"
	want, got := parse(t, must(t, ordered, "mhe m.yaml -")), parse(t, must(t, shuffled, "mhe m.yaml - --late"))
	assert.Equal(t, []string{"0", "2", "3", "3"}, got["when"])
	assert.InDelta(t, want.numbers(t, "x")[3], got.numbers(t, "x")[3], 1e-9)

	// A lag as long as the data puts the rows back in order.
	want, got = parse(t, must(t, ordered, "fie m.yaml -")), parse(t, must(t, shuffled, "mhe m.yaml - --late --lag 4"))
	assert.Equal(t, want["when"], got["when"])
	assert.InDeltaSlice(t, want.numbers(t, "x"), got.numbers(t, "x"), 1e-9)

	for flags, cause := range map[string]string{"": "time runs backward", "--late --horizon 1": "older than the window"} {
		refused := try(t, shuffled, "mhe m.yaml - "+flags)
		assert.Equal(t, exitBadInput, refused.status)
		assert.Regexp(t, "standard input: line 5: .*"+cause, refused.stderr)
		assert.Len(t, parse(t, refused.stdout)["x"], 3)
	}
}

func TestInfeasibleRows(t *testing.T) {
	inFolder(t, "m.yaml", sonar, "d.csv", "# a title\ny\n1\n2\n# a remark\n9\n3\n3\n3\n")
	const message = "hindsight: d.csv: line 6: infeasible at row 2: these cannot all hold:\n" +
		"  x <= 5 (m.yaml:9) at row 2 (line 6)\n  -1 <= v_y <= 1 (m.yaml:10) at row 2 (line 6)\n"
	for method, written := range map[string]int{"mhe": 2, "mhe --lag 2": 2, "fie": 0} {
		got := try(t, "", method+" m.yaml d.csv")
		assert.Equal(t, exitUnsolved, got.status, method)
		assert.Contains(t, got.stderr, message, method)
		assert.Equal(t, written, strings.Count(body(got.stdout), "\n"), method)
	}
	for method, want := range map[string]string{"mhe --horizon 1": "oorroo", "fie": "oorooo"} {
		got, marks := parse(t, must(t, "", method+" m.yaml d.csv --on-infeasible relax --summary s.json")), ""
		for _, status := range got["status"] {
			marks += status[:1]
		}
		assert.Equal(t, want, marks, method)
		assert.EqualValues(t, strings.Count(want, "r"), field(t, read(t, "s.json"), "relaxed_rows"), method)
		assert.Equal(t, "relaxed", field(t, read(t, "s.json"), "status"))
	}
}

func TestAConflictNamesItsLinesFarIntoAStream(t *testing.T) {
	inFolder(t, "m.yaml", walk+"constraints:\n  - -1 <= w_x <= 1\n  - -1 <= v_y <= 1\n")
	got := try(t, "y\n"+strings.Repeat("0\n", 1000)+"NA\n9\n", "mhe m.yaml - --horizon 3")
	assert.Equal(t, exitUnsolved, got.status)
	assert.Contains(t, got.stderr, "v_y <= 1 (m.yaml:10) at row 999 (line 1001), row 1001 (line 1003)")
	assert.Contains(t, got.stderr, "w_x <= 1 (m.yaml:9) at row 999 (line 1001), row 1000 (line 1002)")
}

func TestBudgetMarksRows(t *testing.T) {
	inFolder(t)
	must(t, "", "init dimer .")
	got := parse(t, must(t, "", "mhe model.yaml data.csv --max-iterations 1 --summary s.json"))
	marked := strings.Count(strings.Join(got["status"], ","), "interrupted")
	assert.Positive(t, marked)
	assert.EqualValues(t, marked, field(t, read(t, "s.json"), "interrupted_rows"))
	seconds := func(name string) float64 { return field(t, read(t, "s.json"), "step_seconds."+name).(float64) }
	assert.Positive(t, seconds("mean"))
	assert.LessOrEqual(t, seconds("p99"), seconds("max"))
}

func TestResiduals(t *testing.T) {
	// At y = 9, Huber's slope of 1 holds x[1] to its prior variance, 2.
	inFolder(t, "m.yaml", walk+"loss: {y: {huber: 1}}\n", "d.csv", "y\nNA\n9\n")
	for _, method := range []string{"fie", "mhe", "mhe --horizon 1"} {
		must(t, "", method+" m.yaml d.csv --residuals r.csv")
		assert.Equal(t, "step,w_x,v_y,y_weight\n", header(read(t, "r.csv")))
		got := parse(t, read(t, "r.csv"))
		assert.InDeltaSlice(t, []float64{1, math.NaN()}, got.numbers(t, "w_x"), 1e-8, method)
		assert.InDeltaSlice(t, []float64{math.NaN(), 7}, got.numbers(t, "v_y"), 1e-8, method)
		assert.InDeltaSlice(t, []float64{math.NaN(), 1.0 / 7}, got.numbers(t, "y_weight"), 1e-8, method)
	}
}

func TestInnovationsAndVerdicts(t *testing.T) {
	inFolder(t, "m.yaml", walk, "wrong.yaml", strings.Replace(walk, "Q: 1", "Q: 0.001", 1))
	for _, flags := range []string{"", "--smooth", "--predicted"} {
		must(t, "y\n2\n6\n", "kalman m.yaml - --innovations i.csv --summary s.json "+flags)
		got := parse(t, read(t, "i.csv"))
		assert.InDeltaSlice(t, []float64{2, 5}, got.numbers(t, "y_raw"), 1e-14)
		assert.InDeltaSlice(t, []float64{2 / math.Sqrt(2), 5 / math.Sqrt(2.5)}, got.numbers(t, "y"), 1e-14)
		assert.InDeltaSlice(t, []float64{2, 10}, got.numbers(t, "nis"), 1e-14)
		assert.Nil(t, field(t, read(t, "s.json"), "innovations.y.ljung_box"), "two rows are too few")
	}
	data := must(t, "", "simulate m.yaml --steps 400")
	right, wrong := try(t, data, "kalman m.yaml - --check"), try(t, data, "kalman wrong.yaml - --check --summary s.json")
	assert.Equal(t, 3, strings.Count(right.stderr, "pass:"), right.stderr)
	assert.Equal(t, 3, strings.Count(wrong.stderr, "fail:"), wrong.stderr)
	assert.Equal(t, "failed", field(t, read(t, "s.json"), "nees.outcome"))
}

func TestForecast(t *testing.T) {
	inFolder(t, "m.yaml", walk+"inputs: [u]\nB: 1\n", "timed.yaml", walk+"time: when\n",
		"falling.yaml", walk+"inputs: [u]\nB: 1\nconstraints: [x >= 0]\n")
	for _, method := range everyMethod {
		got := try(t, "u,y\n3,2\n", method+" m.yaml - --forecast 2 --summary s.json")
		assert.Contains(t, got.stderr, "inputs held at their last values")
		rows := parse(t, got.stdout)
		assert.Equal(t, []string{"0", "1", "2"}, rows["step"], method)
		assert.InDeltaSlice(t, []float64{1, 4, 7}, rows.numbers(t, "x"), 1e-12, method)
		assert.InDeltaSlice(t, []float64{math.Sqrt(0.5), math.Sqrt(1.5), math.Sqrt(2.5)}, rows.numbers(t, "x_sd"), 1e-12, method)
		assert.EqualValues(t, 1, field(t, read(t, "s.json"), "rows"))
	}
	for _, method := range []string{"mhe", "fie"} {
		assert.InDelta(t, 0, parse(t, must(t, "u,y\n-3,2\n", method+" falling.yaml - --forecast 2")).numbers(t, "x")[2], 1e-9, method)
	}
	for times, want := range map[string]string{
		"0.1|0.2|0.3":                         "0.4|0.5",
		"1|2|3|10":                            "11|12",
		"1700000000.1|1700000000.2":           "1700000000.3|1700000000.4",
		"2024-02-14|2024-02-21":               "2024-02-28|2024-03-06",
		"2023-11-01|2023-12-01|2024-01-01":    "2024-02-01|2024-03-01",
		"2024-01-01 12:00|2024-01-01 18:00":   "2024-01-02 00:00:00|2024-01-02 06:00:00",
		"2024-01-01T00:00Z|2024-01-01T00:30Z": "2024-01-01T01:00:00Z|2024-01-01T01:30:00Z",
		"23:59:59|23:59:59.5":                 "24:00:00|24:00:00.5",
	} {
		for _, method := range []string{"kalman", "fie"} {
			got := parse(t, must(t, "when,y\n"+strings.ReplaceAll(times, "|", ",1\n")+",1\n", method+" timed.yaml - --forecast 2"))
			assert.Equal(t, times+"|"+want, strings.Join(got["when"], "|"))
		}
	}
}

func TestStartChoosesTheMinimum(t *testing.T) {
	inFolder(t, "m.yaml", "states: [x]\noutputs: [y]\nA: 1\nmeasure: {y: x^2}\nQ: 1\nR: 1e-8\nprior: {mean: [0.1], cov: 4}\n",
		"d.csv", "y\n4\n4\n", "below.csv", "x\n-1\n-1\n", "short.csv", "x\n1\n")
	assert.InDeltaSlice(t, []float64{2, 2}, parse(t, must(t, "", "fie m.yaml d.csv")).numbers(t, "x"), 1e-6)
	assert.InDeltaSlice(t, []float64{-2, -2}, parse(t, must(t, "", "fie m.yaml d.csv --start below.csv")).numbers(t, "x"), 1e-6)
	assert.Contains(t, try(t, "", "fie m.yaml d.csv --start short.csv").stderr, "short.csv: it needs a row for each of the 2 in d.csv")
}

func TestManySeries(t *testing.T) {
	inFolder(t, "m.yaml", sonar+"inputs: [u]\nB: 0.1\n")
	keys, alone, all := []string{"a", "=b", "c", "d", "e"}, map[string]string{}, "id,u,y\n"
	var order []string
	for row := range 600 {
		key, line := keys[row*row/7%len(keys)], fmt.Sprintf("1,%.3f\n", 5*math.Sin(float64(row)))
		switch {
		case key == "c" && row > 200:
			line = "1,9\n"
		case key == "d" && row > 300:
			line = ",1\n"
		default:
			alone[key], order = alone[key]+line, append(order, strings.Replace(key, "=", "'=", 1))
		}
		all += key + "," + line
	}
	got := try(t, all, "mhe m.yaml - --by id --horizon 4 --summary s.json")
	assert.Equal(t, exitUnsolved, got.status)
	assert.Regexp(t, `^hindsight: id "c": standard input: line \d+: infeasible(?s:.*)\nhindsight: id "d": standard input: line \d+: .*\nhindsight: .* of 4 keys, such as id "a", from row 7: .*\nhindsight: 2 of 5 keys failed`, got.stderr)
	assert.Equal(t, "step,id,x,x_sd\n", header(got.stdout))
	rows := parse(t, got.stdout)
	require.Equal(t, order, rows["id"])
	for key, lines := range alone {
		want, mine := parse(t, must(t, "u,y\n"+lines, "mhe m.yaml - --horizon 4")), sheet{}
		for i, id := range rows["id"] {
			for name := range want {
				if strings.TrimPrefix(id, "'") == key {
					mine[name] = append(mine[name], rows[name][i])
				}
			}
		}
		assert.Equal(t, want, mine, key)
		assert.EqualValues(t, len(want["x"]), field(t, read(t, "s.json"), "series."+key+".rows"))
	}
	assert.Len(t, field(t, read(t, "s.json"), "failed"), 2)
}

func TestPictures(t *testing.T) {
	inFolder(t, "m.yaml", tracker+"loss: {y: {student: 4}}\n", "calm.csv", "when,y\n0,0\n1,1.5\n2,1\n3,4\n")
	write(t, "d.csv", joined("when,y", trackerRows(20, func(row int) string { return fmt.Sprintf("2024-03-01 10:00:%02d", row) }))+"2024-03-01 10:00:20,90\n")
	for _, method := range append(everyMethod, "compare") {
		must(t, "", method+" m.yaml d.csv --plot p.svg --report r.html")
		assert.Contains(t, read(t, "p.svg"), "Mar 2024", method)
		assert.Contains(t, read(t, "r.html"), "v &gt;= 0", method)
		assert.NotContains(t, read(t, "p.svg"), "forecast", method)
		assert.Equal(t, strings.HasPrefix(method, "mhe"), strings.Contains(read(t, "r.html"), "<dt>Horizon</dt><dd>20</dd>"), method)
		robust := strings.HasPrefix(method, "mhe") || method == "fie"
		assert.Equal(t, robust, strings.Contains(read(t, "p.svg"), "distrusted"), method)
		assert.Equal(t, robust, strings.Contains(read(t, "r.html"), "Fit of the estimate"), method)
		assert.Equal(t, !robust && method != "compare", strings.Contains(read(t, "r.html"), "Ljung-Box"), method)
	}
	assert.Contains(t, read(t, "p.svg"), "Kalman smoother")
	for _, method := range []string{"mhe", "fie"} {
		must(t, "", method+" m.yaml calm.csv --forecast 2 --plot p.svg")
		assert.Contains(t, read(t, "p.svg"), "forecast", method)
		assert.NotContains(t, read(t, "p.svg"), "missing", method)
	}
	assert.NotContains(t, read(t, "p.svg"), "distrusted", "a Student loss takes a little weight from good rows too")
}

func TestVerbosePrintsEachIterationAndTheSummaryNamesTheEvaluator(t *testing.T) {
	inFolder(t, "linear.yaml", walk, "d.csv", "id,y\na,4\nb,9\n",
		"m.yaml", "{states: [x], outputs: [y], next: {x: x}, measure: {y: x^2}, Q: 1, R: 1, prior: {mean: [1], cov: 1}}")
	lines := func(line string) []string {
		got := try(t, "", line+" --verbose --summary s.json")
		require.Zero(t, got.status, got.stderr)
		assert.Equal(t, must(t, "", line), got.stdout)
		return strings.Split(strings.TrimSpace(got.stderr), "\n")
	}
	assert.Len(t, lines("mhe linear.yaml d.csv"), 2)
	assert.Equal(t, "matrices", field(t, read(t, "s.json"), "evaluator"))
	assert.Less(t, len(lines("mhe m.yaml d.csv --tolerance 0.01")), len(lines("mhe m.yaml d.csv")))
	assert.Equal(t, "batched", field(t, read(t, "s.json"), "evaluator"))
	assert.Regexp(t, `^row 1  iteration 1  cost \S+  infeasibility \S+  step \S+  taken \S+  inner 0$`, lines("fie m.yaml d.csv")[0])
	assert.Regexp(t, `^[ab]: row 0  iteration 1 `, lines("mhe m.yaml d.csv --by id")[0])
}

func TestAnEstimateThatDoesNotExplainTheDataIsReported(t *testing.T) {
	calm := "y\n" + strings.Repeat("0\n", 30)
	inFolder(t, "m.yaml", walk, "calm.csv", calm, "wild.csv", calm+"40\n")
	for _, method := range []string{"mhe", "fie"} {
		got := try(t, "", method+" m.yaml calm.csv --summary s.json")
		assert.Empty(t, got.stderr, method)
		assert.Equal(t, true, field(t, read(t, "s.json"), "explains_data"), method)

		got = try(t, "", method+" m.yaml wild.csv --summary s.json --report r.html")
		assert.Zero(t, got.status, method)
		assert.Regexp(t, `^hindsight: the estimate does not explain the data from row (2[7-9]|30): .*\n$`, got.stderr, method)
		assert.Equal(t, false, field(t, read(t, "s.json"), "explains_data"), method)
		assert.Len(t, field(t, read(t, "s.json"), "unexplained_rows"), 1, method)
		assert.Contains(t, read(t, "r.html"), "does not explain the data", method)
	}
}

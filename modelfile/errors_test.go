package modelfile_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/modelfile"
)

func assertRefused(t *testing.T, text, want string) {
	t.Helper()
	_, err := modelfile.Parse("m.yaml", []byte(text))
	var fault *modelfile.Error
	require.ErrorAs(t, err, &fault, want)
	place, cause, _ := strings.Cut(want, " … ")
	assert.True(t, strings.HasPrefix(err.Error(), "m.yaml:"+place), "%v\ndoes not start with %s", err, place)
	assert.ErrorContains(t, err, cause)
}

func TestRefusals(t *testing.T) {
	const estimated, fitted = "parameters: {k: {value: 1, variance: 1}}", "parameters: {k: {value: 1, fit: true}}"
	for _, c := range [][]string{
		// The document.
		{`1: unknown key "q"; did you mean "Q"?`, "q: 1"},
		{`1: unknown key "params"; did you mean "parameters"?`, "params: {}"},
		{`1: unknown key "colour"; expected one of states, outputs`, "colour: red"},
		{`1: unknown key "H"; here that is C`, "H: 1"},
		{`1: unknown key "P0"; here that is prior.cov`, "P0: 1"},
		{"1: Q: … as its diagonal", "Q: 0.1*eye(2)"},
		{"1: Q: … as its diagonal", "Q: diag([1 2])"},
		{"1: R: … a product needs its *", "R: 2u"},
		{`1: prior: unknown key "covariance"; did you mean "cov"?`, "prior: {covariance: 1}"},
		{`1: prior: "cov:1" needs a space`, "prior: {cov:1}"},
		{"2: R is given twice; the first is on line 1", "R: 1", "R: 2"},
		{"3: parameters.k is given twice", "parameters:\n  k: 1\n  k: 2"},
		{`1: the model needs the key "Q"`, "-Q"},
		{"1: the model needs A, next or ode", "-A"},
		{"1: the model needs C or measure", "-C"},
		{"2: a second YAML document … ", "R: 1\n--- 1\n---"},
		{"4: not valid YAML … indentation", "# a comment\nprior:\n    cov: 1\n  mean: 0"},
		{"2: not valid YAML … not tabs", "prior:\n\tcov: 1"},
		{"2: not valid YAML … ']'", "Q: 1", "A: [[1, 0], [0, 1]"},
		{"2: not valid YAML … anchor", "Q: 1", "R: *noise"},
		{"1: not valid YAML … quotes", "R: u > 0 ? 1 : 2"},
		{"1: not valid YAML … quotation mark is not closed", `time: "when`},
		{"1: not valid YAML … Markdown", "```yaml"},
		{"2: not valid YAML … no-break space", "Q: 1", "R:\u00a01"},
		{"2: not valid YAML … a colon and a space", "Q: 1", "R = 1"},
		{"2: not valid YAML … a comment starts with #", "Q: [1, 1]", "% noise"},
		{"1: R: … U+2013", "R: 2 – 1"},
		{"1: R has the YAML tag … ", "R: !u"},
		// Names.
		{"1: states is empty", "states: []"},
		{`1: states repeats the name "p"`, "states: [p, p]"},
		{`1: states: "t" cannot be a name: it is the time`, "states: [p, t]"},
		{`1: parameters.pi: "pi" cannot be a name … π`, "parameters: {pi: 3}"},
		{`1: inputs: "in" cannot be a name … keyword`, "inputs: [in]"},
		{`1: outputs: "T (C)" cannot be a name … columns`, "outputs: [T (C)]"},
		{`1: parameters.p: "p" cannot be both a state and a parameter`, "parameters: {p: 1}"},
		{`1: outputs names "u", which is already an input`, "outputs: [u]"},
		{"1: states implies a disturbance … taken", "states: [p, w_p]"},
		{"1: disturbances has 1 name for … without G", "disturbances: [w]"},
		{`1: columns: unknown input, output or time "p"`, "columns: {p: P}"},
		{`1: angles: unknown output or state "absent"`, "angles: [absent]"},
		{`1: time names "u"`, "time: u"},
		{"1: time must be the name", "time:"},
		{"1: dt cannot go with time", "dt: 1", "time: s"},
		{"1: dt must be positive", "dt: 0"},
		{"1: dt: … plain constant", "dt: k", fitted},
		// Matrices.
		{"3: A has 1 value in row 2, but 2 in row 1", "A:\n- [1, 0]\n- [1]"},
		{"2: A has 3 values in row 2", "A: [1 0\n  0 1 -1]"},
		{"1: A is 1×1, but must be 2×2", "A: 1"},
		{"1: A must have a list for every row", "A: [[1, 0], 1]"},
		{"1: Q has 3 values, but the model has 2 disturbances", "Q: [1, 2, 3]"},
		{"1: prior.mean has 1 value, but the model has 2 states", "prior: {mean: [1], cov: 1}"},
		{"1: R is empty", "R:"},
		{"1: B is given, but the model has no inputs", "B: [0; 1]", "-inputs"},
		{"3: A is not finite", "A:\n- [1, 0]\n- [1, .inf]"},
		{"1: Q: NaN is not a finite number", "Q: .nan"},
		{"1: R: … decimal mark", "R: 0,5"},
		{"1: Q: a ( is not closed … needs quotes", "Q: [max(1, u), 1]"},
		{"3: prior.cov is not positive semidefinite", "prior:\n  mean: 0\n  cov: -1"},
		{"1: S is too large", "S: [2; 0]"},
		{"1: A: … p is a state", "A: [[p, 0], [0, 1]]"},
		{"1: C: … dt is the time to the next row; only the dynamics", "C: [[1, dt]]"},
		{"1: R: … h depends on dt", "R: h", "define: {h: 2*dt}"},
		{"1: prior.cov: … dt is", "prior: {cov: dt}"},
		{"1: prior.mean: … u is an input", "prior: {mean: u, cov: 1}"},
		{"1: Q: … fit: true", "Q: k", estimated},
		{"1: Q: … time column", "Q: s", "time: s"},
		// Parameters and tables.
		{"1: parameters.a: … only those above", "parameters: {a: b, b: 1}"},
		{"1: define.a: … not defined yet", "define: {a: b, b: 1}"},
		{"1: parameters.a: … with a time column", "parameters: {a: dt}", "time: s"},
		{"1: parameters.k is a constant, so min and max", "parameters: {k: {value: 1, min: 0}}"},
		{"1: parameters.k has both", "parameters: {k: {value: 1, fit: true, variance: 1}}"},
		{"1: parameters.k has a drift", "parameters: {k: {value: 1, drift: 1}}"},
		{`1: parameters.k needs the key "value"`, "parameters: {k: {fit: true}}"},
		{"1: parameters.k.fit must be true or false", "parameters: {k: {value: 1, fit: yes}}"},
		{"1: parameters.k: the value 1 is not between", "parameters: {k: {value: 1, fit: true, min: 2}}"},
		{"1: parameters.k needs min below max", "parameters: {k: {value: 1, fit: true, min: 1, max: 1}}"},
		{"2: parameters.k has the variance -1", "parameters:\n  k: {value: 1, variance: -1}"},
		{"1: parameters.a.value is rewritten by fit", "parameters: {a: &same {value: 1, fit: true}, b: *same}"},
		{"1: tables.f.x must increase", "tables: {f: {x: [0, 0], y: [1, 2]}}"},
		{"1: tables.f has 2 values of x and 1 of y", "tables: {f: {x: [0, 1], y: [1]}}"},
		{"1: tables.f.y: … depends on itself", "tables: {f: {x: [0, 1], y: [1, f(0)]}}"},
		{"1: tables.sin has the name of a built-in", "tables: {sin: {x: [0, 1], y: [1, 2]}}"},
		// Equations.
		{"2: next cannot go with A", "A: 1", "next: {p: p, v: v}"},
		{"1: B cannot go with ode", "B: [0; 1]", "ode: {p: p, v: v}"},
		{"1: D cannot go with measure", "D: 1", "measure: {y: p}"},
		{"1: G must be left out", "G: [0; 1]", "next: {p: p, v: v + w1}"},
		{"1: G cannot use an estimated parameter with ode", "G: [0; k]", "ode: {p: v, v: u}", estimated},
		{"1: next has no equation for the state v", "next: {p: p}"},
		{`1: next: unknown state "vv"; did you mean "v"?`, "next: {p: p, vv: v}"},
		{`3: ode.v: in "sine(p)": unknown function "sine"; did you mean "sin"?`, "ode:\n  p: v\n  v: sine(p)"},
		{"1: next.v: … to multiply", "next: {p: p, v: u(p + 1)}"},
		{"1: next.v: … y is an output", "next: {p: p, v: y}"},
		{"1: next.v is not finite … by +Inf", "next: {p: p, v: v/0}"},
		{"1: measure.y: … w_p is a disturbance", "measure: {y: p + w_p}"},
		{"1: measure.y: … dt is", "measure: {y: p*dt}"},
		// Constraints and losses.
		{"3: constraints: … write >= for >", "constraints:\n- p >= 0\n- v > 0"},
		{"1: constraints: … needs <=, >= or ==", "constraints: [p]"},
		{"1: constraints: … write ==", "constraints: [p = 1]"},
		{"1: constraints: … only <= or only >=", "constraints: [0 <= p >= 1]"},
		{"1: constraints: … list each on its own", "constraints: [p >= 0 and v >= 0]"},
		{"1: constraints: … bounds no state", "constraints: [u >= 0]"},
		{"1: constraints: … bounds no state", "constraints: [k >= 0]", fitted},
		{"1: constraints: … depends on dt", "constraints: [p <= h]", "define: {h: dt}"},
		{"3: constraints[2] (2 <= v <= 1) has a lower bound above", "constraints:\n- 0 <= p <= u\n- 2 <= v <= 1"},
		{"1: constraints.penalty must be positive", "constraints: [{require: p >= 0, penalty: 0}]"},
		{`1: loss: unknown output or disturbance "p"`, "loss: {p: l1}"},
		{`1: loss.y: unknown loss "hubert"; did you mean "huber"?`, "loss: {y: {hubert: 1}}"},
		{"1: loss.y must be l1, {huber: threshold}", "loss: {y: huber}"},
		{"2: loss.y needs a positive", "loss:\n  y: {huber: -1}"},
	} {
		assertRefused(t, edited(c[1:]...), c[0])
	}
	assertRefused(t, "# nothing\n", "1: the file is empty")
	assertRefused(t, "time,y\n0,1\n", "1: the model must be a mapping")
}

func TestLimits(t *testing.T) {
	numbered := func(format string, n int) string {
		var text strings.Builder
		for i := range n {
			fmt.Fprintf(&text, format, i+1, i)
		}
		return text.String()
	}
	long := strings.Repeat("1+", 500) + "1"
	for want, text := range map[string]string{
		" the file is over the limit of 4 MiB":        strings.Repeat("#", 4<<20+1),
		"1: lists and mappings are nested … 32 deep":  "A: " + strings.Repeat("[", 40) + strings.Repeat("]", 40),
		"1: lists and mappings are nested over … 32":  "A: " + strings.Repeat("[", 20_000),
		"1: lists and mappings are nested over the":   "A: &loop [*loop]",
		"2: aliases expand the file over the limit":   "a0: &a0 " + long + "\nA: [" + numbered("&a%d [*a%d, *a%[2]d], ", 25) + "]",
		"1: states is over the limit of 2000 names":   edited("states: [" + numbered("x%d_%d, ", 2001) + "]"),
		"1: define is over the limit of 2000 keys":    edited("define: {" + numbered("x%d: %d, ", 2001) + "}"),
		"1: constraints is over the limit of 10000":   edited("constraints: [" + strings.Repeat("p >= 0, ", 10_001) + "]"),
		"1: R: … nested over the limit of 100":        edited("R: " + strings.Repeat("(", 200) + "1" + strings.Repeat(")", 200)),
		"1: states: … is over the limit of 200 bytes": edited("states: [p, " + strings.Repeat("v", 201) + "]"),
	} {
		assertRefused(t, text, want)
	}
}

package modelfile

import (
	"fmt"
	"slices"

	"github.com/hindsight/hindsight/internal/expr"
)

// The keys of a model file.
var (
	requiredKeys = []string{"states", "outputs", "Q", "R", "prior"}
	optionalKeys = []string{
		"inputs", "disturbances", "time", "dt", "columns", "parameters", "tables", "define",
		"A", "B", "G", "C", "D", "S", "next", "ode", "measure", "angles", "constraints", "loss", "$schema",
	}
)

// reader fills in a File from its text.
type reader struct {
	*plan
	file   *File
	source source
	root   *value
	names  *names
	drifts []string // the disturbances that move parameters
	bounds []bounds // of estimated parameters
}

func read(f *File) (err error) {
	f.plan.graph = expr.NewGraph()
	r := &reader{plan: &f.plan, file: f, source: newSource(f.text), names: newNames(f.plan.graph)}
	if r.root, err = r.source.document(); err != nil {
		return err
	}
	if err := r.root.checkRecord("{states: [x], outputs: [y], …}", requiredKeys, optionalKeys...); err != nil {
		return err
	}
	for _, item := range r.root.items {
		f.lines[item.key] = item.keyLine
	}
	for _, step := range []func() error{
		r.readVariables, r.readDisturbances, r.readTime, r.readColumns, r.declareTables,
		r.readParameters, r.readAngles, r.readDefinitions, r.readTables, r.readStep,
		r.readDynamics, r.readMeasurement, r.readNoise, r.readPrior, r.readConstraints, r.readLosses,
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return r.graph.Err()
}

// declareList reads a list of names, and passes each to declare.
func (r *reader) declareList(key string, declare func(i int, item *value) error) ([]string, error) {
	v := r.root.get(key)
	items := v.elements()
	if len(items) > maxNames {
		return nil, v.errorf("is over the limit of %d names", maxNames)
	}
	if len(items) == 0 && slices.Contains(requiredKeys, key) {
		return nil, v.errorf("is empty, but needs at least one name")
	}
	var names []string
	for i, item := range items {
		if item.form != scalar {
			return nil, item.errorf("must be a list of names, but an item is %v", item.form)
		}
		if slices.Contains(names, item.text) {
			return nil, item.errorf("repeats the name %q", item.text)
		}
		if err := declare(i, item); err != nil {
			return nil, err
		}
		names = append(names, item.text)
	}
	return names, nil
}

func (r *reader) declareVariables(key string, kind expr.Kind) ([]string, error) {
	return r.declareList(key, func(i int, item *value) error {
		if err := checkColumnName(item, kind == expr.Input); err != nil {
			return err
		}
		return r.names.declareVariable(item, item.text, expr.Variable{Kind: kind, Index: i})
	})
}

// checkColumnName checks a name, which may be that of a data column.
func checkColumnName(v *value, isColumn bool) error {
	err := checkName(v.text)
	if err == nil {
		return nil
	}
	if isColumn {
		err = fmt.Errorf("%w; choose another, and give the header as columns: {name: %s}", err, excerpt(v.text))
	}
	return v.wrap(err)
}

func (r *reader) readVariables() (err error) {
	if r.states, err = r.declareVariables("states", expr.State); err != nil {
		return err
	}
	if r.inputs, err = r.declareVariables("inputs", expr.Input); err != nil {
		return err
	}
	r.outputs, err = r.declareList("outputs", func(i int, item *value) error {
		if err := checkColumnName(item, true); err != nil {
			return err
		}
		if slices.Contains(r.inputs, item.text) {
			return item.errorf("names %q, which is already an input", item.text)
		}
		r.names.explain(item.text, fmt.Sprintf("%s is an output, which no expression can read; v_%[1]s is its noise", item.text))
		return r.names.declareVariable(item, "v_"+item.text, expr.Variable{Kind: expr.Noise, Index: i})
	})
	return err
}

func (r *reader) readDisturbances() (err error) {
	if r.disturbances, err = r.declareVariables("disturbances", expr.Disturbance); err != nil || len(r.disturbances) > 0 {
		return err
	}
	origin := r.root.get("G")
	if origin == nil {
		origin = r.root.get("states")
		for _, state := range r.states {
			r.disturbances = append(r.disturbances, "w_"+state)
		}
	} else {
		rows, err := origin.grid()
		if err != nil {
			return err
		}
		if len(rows[0]) > maxNames {
			return origin.errorf("is over the limit of %d columns", maxNames)
		}
		for j := range rows[0] {
			r.disturbances = append(r.disturbances, fmt.Sprintf("w%d", j+1))
		}
	}
	r.file.lines["disturbances"] = origin.keyLine
	for i, name := range r.disturbances {
		if r.names.declareVariable(origin, name, expr.Variable{Kind: expr.Disturbance, Index: i}) != nil {
			return origin.errorf("implies a disturbance named %s, but that name is taken; list others under disturbances", excerpt(name))
		}
	}
	return nil
}

func (r *reader) readTime() error {
	v, step := r.root.get("time"), expr.FixedStep
	if v != nil {
		switch {
		case v.form != scalar || v.text == "":
			return v.errorf("must be the name of a data column")
		case r.root.get("dt") != nil:
			return r.root.get("dt").errorf("cannot go with time, whose column gives each step")
		case slices.Contains(slices.Concat(r.states, r.inputs, r.outputs), v.text):
			return v.errorf("names %q, which is already a state, an input or an output", v.text)
		}
		r.file.Time, step = v.text, expr.Step
		r.names.explain(v.text, v.text+" is the time column, whose value expressions know as t")
	}
	r.names.declareClock(step)
	return nil
}

func (r *reader) readStep() (err error) {
	switch v := r.root.get("dt"); {
	case v != nil:
		if r.dt, err = r.names.constant(v); err == nil && r.dt <= 0 {
			return v.errorf("must be positive, not %g", r.dt)
		}
	case r.file.Time == "":
		r.dt = 1
	}
	return err
}

func (r *reader) readColumns() error {
	v := r.root.get("columns")
	items, err := v.pairs(`{gps: "GPS east (m)"}`)
	if err != nil || len(items) == 0 {
		return err
	}
	known := slices.Concat(r.inputs, r.outputs)
	if r.file.Time != "" {
		known = append(known, r.file.Time)
	}
	if err := v.checkKeys("input, output or time", known...); err != nil {
		return err
	}
	for _, item := range items {
		if item.form != scalar || item.text == "" {
			return item.errorf("must be a header; put quotes around one that holds a comma, a colon or brackets")
		}
		r.file.columns[item.key] = item.text
	}
	return nil
}

func (r *reader) readAngles() (err error) {
	names := slices.Concat(r.outputs, r.states)
	for _, p := range r.parameters {
		names = append(names, p.name)
	}
	r.angles, err = r.declareList("angles", func(_ int, item *value) error {
		if !slices.Contains(names, item.text) {
			return item.wrap(unknown("output or state", item.text, names))
		}
		return nil
	})
	return err
}

func (r *reader) readDefinitions() error {
	items, err := r.root.get("define").pairs("{rate: k*a*b}")
	if err != nil {
		return err
	}
	for _, item := range items {
		n, err := r.names.expression(item, anywhere)
		if err != nil {
			return err
		}
		if err := r.names.declare(item, item.key, "an entry of define", n); err != nil {
			return err
		}
	}
	return nil
}

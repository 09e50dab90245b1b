package modelfile

import (
	"fmt"
	"maps"
	"slices"

	"github.com/hindsight/hindsight/internal/expr"
	"github.com/hindsight/hindsight/internal/expr/parse"
)

// table is a look-up table. It is read when first called, so that it may use
// the constants declared up to there, and later ones may use it.
type table struct {
	source         *value
	id             expr.Table
	started, ready bool
}

func (r *reader) declareTables() error {
	items, err := r.root.get("tables").pairs("{ocv: {x: [0, 1], y: [3, 4.2]}}")
	if err != nil {
		return err
	}
	for _, item := range items {
		if err := checkName(item.key); err != nil {
			return item.wrap(err)
		}
		if slices.Contains(expr.Functions(), item.key) {
			return item.errorf("has the name of a built-in function")
		}
		if err := item.checkRecord("{x: [0, 1], y: [3, 4.2]}", []string{"x", "y"}); err != nil {
			return err
		}
		r.names.tables[item.key] = &table{source: item}
	}
	return nil
}

// readTables checks those that nothing has called yet.
func (r *reader) readTables() error {
	for _, name := range slices.Sorted(maps.Keys(r.names.tables)) {
		if _, err := r.names.Table(name); err != nil {
			return err
		}
	}
	return nil
}

// Table implements parse.Scope.
func (n *names) Table(name string) (expr.Table, error) {
	t := n.tables[name]
	switch _, isValue := n.symbols[name]; {
	case t == nil && isValue:
		return 0, fmt.Errorf("%s is not a function; to multiply, write %[1]s*(…)", name)
	case t == nil && slices.Contains([]string{"eye", "diag", "zeros", "ones"}, name):
		return 0, fmt.Errorf("unknown function %q; %s", name, parse.MatrixHint)
	case t == nil:
		return 0, unknown("function", name, append(slices.Sorted(maps.Keys(n.tables)), expr.Functions()...))
	case t.ready:
		return t.id, nil
	case t.started:
		return 0, fmt.Errorf("the table %s depends on itself", name)
	}
	t.started = true
	x, y, err := n.points(t.source)
	if err != nil {
		return 0, err
	}
	t.id, t.ready = n.graph.Table(x, y), true
	return t.id, nil
}

func (n *names) points(v *value) (x, y []float64, err error) {
	if x, err = n.constants(v.get("x")); err != nil {
		return nil, nil, err
	}
	if y, err = n.constants(v.get("y")); err != nil {
		return nil, nil, err
	}
	if len(x) != len(y) || len(x) < 2 {
		return nil, nil, v.errorf("has %s of x and %d of y, but needs the same number, two or more", count(len(x), "value"), len(y))
	}
	for i := 1; i < len(x); i++ {
		if x[i] <= x[i-1] {
			return nil, nil, v.get("x").errorf("must increase, but %g follows %g", x[i], x[i-1])
		}
	}
	return x, y, nil
}

func (n *names) constants(v *value) ([]float64, error) {
	items, err := v.vector()
	if err != nil {
		return nil, err
	}
	numbers := make([]float64, len(items))
	for i, item := range items {
		if numbers[i], err = n.constant(item); err != nil {
			return nil, err
		}
	}
	return numbers, nil
}

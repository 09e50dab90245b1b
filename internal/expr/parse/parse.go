// Package parse reads the expressions of a model file into a graph.
package parse

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/parser/lexer"

	"github.com/hindsight/hindsight/internal/expr"
)

// Scope gives meaning to the names in an expression.
type Scope interface {
	// Value resolves a name that stands alone.
	Value(name string) (expr.Node, error)
	// Table resolves a name that is called and is no built-in function.
	Table(name string) (expr.Table, error)
}

// Expression adds an expression to the graph.
func Expression(g *expr.Graph, text string, scope Scope) (expr.Node, error) {
	// Most entries of a large file are bare numbers.
	if v, err := strconv.ParseFloat(text, 64); err == nil && !math.IsInf(v, 0) && !math.IsNaN(v) {
		return g.Number(v), g.Err()
	}
	tokens, err := tokenize(text)
	if err != nil {
		return expr.Zero, err
	}
	return parseTokens(g, tokens, scope)
}

// Relation is a chain of expressions, each at most the next, or a pair that
// is equal.
type Relation struct {
	Sides []expr.Node
	Equal bool
}

// Sides adds the sides of a relation such as a <= x <= b to the graph.
func Sides(g *expr.Graph, text string, scope Scope) (Relation, error) {
	tokens, err := tokenize(text)
	if err != nil {
		return Relation{}, err
	}
	sides, operator, err := splitRelation(tokens)
	if err != nil {
		return Relation{}, err
	}
	relation := Relation{Sides: make([]expr.Node, len(sides)), Equal: operator == "=="}
	for i, side := range sides {
		if relation.Sides[i], err = parseTokens(g, side, scope); err != nil {
			return Relation{}, err
		}
	}
	if operator == ">=" {
		slices.Reverse(relation.Sides)
	}
	return relation, nil
}

func splitRelation(tokens []lexer.Token) (sides [][]lexer.Token, operator string, err error) {
	start, depth := 0, 0
	for i, token := range tokens {
		depth += nesting(token)
		if depth != 0 {
			continue
		}
		switch token.Value {
		case "<", ">":
			return nil, "", fmt.Errorf("an estimate can lie on its bound, so write %s= for %[1]s", token.Value)
		case "and", "&&", ",":
			return nil, "", fmt.Errorf("%q cannot join constraints: list each on its own", token.Value)
		case "or", "||", "!=":
			return nil, "", fmt.Errorf("%q cannot be required: a constraint uses <=, >= or ==", token.Value)
		case "<=", ">=", "==":
			if operator != "" && (operator != token.Value || operator == "==") {
				return nil, "", errors.New("a chain must use only <= or only >=")
			}
			sides, operator, start = append(sides, tokens[start:i]), token.Value, i+1
		}
	}
	if operator == "" {
		return nil, "", errors.New("a constraint needs <=, >= or ==")
	}
	return append(sides, tokens[start:]), operator, nil
}

func parseTokens(g *expr.Graph, tokens []lexer.Token, scope Scope) (expr.Node, error) {
	tree, err := syntaxTree(tokens)
	if err != nil {
		return expr.Zero, err
	}
	t := translator{g: g, scope: scope, tokens: tokens, done: map[ast.Node]expr.Node{}}
	n := t.translate(tree)
	switch {
	case t.err != nil:
		return expr.Zero, t.err
	case g.HoldsNaN(n):
		return expr.Zero, errors.New("a constant in it is not a number, as from 0/0 or sqrt(-1)")
	}
	return n, g.Err()
}

// translator turns a syntax tree into nodes, and keeps the first error.
type translator struct {
	g      *expr.Graph
	scope  Scope
	tokens []lexer.Token
	done   map[ast.Node]expr.Node // a < b < c holds b twice
	err    error
}

func (t *translator) fail(err error) expr.Node {
	if t.err == nil {
		t.err = err
	}
	return expr.Zero
}

func (t *translator) translate(tree ast.Node) expr.Node {
	n, ok := t.done[tree]
	if ok || t.err != nil {
		return n
	}
	switch tree := tree.(type) {
	case *ast.IdentifierNode:
		n = t.operand(t.token(tree))
	case *ast.UnaryNode:
		n = t.unary(tree)
	case *ast.BinaryNode:
		n = t.binary(tree)
	case *ast.ConditionalNode:
		n = t.g.Choose(t.translate(tree.Cond), t.translate(tree.Exp1), t.translate(tree.Exp2))
	case *ast.CallNode:
		n = t.call(tree)
	default:
		n = t.fail(errors.New("it is not arithmetic"))
	}
	t.done[tree] = n
	return n
}

// token returns what a placeholder of syntaxTree stands for.
func (t *translator) token(placeholder *ast.IdentifierNode) lexer.Token {
	i, _ := strconv.Atoi(placeholder.Value[1:])
	return t.tokens[i]
}

func (t *translator) operand(token lexer.Token) expr.Node {
	if token.Is(lexer.Identifier) {
		n, err := t.scope.Value(token.Value)
		if err != nil {
			return t.fail(err)
		}
		return n
	}
	v, err := strconv.ParseFloat(strings.ReplaceAll(token.Value, "_", ""), 64)
	if errors.Is(err, strconv.ErrRange) {
		return t.fail(fmt.Errorf("the number %s is too large", token.Value))
	}
	if err != nil { // hexadecimal or octal, perhaps
		whole, err := strconv.ParseUint(token.Value, 0, 64)
		if err != nil {
			return t.fail(fmt.Errorf("%q is not a number", token.Value))
		}
		v = float64(whole)
	}
	return t.g.Number(v)
}

func (t *translator) unary(tree *ast.UnaryNode) expr.Node {
	n := t.translate(tree.Node)
	switch tree.Operator {
	case "+":
		return n
	case "-":
		return t.g.Neg(n)
	}
	return t.g.Not(n)
}

func (t *translator) binary(tree *ast.BinaryNode) expr.Node {
	g, a, b := t.g, t.translate(tree.Left), t.translate(tree.Right)
	switch tree.Operator {
	case "+":
		return g.Add(a, b)
	case "-":
		return g.Sub(a, b)
	case "*":
		return g.Mul(a, b)
	case "/":
		return g.Div(a, b)
	case "^", "**":
		return g.Pow(a, b)
	case "and", "&&":
		return g.Choose(a, g.Holds(b), expr.Zero)
	case "or", "||":
		return g.Choose(a, expr.One, g.Holds(b))
	}
	// The parser reads "not a < b" as "(not a) < b", which nobody means.
	if left, ok := tree.Left.(*ast.UnaryNode); ok && (left.Operator == "not" || left.Operator == "!") {
		return t.fail(fmt.Errorf("write %s (a %s b), with parentheses", left.Operator, tree.Operator))
	}
	switch tree.Operator {
	case "<":
		return g.Less(a, b)
	case ">":
		return g.Less(b, a)
	case "<=":
		return g.AtMost(a, b)
	case ">=":
		return g.AtMost(b, a)
	case "==":
		return g.Equal(a, b)
	}
	return g.Not(g.Equal(a, b))
}

func (t *translator) call(tree *ast.CallNode) expr.Node {
	callee := t.token(tree.Callee.(*ast.IdentifierNode))
	if callee.Is(lexer.Number) {
		return t.fail(fmt.Errorf("an operator is missing between %q and \"(\"", callee.Value))
	}
	f, ok := expr.Named(callee.Value)
	if !ok {
		table, err := t.scope.Table(callee.Value)
		if err != nil {
			return t.fail(err)
		}
		f = table.Lookup()
	}
	if err := f.Check(callee.Value, len(tree.Arguments)); err != nil {
		return t.fail(err)
	}
	args := make([]expr.Node, len(tree.Arguments))
	for i, arg := range tree.Arguments {
		args[i] = t.translate(arg)
	}
	return t.g.Call(f, args...)
}

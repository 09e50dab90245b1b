package parse

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/expr-lang/expr/ast"
	"github.com/expr-lang/expr/conf"
	"github.com/expr-lang/expr/file"
	"github.com/expr-lang/expr/parser"
	"github.com/expr-lang/expr/parser/lexer"
)

// Limits on one expression.
const (
	maxDepth  = 100 // of parentheses
	maxTokens = 10_000
)

// MatrixHint is for one who tries to compute a whole matrix.
const MatrixHint = "write a matrix entry by entry, or a covariance as its diagonal or as one value"

var (
	keywords = strings.Fields("and or not in matches contains startsWith endsWith let if else true false nil")
	// operators is the part of the parser's language that means something here.
	operators = strings.Fields("( ) , + - * / ^ ** < <= > >= == != and or not && || ! ? :")
	hints     = map[string]string{
		"%": "write mod(a, b)", "=": "write ==, <= or >=", "[": "group with ( ); " + MatrixHint, "{": "group with ( )",
		"if": "write ifelse(condition, a, b)", "&": "write and", "|": "write or, or abs(x)",
	}
)

// CheckName returns the reason, if any, that an expression could not use name.
func CheckName(name string) error {
	if slices.Contains(keywords, name) {
		return errors.New("it is a keyword of the expression language")
	}
	for i, r := range name {
		if r != '_' && !unicode.IsLetter(r) && (i == 0 || !unicode.IsDigit(r)) {
			return errors.New("a name is a letter followed by letters, digits and _")
		}
	}
	if name == "" {
		return errors.New("it is empty")
	}
	return nil
}

// tokenize splits text, and refuses what is no part of arithmetic.
func tokenize(text string) ([]lexer.Token, error) {
	for _, comment := range []string{"//", "/*"} {
		if strings.Contains(text, comment) { // the lexer would drop what follows
			return nil, fmt.Errorf("unexpected %q", comment)
		}
	}
	all, err := lexer.Lex(file.NewSource(text))
	if fault := (*file.Error)(nil); errors.As(err, &fault) {
		if strings.HasPrefix(fault.Message, "bad number") {
			fault.Message += "; a product needs its *"
		}
		return nil, errors.New(fault.Message)
	} else if err != nil {
		return nil, err
	}
	if len(all) > maxTokens {
		return nil, fmt.Errorf("it is over the limit of %d names, numbers and operators", maxTokens)
	}
	var tokens []lexer.Token
	depth := 0
	for i, token := range all {
		if token.Is(lexer.EOF) || token.Is(lexer.Operator, ".") && strings.EqualFold(all[i+1].Value, "inf") {
			continue // YAML spells infinity .inf
		}
		depth += nesting(token)
		if depth > maxDepth {
			return nil, fmt.Errorf("its parentheses are nested over the limit of %d deep", maxDepth)
		}
		if err := checkToken(token); err != nil {
			return nil, err
		}
		tokens = append(tokens, token)
	}
	if depth > 0 {
		return nil, errors.New("a ( is not closed")
	}
	return tokens, nil
}

func nesting(token lexer.Token) int {
	switch {
	case token.Is(lexer.Bracket, "("):
		return 1
	case token.Is(lexer.Bracket, ")"):
		return -1
	}
	return 0
}

func checkToken(token lexer.Token) error {
	switch token.Kind {
	case lexer.Number:
		return nil
	case lexer.Identifier:
		if !slices.Contains(keywords, token.Value) {
			return nil
		}
	case lexer.Operator, lexer.Bracket:
		if slices.Contains(operators, token.Value) {
			return nil
		}
		if hint, ok := hints[token.Value]; ok {
			return fmt.Errorf("unexpected %q: %s", token.Value, hint)
		}
	default:
		return errors.New("unexpected quotation marks")
	}
	return fmt.Errorf("unexpected %q", token.Value)
}

// syntaxTree parses tokens. The parser sees each operand as a placeholder that
// is its index, so it can neither take a name for one of its own built-ins nor
// find a whole number too large.
func syntaxTree(tokens []lexer.Token) (ast.Node, error) {
	var text strings.Builder
	starts := make([]int, len(tokens))
	for i, token := range tokens {
		starts[i] = text.Len()
		if isOperand(token) {
			token.Value = "_" + strconv.Itoa(i)
		}
		text.WriteString(token.Value + " ")
	}
	tree, err := parser.ParseWithConfig(strings.TrimSpace(text.String()), &conf.Config{})
	if err == nil {
		return tree.Node, nil
	}
	i, found := 0, false
	if fault := (*file.Error)(nil); errors.As(err, &fault) && !strings.Contains(fault.Message, "EOF") {
		i, found = slices.BinarySearch(starts, fault.From)
	}
	switch {
	case !found:
		return nil, errors.New("it is incomplete")
	case tokens[i].Value == "," && i > 0 && tokens[i-1].Is(lexer.Number):
		return nil, errors.New(`unexpected ",": the decimal mark is a point`)
	case i > 0 && (isOperand(tokens[i]) || nesting(tokens[i]) > 0):
		return nil, fmt.Errorf("an operator or a comma is missing between %q and %q", tokens[i-1].Value, tokens[i].Value)
	}
	return nil, fmt.Errorf("unexpected %q", tokens[i].Value)
}

func isOperand(token lexer.Token) bool { return token.Is(lexer.Number) || token.Is(lexer.Identifier) }

// Package spelling finds the word that a mistyped one was meant to be.
package spelling

import (
	"slices"
	"strings"
)

// Nearest returns the known word that the fewest slips of typing would turn
// into word, if they are few enough.
func Nearest(word string, known []string) (best string, ok bool) {
	const longest = 100
	typed := []rune(strings.ToLower(word))
	if len(typed) > longest {
		return "", false
	}
	allowed := (len(typed) + 1) / 3
	fewest := allowed + 1
	for _, candidate := range known {
		meant := []rune(strings.ToLower(candidate))
		slips := Distance(typed, meant)
		if shared := min(len(typed), len(meant), 5); shared >= 3 && slices.Equal(typed[:shared], meant[:shared]) {
			slips = min(slips, allowed) // an abbreviation, or one spelt out
		}
		if slips < fewest {
			best, fewest, ok = candidate, slips, true
		}
	}
	return best, ok
}

// Distance counts insertions, deletions, substitutions and swaps of neighbours.
func Distance(a, b []rune) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, last, row = last, row, older
		row[0] = i + 1
		for j := range b {
			row[j+1] = min(last[j+1], row[j], last[j]) + 1
			if a[i] == b[j] {
				row[j+1] = min(row[j+1], last[j])
			} else if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}

package console

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestABarShowsItsCount(t *testing.T) {
	for total, want := range map[int]string{10: "(3/10)", -1: "cases: 3"} {
		var screen strings.Builder
		newBar(&screen, "cases", total).show(3)
		assert.Contains(t, screen.String(), want)
		assert.NotContains(t, screen.String(), "/-")
	}
}

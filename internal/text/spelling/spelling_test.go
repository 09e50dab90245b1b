package spelling

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestDistance(t *testing.T) {
	for word, want := range map[string]int{"speed": 0, "sped": 1, "speedy": 1, "spead": 1, "pseed": 1, "sepde": 2, "": 5} {
		assert.Equal(t, want, Distance([]rune(word), []rune("speed")), word)
	}
}

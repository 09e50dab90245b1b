package compare

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/hindsight/hindsight/"

// list returns the packages outside the standard library that a template of
// go list names, those of this module without their prefix.
func list(t *testing.T, template string, args ...string) []string {
	out, err := exec.CommandContext(t.Context(), "go", append([]string{"list", "-f", template}, args...)...).Output()
	require.NoError(t, err)
	var paths []string
	for _, path := range strings.Fields(string(out)) {
		if host, _, _ := strings.Cut(path, "/"); strings.Contains(host, ".") {
			paths = append(paths, strings.TrimPrefix(path, module))
		}
	}
	require.NotEmpty(t, paths)
	return paths
}

func dependencies(t *testing.T, names ...string) []string {
	args := []string{"-deps"}
	for _, name := range names {
		args = append(args, module+name)
	}
	return list(t, "{{.ImportPath}}", args...)
}

func isGonum(path string) bool { return strings.HasPrefix(path, "gonum.org/v1/gonum") }

func isForeign(path string) bool { return strings.Contains(path, ".") }

func TestRoutesShareNoEstimationCode(t *testing.T) {
	common := []string{"model", "internal/dense/kernel", "internal/dense/linalg", "internal/stage", "internal/stage/angle", "internal/stage/box", "internal/integrate", "internal/expr", "internal/sealed", "internal/checkpoint"}
	owners := map[string]string{}
	for _, route := range []string{"recursive", "forwarddp", "fie"} {
		for _, path := range slices.DeleteFunc(dependencies(t, route), isForeign) {
			if !slices.Contains(common, path) {
				assert.Empty(t, owners[path], "%s is also used by %s", path, route)
				owners[path] = route
			}
		}
	}
}

func TestWitnessesUseOnlyTheModelAndGonum(t *testing.T) {
	imports := list(t, `{{join .Imports " "}}`, module+"internal/check/witness")
	assert.Equal(t, []string{"model"}, slices.DeleteFunc(imports, isGonum))
}

func TestEstimatorsCompileOnlyGonumAndSys(t *testing.T) {
	needed := dependencies(t, "model", "symbolic", "recursive", "forwarddp", "fie", "mhe", "fit", "compare")
	gonum := slices.DeleteFunc(slices.Clone(needed), func(path string) bool { return !isGonum(path) })
	allowed := list(t, "{{.ImportPath}}", append([]string{"-deps"}, gonum...)...)
	assert.Empty(t, slices.DeleteFunc(needed, func(path string) bool {
		return !isForeign(path) || slices.Contains(allowed, path) || strings.HasPrefix(path, "golang.org/x/sys/")
	}))
}

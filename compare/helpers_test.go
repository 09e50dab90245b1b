package compare

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/model"
)

const cases = "../testdata/cases"

func loadCase(t testing.TB, name string) (*model.System, []model.Sample) {
	return fixture.Folder(t, filepath.Join(cases, name))
}

func loadTexts(t testing.TB, modelText, dataText string) (*model.System, []model.Sample) {
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "model.yaml"), []byte(modelText), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(folder, "data.csv"), []byte(dataText), 0o600))
	return fixture.Folder(t, folder)
}

// disagreements lists the checks that fail.
func disagreements(checks ...[]Check) []Check {
	return slices.DeleteFunc(slices.Concat(checks...), func(c Check) bool { return c.Agree })
}

func requireEncodable[T any](t *testing.T, result T) {
	_, err := json.Marshal(result)
	require.NoError(t, err)
}

func scaled(factor float64, m mat.Matrix) *mat.Dense {
	var out mat.Dense
	out.Scale(factor, m)
	return &out
}

package compare

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/resource/memory"
	"github.com/hindsight/hindsight/model"
)

const cases = "../testdata/cases"

func loadFolder(t testing.TB, folder string) (*model.System, []model.Sample) {
	m, err := dataset.LoadModel(filepath.Join(folder, "model.yaml"))
	require.NoError(t, err)
	record, err := m.ReadAll(t.Context(), dataset.Source{Path: filepath.Join(folder, "data.csv")}, memory.ForSamples(m.Layout))
	require.NoError(t, err)
	return m.System, record.Samples
}

func loadCase(t testing.TB, name string) (*model.System, []model.Sample) {
	return loadFolder(t, filepath.Join(cases, name))
}

func loadTexts(t testing.TB, modelText, dataText string) (*model.System, []model.Sample) {
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, "model.yaml"), []byte(modelText), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(folder, "data.csv"), []byte(dataText), 0o600))
	return loadFolder(t, folder)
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

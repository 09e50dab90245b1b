package report

import (
	"encoding/base64"
	"html"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func saved(t *testing.T, p Page) string {
	t.Helper()
	file, err := p.HTML()
	require.NoError(t, err)
	return string(file)
}

// pictureTexts returns the texts of everything a page refers to, which must all be SVG held within it.
func pictureTexts(t *testing.T, page string) [][]string {
	t.Helper()
	var pictures [][]string
	for _, match := range regexp.MustCompile(` (?:src|srcset|href)="([^"]*)"`).FindAllStringSubmatch(page, -1) {
		data, embedded := strings.CutPrefix(html.UnescapeString(match[1]), "data:image/svg+xml;base64,")
		require.True(t, embedded, match[1])
		file, err := base64.StdEncoding.DecodeString(data)
		require.NoError(t, err)
		pictures = append(pictures, svgTexts(t, file))
	}
	return pictures
}

func TestAPageHoldsEveryPart(t *testing.T) {
	page := saved(t, fullPage(tank(300)))
	for _, part := range []string{
		"<h1>Tank level: mhe on march.csv</h1>", "<dt>Status</dt><dd>converged</dd>",
		`<li class="fail">`, "3.22, expected from 0.85 to 1.17", "let fit find them",
		`<td>leak</td><td class="number">0.0312</td>`, `alt="state level over time"`, "  - level &gt;= 0\n",
	} {
		assert.Contains(t, page, part)
	}
	pictures := pictureTexts(t, page)
	require.Len(t, pictures, 10, "the legend and four plots, each at two widths")
	for i, text := range []string{"distrusted", "gauge", "level", "inflow", "constraints"} {
		assert.Contains(t, pictures[2*i], text)
		assert.Contains(t, pictures[2*i+1], text)
	}
}

func TestEmptyPartsAreLeftOut(t *testing.T) {
	assert.NotContains(t, saved(t, Page{}), "<section>")
}

func TestNamesStayText(t *testing.T) {
	const name = `"'><u>&amp;]]>`
	names := []string{name}
	layout := Layout{Title: name, Time: name, Outputs: names, States: names, Method: name, Others: names}
	plots := record(layout, 1, func(int) Row { return Row{Estimate: values(1), Others: [][]float64{{1}}} })
	assert.Equal(t, 6, strings.Count(strings.Join(figureTexts(t, plots), " "), name))

	page := saved(t, Page{
		Title: name, ModelName: name, Model: name, Plots: plots,
		Facts:  []Fact{{name, name}},
		Checks: []Check{{Name: name, Advice: name}},
		Tables: []Table{{Title: name, Note: name, Header: names, Rows: [][]string{names}}},
	})
	assert.NotContains(t, page, "<u>")
	assert.Equal(t, 16, strings.Count(page, html.EscapeString(name)))
	for _, texts := range pictureTexts(t, page) {
		assert.Contains(t, texts, name)
	}
}

func TestEvidence(t *testing.T) {
	for want, c := range map[string]Check{
		"":                                    {Statistic: nan},
		"2":                                   {Statistic: 2, Low: -inf, High: inf},
		"∞, expected at most 1e−8":            {Statistic: inf, Low: -inf, High: 1e-8},
		"0.00999, expected at least 0.01":     {Statistic: 0.00999, Low: 0.01, High: inf},
		"12.3, expected from 0.9964 to 1.004": {Statistic: 12.3, Low: 0.99636, High: 1.00365},
		"1.0004, expected from 0 to 1":        {Statistic: 1.0004, High: 1},
	} {
		assert.Equal(t, want, evidence(c))
	}
}

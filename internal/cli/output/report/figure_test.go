package report

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/color"
	"image/png"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// svgTexts returns the texts of an SVG file, which must be well formed, finite, and hold only shapes and text.
func svgTexts(t *testing.T, file []byte) []string {
	t.Helper()
	var texts []string
	for decoder := xml.NewDecoder(bytes.NewReader(file)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return texts
		}
		require.NoError(t, err)
		switch token := token.(type) {
		case xml.StartElement:
			require.Contains(t, []string{"svg", "g", "path", "text"}, token.Name.Local)
			for _, a := range token.Attr {
				require.False(t, strings.Contains(a.Value, "NaN") || strings.Contains(a.Value, "Inf"), a.Value)
			}
		case xml.CharData:
			if text := strings.TrimSpace(string(token)); text != "" {
				texts = append(texts, text)
			}
		}
	}
}

func figureTexts(t *testing.T, r *Recorder) []string {
	t.Helper()
	file, err := r.figure(formatSVG)
	require.NoError(t, err)
	return svgTexts(t, file)
}

func TestAFigureSaysWhatItShows(t *testing.T) {
	tankTexts := []string{
		"Tank level", "gauge", "level", "inflow", "measured", "distrusted", "mhe", "±2 sd", "bound", "bound active",
		"constraint active", "relaxed", "missing", "gap", "off scale to 9999", "bounded at 50",
		"2 Mar", "time (from 1 Mar 2024, UTC+01:00)",
	}
	for name, c := range map[string]struct {
		recorder *Recorder
		want     []string
	}{
		"few rows":     {tank(300), tankTexts},
		"many rows":    {tank(50_000), tankTexts},
		"methods":      {methods(), []string{"mhe", "kalman", "fie", "unscented", "truth", "seconds", "off scale to −17150"}},
		"awkward":      {awkward(100), []string{"no values", "42", "offset 6378137", "time (offset 1.7e9)", "θ Ж é 温度"}},
		"one row":      {awkward(1), []string{"42", "offset 6378137"}},
		"no rows":      {awkward(0), []string{"no values"}},
		"sixty states": {chain(60, 20), []string{"x1", "x60"}},
		"no plots":     {NewRecorder(Layout{Title: "empty"}), []string{"empty"}},
	} {
		t.Run(name, func(t *testing.T) { assert.Subset(t, figureTexts(t, c.recorder), c.want) })
	}
}

func TestTheLegendListsOnlyWhatIsDrawn(t *testing.T) {
	var labels []string
	for _, s := range kinetics().chart(660).legend {
		labels = append(labels, s.label)
	}
	assert.Equal(t, []string{"estimate", "±2 sd"}, labels)
}

func TestOutliersAndAHugeBandDoNotFlattenAPlot(t *testing.T) {
	for _, rows := range []int{300, 50_000} {
		c := tank(rows).chart(660)
		for i, data := range []span{{0, 3.3}, {0, 2.6}, {-1.2, 1.2}} {
			shown := c.extent(c.panels[i])
			assert.True(t, shown.contains(data.lo) && shown.contains(data.hi), "%v hides some of %v", shown, data)
			assert.Less(t, shown.width(), 1.6*data.width())
		}
		require.Len(t, c.pauses, 1)
		assert.InDelta(t, 8*hour, c.pauses[0].width(), hour/2)
		assert.Len(t, c.gaps(c.panels[0]), 2)
	}
}

func TestALoneSpikeAndALoneMarkReachThePixels(t *testing.T) {
	const rows = 100_000
	file, err := record(Layout{States: []string{"x"}}, rows, func(i int) Row {
		if i == rows/2 {
			return Row{Time: float64(i), Estimate: values(1), AtBound: []bool{true}}
		}
		return Row{Time: float64(i), Estimate: values(0)}
	}).figure(formatPNG)
	require.NoError(t, err)
	image, err := png.Decode(bytes.NewReader(file))
	require.NoError(t, err)

	size := image.Bounds().Size()
	middle := size.X/2 + int((marginLeft-marginRight)/2*dotsPerInch/72)
	pixels := map[color.Color]int{}
	for y := range size.Y {
		for x := middle - 5; x <= middle+5; x++ {
			pixels[color.NRGBAModel.Convert(image.At(x, y))]++
		}
	}
	assert.Greater(t, pixels[blue], size.Y/2)
	assert.Greater(t, pixels[vermilion], 8)
}

func TestDenseRowsLeaveNoStripes(t *testing.T) {
	file, err := record(Layout{States: []string{"x"}}, 100_000, func(i int) Row {
		return Row{Time: float64(i), Estimate: values(float64(i % 2))}
	}).figure(formatPNG)
	require.NoError(t, err)
	image, err := png.Decode(bytes.NewReader(file))
	require.NoError(t, err)
	size := image.Bounds().Size()
	for x := size.X / 4; x < 3*size.X/4; x++ {
		require.Equal(t, blue, color.NRGBAModel.Convert(image.At(x, size.Y/4)), "at x = %d", x)
	}
}

func TestEveryFormatSavesAnyName(t *testing.T) {
	names := []string{"θ Ж é 温度 مرحبا 🙂", "a\x00\n\xff\ufffe", `$\frac{(`, strings.Repeat("long ", 1000), ""}
	r := record(Layout{Title: names[0], States: names, Others: names}, 2, func(i int) Row {
		x := values(1, 2, 3, 4, float64(i))
		return Row{Time: float64(i), Estimate: x, Others: [][]float64{x, x, x, x, x}}
	})
	for name, signature := range map[string]string{"a.png": "\x89PNG", "a.PDF": "%PDF", "a.svg": "<?xml"} {
		file, err := r.Figure(name)
		require.NoError(t, err)
		assert.True(t, bytes.HasPrefix(file, []byte(signature)), name)
	}
	assert.Contains(t, figureTexts(t, r), names[0])
}

func TestTextIsFittedToTheFontAndTheRoom(t *testing.T) {
	text, _ := formatPNG.typesetter().fit(nameText, "θ\t温", 100)
	assert.Equal(t, `θ \u6e29`, text)
	text, width := formatPNG.typesetter().fit(nameText, "temperature of the jacket", 60)
	assert.Equal(t, "temperat…", text)
	assert.LessOrEqual(t, float64(width), 60.0)
}

func TestExtremeValuesGiveFiniteFigures(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	extremes := values(0, 1, -1, 1+1e-15, 1+1e-12, 5e-324, 1e-300, 1e-295, 1e17, -1e300, math.MaxFloat64, inf, -inf, nan)
	for trial := range 300 {
		pool := values(0, 0, 0)
		for i := range pool {
			pool[i] = extremes[rng.IntN(len(extremes))]
		}
		pick := func() []float64 { return values(pool[rng.IntN(len(pool))]) }
		r := NewRecorder(Layout{Outputs: []string{"y"}, States: []string{"x"}})
		for range rng.IntN(12) {
			row := Row{
				Time: pick()[0], Measured: pick(), Fitted: pick(), Weight: pick(),
				Estimate: pick(), SD: pick(), Lower: pick(), Upper: pick(), Truth: pick(),
			}
			if trial%2 == 0 {
				row.Date = time.Unix(0, rng.Int64N(1<<(trial%63)))
			}
			if err := r.Add(row); err != nil {
				require.ErrorContains(t, err, "its time is")
			}
		}
		require.Less(t, len(figureTexts(t, r)), 80)
	}
}

func TestFileNamesAreChecked(t *testing.T) {
	for _, name := range []string{"plot.jpg", "plot"} {
		_, err := kinetics().Figure(name)
		assert.ErrorContains(t, err, "must end in .png, .svg or .pdf")
	}
	assert.NoError(t, CheckFigureName("plot.svg"))
	assert.ErrorContains(t, CheckPageName("page.png"), "must end in .html")
}

func TestForecastsParametersAndUndeterminedStates(t *testing.T) {
	r := record(Layout{Outputs: []string{"y"}, States: []string{"x", "k"}, Parameters: 1}, 6, func(i int) Row {
		row := Row{Time: float64(i), Measured: values(100), Estimate: values(100+float64(i), 0), SD: values(1, inf)}
		if i == 0 {
			row.Estimate[0], row.SD[0] = 0, inf
		} else if row.Forecast = i > 3; row.Forecast {
			row.Measured[0] = nan
		}
		return row
	})
	texts, c := figureTexts(t, r), r.chart(660)
	assert.Subset(t, texts, []string{"forecast", "state", "parameter", "undetermined"})
	assert.NotContains(t, texts, "missing")
	assert.Equal(t, span{3, 5}, c.forecast)
	assert.Greater(t, c.extent(c.panels[1]).lo, 90.0, "the first row's 0 means nothing")
}

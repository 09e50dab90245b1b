package report

import (
	"bytes"
	_ "embed" // for the template
	"encoding/base64"
	"fmt"
	"html/template"
	"math"
	"strconv"
	"strings"
	"sync"

	"gonum.org/v1/plot/vg"
)

// Page is one HTML file that needs no other and runs no script.
// Every string in it is shown as text, and an empty part is left out.
type Page struct {
	Title     string
	Lead      string // what to read first, such as a verdict or why the run failed
	Facts     []Fact
	Checks    []Check
	Tables    []Table
	Plots     *Recorder
	ModelName string // the model file's name
	Model     string // and its text
}

// Fact is one line of the summary, such as the solver's status.
type Fact struct{ Name, Value string }

// Table is rows of cells under a title. A column of numbers is aligned to the right.
type Table struct {
	Title  string
	Note   string // a sentence on how to read it
	Header []string
	Rows   [][]string
}

// Check is a statistic held against the band that was expected of it.
type Check struct {
	Name      string
	Statistic float64 // NaN if there is none
	Low, High float64 // infinite on an open side
	Verdict   Verdict
	Advice    string // in plain words: what it means, and what to try
}

// Verdict is the outcome of a Check.
type Verdict int

// The zero Verdict is for a check that could not be made.
const (
	Unchecked Verdict = iota
	Pass
	Warn
	Fail
)

func (v Verdict) String() string {
	switch v {
	case Pass:
		return "pass"
	case Warn:
		return "warning"
	case Fail:
		return "fail"
	}
	return "unchecked"
}

//go:embed page.html
var pageSource string

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{
		"evidence": evidence,
		"numeric":  numeric,
	}).Parse(pageSource))
})

// HTML returns the page's file.
func (p Page) HTML() ([]byte, error) {
	view := struct {
		Page
		Pictures []picture
		Rows     int
		Merged   bool
	}{Page: p}
	if p.Plots != nil {
		var err error
		if view.Pictures, err = p.Plots.pictures(); err != nil {
			return nil, err
		}
		view.Rows, view.Merged = p.Plots.rows, p.Plots.history.condensed
	}
	var file bytes.Buffer
	err := pageTemplate().Execute(&file, view)
	return file.Bytes(), err
}

// evidence puts a check's statistic and band into words.
func evidence(c Check) string {
	if math.IsNaN(c.Statistic) {
		return ""
	}
	// Show enough digits to give the band's width, and to tell the statistic from its edges.
	digits := 3
	for digits < 17 && c.High-c.Low < math.Abs(c.High)*math.Pow10(2-digits)/2 {
		digits++
	}
	for _, edge := range []float64{c.Low, c.High} {
		for digits < 17 && edge != c.Statistic && number(edge, digits) == number(c.Statistic, digits) {
			digits++
		}
	}
	value, low, high := number(c.Statistic, digits), number(c.Low, digits), number(c.High, digits)
	switch hasLow, hasHigh := c.Low > math.Inf(-1), c.High < math.Inf(1); {
	case hasLow && hasHigh:
		return fmt.Sprintf("%s, expected from %s to %s", value, low, high)
	case hasLow:
		return fmt.Sprintf("%s, expected at least %s", value, low)
	case hasHigh:
		return fmt.Sprintf("%s, expected at most %s", value, high)
	}
	return value
}

// numeric reports whether most of the cells that are filled in a column are numbers.
func numeric(t Table, column int) bool {
	lead := 0
	for _, row := range t.Rows {
		if column >= len(row) || row[column] == "" {
			continue
		}
		if _, err := strconv.ParseFloat(row[column], 64); err == nil {
			lead++
		} else {
			lead--
		}
	}
	return lead > 0
}

// picture is the legend or a plot, drawn once for a desktop and once for a phone so that its text keeps its size.
type picture struct {
	Description string
	Wide        template.URL
	Narrow      template.Srcset
}

func (r *Recorder) pictures() ([]picture, error) {
	widePanel, narrowPanel := vg.Point{X: 660, Y: 150}, vg.Point{X: 270, Y: 140}
	wide, narrow := r.chart(widePanel.X), r.chart(narrowPanel.X)
	wideImages, err := wide.images(widePanel, marginLeft)
	if err != nil {
		return nil, err
	}
	narrowImages, err := narrow.images(narrowPanel, 2)
	if err != nil {
		return nil, err
	}

	var labels []string
	for _, s := range wide.legend {
		labels = append(labels, s.label)
	}
	pictures := []picture{{Description: "Legend: " + strings.Join(labels, ", ")}}
	for _, pn := range wide.panels {
		pictures = append(pictures, picture{Description: strings.TrimSpace(pn.kind+" "+pn.name) + " over time"})
	}
	for i := range pictures {
		pictures[i].Wide, pictures[i].Narrow = template.URL(wideImages[i]), template.Srcset(narrowImages[i])
	}
	return pictures, nil
}

// images returns the legend and then each panel, as data URLs.
func (c *chart) images(size vg.Point, legendIndent vg.Length) ([]string, error) {
	key := newLegend(formatSVG.typesetter(), c.legend, size.X-legendIndent)
	image, err := svgURL(size.X, key.height, func(p painter) { key.draw(p, vg.Point{X: legendIndent, Y: key.height}) })
	if err != nil {
		return nil, err
	}
	images := []string{image}
	for _, pn := range c.panels {
		image, err := svgURL(size.X, pn.height(size.Y)+captionHeight, func(p painter) {
			p.Min.Y += captionHeight
			c.drawPanel(p, pn, true)
		})
		if err != nil {
			return nil, err
		}
		images = append(images, image)
	}
	return images, nil
}

func svgURL(width, height vg.Length, paint func(painter)) (string, error) {
	file, err := formatSVG.render(width, height, paint)
	return "data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(file), err
}

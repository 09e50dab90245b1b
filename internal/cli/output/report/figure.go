package report

import (
	"math"

	"gonum.org/v1/plot/vg"
)

// Figure draws every plot on one sheet, as PNG, SVG or PDF according to the path's extension.
func (r *Recorder) Figure(path string) ([]byte, error) {
	if err := CheckFigureName(path); err != nil {
		return nil, err
	}
	return r.figure(formatOf(path))
}

const (
	sheetMargin vg.Length = 10
	titleHeight vg.Length = 22
)

// sheetGrid returns the number of columns and the size of a panel that keep a sheet of so many plots in proportion.
func sheetGrid(plots int) (columns int, size vg.Point) {
	switch columns = int(math.Ceil(math.Sqrt(float64(plots) / 6))); {
	case plots <= 2:
		return 1, vg.Point{X: 660, Y: 190}
	case columns == 1:
		return 1, vg.Point{X: 660, Y: 140}
	}
	return columns, vg.Point{X: 420, Y: 125}
}

func (r *Recorder) figure(f format) ([]byte, error) {
	columns, size := sheetGrid(len(r.layout.Outputs) + len(r.layout.States))
	c := r.chart(size.X)

	// Panels run down each column, so that neighbours share a time axis.
	rows := (len(c.panels) + columns - 1) / columns
	var depth vg.Length
	for _, pn := range c.panels[:rows] {
		depth += pn.height(size.Y)
	}
	width := vg.Length(columns)*size.X + 2*sheetMargin
	textLeft := sheetMargin + marginLeft
	textWidth := width - textLeft - sheetMargin
	key := newLegend(f.typesetter(), c.legend, textWidth)
	height := key.height + depth + captionHeight + 2*sheetMargin
	if r.layout.Title != "" {
		height += titleHeight
	}

	return f.render(width, height, func(p painter) {
		top := height - sheetMargin
		if r.layout.Title != "" {
			p.write(titleText, r.layout.Title, vg.Point{X: textLeft, Y: top - titleText.size}, alignLeft, textWidth)
			top -= titleHeight
		}
		key.draw(p, vg.Point{X: textLeft, Y: top})
		top -= key.height
		for i, pn := range c.panels {
			left, y := sheetMargin+vg.Length(i/rows)*size.X, top-vg.Length(i%rows)*size.Y
			p.Rectangle = vg.Rectangle{Min: vg.Point{X: left, Y: y - pn.height(size.Y)}, Max: vg.Point{X: left + size.X, Y: y}}
			c.drawPanel(p, pn, i%rows == rows-1 || i == len(c.panels)-1)
		}
	})
}

package report

import "gonum.org/v1/plot/vg"

const (
	legendLine  vg.Length = 15
	swatchWidth vg.Length = 18
	swatchRoom            = swatchWidth + 4
	entryGap    vg.Length = 13
)

// legend is a list of styles flowed into lines.
type legend struct {
	styles []*style
	places []vg.Point // right of and below the top left corner
	width  vg.Length
	height vg.Length
}

func newLegend(ts typesetter, styles []*style, width vg.Length) legend {
	l := legend{styles: styles, width: width, height: legendLine}
	var x vg.Length
	for _, s := range styles {
		_, labelWidth := ts.fit(legendText, s.label, width-swatchRoom)
		if x > 0 && x+swatchRoom+labelWidth > width {
			x, l.height = 0, l.height+legendLine
		}
		l.places = append(l.places, vg.Point{X: x, Y: l.height - legendLine/2})
		x += swatchRoom + labelWidth + entryGap
	}
	return l
}

func (l legend) draw(p painter, topLeft vg.Point) {
	for i, s := range l.styles {
		x, y := topLeft.X+l.places[i].X, topLeft.Y-l.places[i].Y
		centre := vg.Point{X: x + swatchWidth/2, Y: y}
		switch s.shape {
		case shapeLine:
			p.stroke(s, segment(x, y, x+swatchWidth, y))
		case shapeDots:
			p.fill(s.colour, disc(centre, 2))
		case shapeCrosses:
			p.stroke(s, cross(centre, 2.5))
		case shapeBand, shapeShade:
			p.fill(s.colour, box(x, y-4.5, x+swatchWidth, y+4.5))
		case shapeStrip:
			p.fill(s.colour, box(x, y-stripHeight/2, x+swatchWidth, y+stripHeight/2))
		}
		p.write(legendText, s.label, vg.Point{X: x + swatchRoom, Y: y - 0.35*legendText.size}, alignLeft, l.width-swatchRoom)
	}
}

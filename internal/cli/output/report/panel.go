package report

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// The room around a panel's frame.
const (
	marginLeft    vg.Length = 42
	marginRight   vg.Length = 8
	marginTop     vg.Length = 20
	marginBottom  vg.Length = 15
	captionHeight vg.Length = 13
	stripHeight   vg.Length = 5
	stripPitch              = stripHeight + 1.5
)

// height returns the room a panel needs, given what an ordinary one has.
func (p panel) height(ordinary vg.Length) vg.Length {
	if p.stripsOnly() {
		return marginTop + vg.Length(len(p.strips))*stripPitch + marginBottom
	}
	return ordinary
}

// frame is the rectangle in which a panel's data are drawn.
type frame struct {
	painter
	*chart
	values axis
}

// drawPanel fills the painter's rectangle with a panel, and hangs the time axis's caption below if asked.
func (c *chart) drawPanel(p painter, pn panel, captioned bool) {
	outer := p.Rectangle
	p.Canvas = draw.Crop(p.Canvas, marginLeft, -marginRight, marginBottom+vg.Length(len(pn.strips))*stripPitch, -marginTop)
	f := frame{painter: p, chart: c}

	var notes []string
	if !pn.stripsOnly() {
		f.values = numberAxis(c.extent(pn), min(float64(f.Size().Y/17), 7))
		f.background(pn)
		for _, l := range pn.layers {
			f.draw(l)
		}
		f.border(f.Rectangle)
		notes = append([]string{f.values.caption}, f.offScale(pn)...)
	}
	for i, l := range pn.strips {
		bottom := f.Min.Y - vg.Length(i+1)*stripPitch
		if pn.stripsOnly() {
			f.fill(shade, box(f.Min.X, bottom, f.Max.X, bottom+stripHeight))
			notes = append(notes, l.label)
		}
		f.strip(l, bottom)
	}
	f.heading(pn, notes)

	for _, t := range c.time.ticks {
		at := vg.Point{X: f.x(t.value), Y: outer.Min.Y + 4}
		label, width := f.fit(smallText, t.label, f.Size().X)
		at.X = min(at.X, outer.Max.X-width/2-1)
		f.write(smallText, label, at, alignCentre, f.Size().X)
	}
	if captioned {
		f.write(smallText, c.time.caption, vg.Point{X: f.Center().X, Y: outer.Min.Y + 4 - captionHeight}, alignCentre, f.Size().X)
	}
}

func (f frame) x(t float64) vg.Length { return f.X(f.time.position(t)) }

// y places a value, keeping one that is far off the scale to a size that every format can hold.
func (f frame) y(v float64) vg.Length { return f.Y(min(max(f.values.position(v), -1e3), 1e3)) }

// inside is y, held within the frame.
func (f frame) inside(v float64) vg.Length { return min(max(f.y(v), f.Min.Y), f.Max.Y) }

func (f frame) background(pn panel) {
	var gaps vg.Path
	for _, gap := range f.gaps(pn) {
		gaps = append(gaps, box(f.x(gap.lo), f.Min.Y, f.x(gap.hi), f.Max.Y)...)
	}
	f.fill(gapStyle.colour, gaps)
	if !f.forecast.empty() {
		f.fill(forecastStyle.colour, box(f.x(f.forecast.lo), f.Min.Y, f.x(f.forecast.hi), f.Max.Y))
	}

	var lines vg.Path
	for _, t := range f.time.ticks {
		lines = append(lines, segment(f.x(t.value), f.Min.Y, f.x(t.value), f.Max.Y)...)
	}
	for _, t := range f.values.ticks {
		y := f.y(t.value)
		lines = append(lines, segment(f.Min.X, y, f.Max.X, y)...)
		// A long label is set smaller, since a number cannot be cut short.
		text, unlimited := smallText, vg.Length(math.Inf(1))
		_, width := f.fit(text, t.label, unlimited)
		text.size *= min(1, (marginLeft-5)/width)
		f.write(text, t.label, vg.Point{X: f.Min.X - 4, Y: y - 0.35*text.size}, alignRight, unlimited)
	}
	f.stroke(&style{colour: grid, width: 0.5}, lines)
}

func (p painter) border(r vg.Rectangle) { p.stroke(&style{colour: rule, width: 0.6}, r.Path()) }

// heading writes the panel's name and kind above it, and its notes to their right.
func (f frame) heading(pn panel, notes []string) {
	const space = 6
	y, room := f.Max.Y+5, f.Size().X
	note := strings.Join(slices.DeleteFunc(notes, func(s string) bool { return s == "" }), "; ")
	_, nameWidth := f.fit(nameText, pn.name, 0.4*room)
	room -= f.write(smallText, note, vg.Point{X: f.Max.X, Y: y}, alignRight, room-nameWidth-space) + space

	used := f.write(nameText, pn.name, vg.Point{X: f.Min.X, Y: y}, alignLeft, room+1) + space
	if _, width := f.fit(smallText, pn.kind, f.Size().X); used+width <= room {
		f.write(smallText, pn.kind, vg.Point{X: f.Min.X + used, Y: y}, alignLeft, f.Size().X)
	}
}

// offScale points an arrow at each place where a series leaves the frame,
// and returns notes of how far, and of any bound that lies wholly outside.
func (f frame) offScale(pn panel) []string {
	all := emptySpan
	var bounds []string
	for _, l := range pn.layers {
		if l.role == roleBand {
			continue
		}
		reach := emptySpan
		for _, b := range f.columns {
			reach.join(b.spans[l.index])
		}
		if l.role != roleBound {
			all.join(reach)
			f.arrows(l)
		} else if reach.width() == 0 && !f.values.contains(reach.lo) {
			bounds = append(bounds, number(reach.lo, 6))
		}
	}
	var extremes, notes []string
	if all.lo < f.values.lo {
		extremes = append(extremes, number(all.lo, 4))
	}
	if all.hi > f.values.hi {
		extremes = append(extremes, number(all.hi, 4))
	}
	if len(extremes) > 0 {
		notes = append(notes, "off scale to "+strings.Join(extremes, " and "))
	}
	if len(bounds) > 0 {
		notes = append(notes, "bounded at "+strings.Join(bounds, " and "))
	}
	if len(pn.layers) == 0 {
		notes = append(notes, "no values")
	} else if pn.undetermined {
		notes = append(notes, "undetermined")
	}
	return notes
}

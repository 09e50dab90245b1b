package report

import (
	"image/color"
	"math"

	"gonum.org/v1/plot/vg"
)

const (
	crowd = 400 // above this many points, markers are small
	dense = 16  // from this many rows, a column is filled between its extremes
)

func (f frame) draw(l layer) {
	runs := f.runs(func(b bucket) bool { return !b.spans[l.index].empty() })
	switch l.shape {
	case shapeLine:
		for _, run := range runs {
			f.line(l, run)
		}
		// Between columns of many rows a solid line would leave stripes, which look like data.
		for _, run := range f.runs(func(b bucket) bool { return b.rows >= dense && !b.spans[l.index].empty() }) {
			if l.dashes == nil && len(run) > 1 {
				f.band(l, run)
			}
		}
	case shapeBand:
		for _, run := range runs {
			f.band(l, run)
		}
	case shapeDots:
		f.dots(l)
	case shapeCrosses:
		f.crosses(l)
	}
}

// line passes through both extremes of each column in which they can be told apart.
func (f frame) line(l layer, run []bucket) {
	var points []vg.Point
	for _, b := range run {
		s, x := b.spans[l.index], f.x(b.time.middle())
		first, second := vg.Point{X: x, Y: f.y(s.lo)}, vg.Point{X: x, Y: f.y(s.hi)}
		if second.Y-first.Y < l.width {
			points = append(points, vg.Point{X: x, Y: f.y(s.middle())})
			continue
		}
		if len(points) > 0 && points[len(points)-1].Y > (first.Y+second.Y)/2 {
			first, second = second, first
		}
		first.X, second.X = f.x(b.time.lo), f.x(b.time.hi)
		points = append(points, first, second)
	}
	if at := points[0]; len(points) == 1 {
		points = []vg.Point{{X: at.X - 3, Y: at.Y}, {X: at.X + 3, Y: at.Y}}
		if l.role != roleBound && f.ContainsY(at.Y) {
			f.fill(l.colour, disc(at, 2))
			return
		}
	}
	var path vg.Path
	for _, piece := range f.ClipLinesY(points) {
		path = append(path, polyline(piece)...)
	}
	f.stroke(l.style, path)
}

func (f frame) band(l layer, run []bucket) {
	if len(run) == 1 {
		s, x := run[0].spans[l.index], f.x(run[0].time.middle())
		f.fill(l.colour, box(x-3, f.inside(s.lo), x+3, f.inside(s.hi)))
		return
	}
	outline := make([]vg.Point, 2*len(run))
	for i, b := range run {
		s, x := b.spans[l.index], f.x(b.time.middle())
		outline[i] = vg.Point{X: x, Y: f.inside(s.hi)}
		outline[len(outline)-1-i] = vg.Point{X: x, Y: f.inside(s.lo)}
	}
	f.fill(l.colour, polyline(outline))
}

// dots draws a disc for each row or, in a crowd, a bar over the range of each point.
func (f frame) dots(l layer) {
	var path vg.Path
	for _, b := range f.points {
		s := b.spans[l.index]
		switch {
		case s.hi < f.values.lo || s.lo > f.values.hi:
		case b.rows == 1 && len(f.points) <= crowd:
			path = append(path, disc(vg.Point{X: f.x(b.time.lo), Y: f.y(s.lo)}, 1.6)...)
		default:
			const r = 0.8
			path = append(path, box(f.x(b.time.lo)-r, f.inside(s.lo)-r, f.x(b.time.hi)+r, f.inside(s.hi)+r)...)
		}
	}
	f.fill(l.colour, path)
}

func (f frame) crosses(l layer) {
	var centres []vg.Point
	for _, b := range f.points {
		s, x := b.spans[l.index], f.x(b.time.middle())
		if f.values.contains(s.lo) {
			centres = append(centres, vg.Point{X: x, Y: f.y(s.lo)})
		}
		if s.hi != s.lo && f.values.contains(s.hi) {
			centres = append(centres, vg.Point{X: x, Y: f.y(s.hi)})
		}
	}
	radius := vg.Length(2.3)
	if len(centres) > crowd/4 {
		radius = 1.2
	}
	var path vg.Path
	for _, at := range centres {
		path = append(path, cross(at, radius)...)
	}
	f.stroke(l.style, path)
}

// arrows marks the frame's edge where a series lies beyond it.
func (f frame) arrows(l layer) {
	const size, spacing = 3, 14
	var path vg.Path
	mark := func(edge, inward vg.Length, beyond func(span) bool) {
		last := vg.Length(math.Inf(-1))
		for _, b := range f.columns {
			if x := f.x(b.time.middle()); beyond(b.spans[l.index]) && x-last >= spacing {
				base := edge + 2*size*inward
				path = append(path, polyline([]vg.Point{{X: x, Y: edge}, {X: x - size, Y: base}, {X: x + size, Y: base}})...)
				last = x
			}
		}
	}
	mark(f.Max.Y, -1, func(s span) bool { return s.hi > f.values.hi })
	mark(f.Min.Y, 1, func(s span) bool { return s.lo < f.values.lo })
	f.fill(l.colour, path)
}

// strip marks the columns that have counted rows: at full height where those are most, and otherwise at half.
func (f frame) strip(l layer, bottom vg.Length) {
	const overhang = 0.9
	var path vg.Path
	mark := func(height vg.Length, pass func(bucket) bool) {
		for _, run := range f.runs(pass) {
			t := timeOf(run)
			path = append(path, box(f.x(t.lo)-overhang, bottom, f.x(t.hi)+overhang, bottom+height)...)
		}
	}
	mark(stripHeight/2, func(b bucket) bool { return b.counts[l.index] > 0 })
	mark(stripHeight, func(b bucket) bool { return 2*b.counts[l.index] > b.rows })
	f.fill(l.colour, path)
}

func (p painter) fill(colour color.Color, path vg.Path) {
	if len(path) > 0 {
		p.SetColor(colour)
		p.Fill(path)
	}
}

func (p painter) stroke(s *style, path vg.Path) {
	if len(path) > 0 {
		p.SetColor(s.colour)
		p.SetLineWidth(s.width)
		p.SetLineDash(s.dashes, 0)
		p.Stroke(path)
	}
}

func polyline(points []vg.Point) vg.Path {
	var path vg.Path
	for i, at := range points {
		if i == 0 {
			path.Move(at)
		} else {
			path.Line(at)
		}
	}
	return path
}

func segment(x0, y0, x1, y1 vg.Length) vg.Path {
	return polyline([]vg.Point{{X: x0, Y: y0}, {X: x1, Y: y1}})
}

func box(x0, y0, x1, y1 vg.Length) vg.Path {
	return polyline([]vg.Point{{X: x0, Y: y0}, {X: x1, Y: y0}, {X: x1, Y: y1}, {X: x0, Y: y1}})
}

func cross(at vg.Point, r vg.Length) vg.Path {
	return append(segment(at.X-r, at.Y-r, at.X+r, at.Y+r), segment(at.X-r, at.Y+r, at.X+r, at.Y-r)...)
}

// disc is two cubic curves, which at a marker's size look like a circle and,
// unlike arcs, can share one path with other discs in every format.
func disc(at vg.Point, r vg.Length) vg.Path {
	left, right, bulge := vg.Point{X: at.X - r, Y: at.Y}, vg.Point{X: at.X + r, Y: at.Y}, vg.Point{Y: 4 * r / 3}
	var path vg.Path
	path.Move(right)
	path.CubeTo(right.Add(bulge), left.Add(bulge), left)
	path.CubeTo(left.Sub(bulge), right.Sub(bulge), right)
	return path
}

package report

import (
	"fmt"
	"image/color"
	"strings"
	"sync"
	"unicode"

	xfont "golang.org/x/image/font"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/font/liberation"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var fonts = sync.OnceValue(func() *font.Cache { return font.NewCache(liberation.Collection()) })

type textStyle struct {
	size   vg.Length
	weight xfont.Weight
	colour color.Color
}

var (
	titleText  = textStyle{13, xfont.WeightBold, ink}
	nameText   = textStyle{10.5, xfont.WeightBold, ink}
	legendText = textStyle{9.5, xfont.WeightNormal, ink}
	smallText  = textStyle{9, xfont.WeightNormal, softInk}
)

func (t textStyle) face() font.Face {
	return fonts().Lookup(font.Font{Typeface: "Liberation", Variant: "Sans", Weight: t.weight}, t.size)
}

// How much of a text lies to the left of its anchor.
const (
	alignLeft   = 0
	alignCentre = 0.5
	alignRight  = 1
)

// typesetter prepares and measures text for one format.
type typesetter struct {
	anyScript bool // the viewer finds glyphs that our font lacks
}

// fit returns s as it will be shown in at most the given room, and its width. Control
// characters become spaces, and a character that cannot be drawn becomes its code, as in \u6e29.
func (ts typesetter) fit(t textStyle, s string, room vg.Length) (string, vg.Length) {
	face := t.face()
	ellipsis := face.Width("…")
	var shown strings.Builder
	var width, cutWidth vg.Length
	cut := 0
	for _, r := range s {
		if !unicode.IsGraphic(r) && !unicode.Is(unicode.Join_Control, r) {
			r = ' '
		}
		piece := string(r)
		advance := t.size
		if glyph, err := face.Face.GlyphIndex(nil, r); err == nil && glyph != 0 {
			advance = face.Width(piece)
		} else if !ts.anyScript {
			piece = fmt.Sprintf(`\u%04x`, r)
			advance = face.Width(piece)
		}
		if width += advance; width > room {
			return shown.String()[:cut] + "…", cutWidth + ellipsis
		}
		shown.WriteString(piece)
		if width+ellipsis <= room {
			cut, cutWidth = shown.Len(), width
		}
	}
	return shown.String(), width
}

// painter draws on a canvas.
type painter struct {
	draw.Canvas
	typesetter
}

// write sets s on a baseline through at, and returns its width.
func (p painter) write(t textStyle, s string, at vg.Point, align, room vg.Length) vg.Length {
	s, width := p.fit(t, s, room)
	if s != "" {
		p.SetColor(t.colour)
		p.FillString(t.face(), vg.Point{X: at.X - align*width, Y: at.Y}, s)
	}
	return width
}

// outlined draws text as filled shapes. The PDF canvas's own text has no bold, and only the letters of Windows-1252.
type outlined struct{ vg.CanvasWriterTo }

func (c outlined) FillString(face font.Face, at vg.Point, s string) {
	units := fixed.Int26_6(face.Face.UnitsPerEm())
	scale := face.Font.Size / vg.Length(units)
	var path vg.Path
	var buffer sfnt.Buffer
	for _, r := range s {
		// Neither call can fail: fit has passed only what the built-in font holds.
		glyph, _ := face.Face.GlyphIndex(&buffer, r)
		segments, _ := face.Face.LoadGlyph(&buffer, glyph, units, nil)
		var pen vg.Point
		for _, segment := range segments {
			var p [3]vg.Point
			for i, arg := range segment.Args {
				p[i] = vg.Point{X: at.X + scale*vg.Length(arg.X), Y: at.Y - scale*vg.Length(arg.Y)}
			}
			switch segment.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(p[0])
			case sfnt.SegmentOpLineTo:
				path.Line(p[0])
			case sfnt.SegmentOpQuadTo: // PDF has only cubic curves
				path.CubeTo(pen.Add(p[0].Scale(2)).Scale(1./3), p[1].Add(p[0].Scale(2)).Scale(1./3), p[1])
			case sfnt.SegmentOpCubeTo:
				path.CubeTo(p[0], p[1], p[2])
			}
			pen = path[len(path)-1].Pos
		}
		at.X += face.Width(string(r))
	}
	if len(path) > 0 {
		c.Fill(path)
	}
}

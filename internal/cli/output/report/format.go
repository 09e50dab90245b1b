package report

import (
	"bytes"
	"fmt"
	"image/color"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"
)

// format is a file name's extension, in lower case.
type format string

const (
	formatPNG format = ".png"
	formatSVG format = ".svg"
	formatPDF format = ".pdf"
)

func formatOf(path string) format { return format(strings.ToLower(filepath.Ext(path))) }

// CheckFigureName reports, before a long run, whether path ends in .png, .svg or .pdf.
func CheckFigureName(path string) error {
	return checkName(path, ".png, .svg or .pdf", formatPNG, formatSVG, formatPDF)
}

// CheckPageName reports, before a long run, whether path ends in .html or .htm.
func CheckPageName(path string) error { return checkName(path, ".html", ".html", ".htm") }

func checkName(path, endings string, formats ...format) error {
	if !slices.Contains(formats, formatOf(path)) {
		return fmt.Errorf("cannot save %s: the name must end in %s", path, endings)
	}
	return nil
}

func (f format) typesetter() typesetter { return typesetter{anyScript: f == formatSVG} }

// A PNG has this resolution, unless it would then have too many pixels.
const (
	dotsPerInch = 144
	maxPixels   = 40e6
)

// render returns the file that paint draws on a white sheet.
func (f format) render(width, height vg.Length, paint func(painter)) ([]byte, error) {
	var canvas vg.CanvasWriterTo
	switch f {
	case formatPNG:
		dpi := min(dotsPerInch, math.Sqrt(maxPixels/float64(width/vg.Inch*height/vg.Inch)))
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(width, height), vgimg.UseDPI(int(dpi)))}
	case formatPDF:
		canvas = outlined{vgpdf.New(width, height)}
	default:
		canvas = vgsvg.New(width, height)
	}
	p := painter{draw.New(canvas), f.typesetter()}
	if f != formatPNG { // which starts white
		p.fill(color.White, p.Path())
	}
	paint(p)

	var file bytes.Buffer
	if _, err := canvas.WriteTo(&file); err != nil {
		return nil, fmt.Errorf("drawing a %s file: %w", f, err)
	}
	if f == formatSVG {
		return []byte(portableSVG.Replace(file.String())), nil
	}
	return file.Bytes(), nil
}

// portableSVG names fonts with the same metrics as ours, which most viewers lack, and rounds
// the corners of lines as a PNG does. Quotes in text are escaped, so no name can match.
var portableSVG = strings.NewReplacer(
	`style="font-family:Liberation Sans;`, `style="font-family:Liberation Sans,Arial,Helvetica,sans-serif;`,
	`xmlns:xlink="http://www.w3.org/1999/xlink"`, `stroke-linejoin="round"`,
)

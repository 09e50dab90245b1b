package report

import (
	"image/color"

	"gonum.org/v1/plot/vg"
)

// The hues are Okabe and Ito's, which stay distinct in the common kinds of colour blindness.
// Whatever shares a plot also differs in shape or dashes.
var (
	blue      = color.NRGBA{0x00, 0x72, 0xb2, 0xff}
	sky       = color.NRGBA{0x56, 0xb4, 0xe9, 0xff}
	orange    = color.NRGBA{0xe6, 0x9f, 0x00, 0xff}
	vermilion = color.NRGBA{0xd5, 0x5e, 0x00, 0xff}
	green     = color.NRGBA{0x00, 0x9e, 0x73, 0xff}
	purple    = color.NRGBA{0xcc, 0x79, 0xa7, 0xff}
	paleBlue  = color.NRGBA{0xc4, 0xe1, 0xf4, 0xff}
	cream     = color.NRGBA{0xfc, 0xf2, 0xd9, 0xff}

	ink     = color.Gray{0x1c}
	softInk = color.Gray{0x58}
	grey    = color.Gray{0xa4}
	rule    = color.Gray{0xb8}
	shade   = color.Gray{0xec}
	grid    = color.Gray{0xe4}
)

// shape is how a series is drawn.
type shape int

const (
	shapeLine shape = iota
	shapeDots
	shapeCrosses
	shapeBand
	shapeStrip // marks below a plot
	shapeShade // a stretch of the background
)

// role is what a series asks of the vertical axis.
type role int

const (
	roleMain  role = iota // to be shown, apart from gross outliers
	roleOther             // to be shown unless it dwarfs the main series
	roleBand              // to be shown, apart from where it is unusually wide
	roleBound             // to be shown if it is near
)

// style is one entry of the legend.
type style struct {
	label  string
	shape  shape
	role   role
	colour color.Color
	width  vg.Length
	dashes []vg.Length
}

var (
	measuredStyle    = &style{label: "measured", shape: shapeDots, colour: grey}
	distrustedStyle  = &style{label: "distrusted", shape: shapeCrosses, colour: vermilion, width: 0.9}
	bandStyle        = &style{label: "±2 sd", shape: shapeBand, role: roleBand, colour: paleBlue}
	truthStyle       = &style{label: "truth", colour: ink, width: 0.8}
	boundStyle       = &style{label: "bound", role: roleBound, colour: vermilion, width: 1.2, dashes: []vg.Length{1.2, 2}}
	atBoundStyle     = &style{label: "bound active", shape: shapeStrip, colour: vermilion}
	missingStyle     = &style{label: "missing", shape: shapeStrip, colour: softInk}
	constrainedStyle = &style{label: "constraint active", shape: shapeStrip, colour: green}
	relaxedStyle     = &style{label: "relaxed", shape: shapeStrip, colour: purple}
	gapStyle         = &style{label: "gap", shape: shapeShade, colour: shade}
	forecastStyle    = &style{label: "forecast", shape: shapeShade, colour: cream}
)

func estimateStyle(label string) *style { return &style{label: label, colour: blue, width: 1.3} }

// otherStyle is for the kth further estimate. Its dashes let an equal one show through.
func otherStyle(label string, k int) *style {
	colours := []color.Color{orange, green, purple, sky, softInk}
	dashes := [][]vg.Length{{6, 3}, {3, 4}, {7, 2.5, 1.3, 2.5}, {11, 5}}
	return &style{
		label: label, role: roleOther, width: 1.3,
		colour: colours[k%len(colours)], dashes: dashes[k%len(dashes)],
	}
}

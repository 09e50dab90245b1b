package report

import (
	"cmp"
	"slices"

	"gonum.org/v1/plot/vg"
)

// layer draws one of a bucket's series in a style, or for a strip one of its counts.
type layer struct {
	*style
	index int
}

// panel is one plot.
type panel struct {
	name, kind   string
	layers       []layer // from back to front
	strips       []layer
	undetermined bool // a state that has a band, but never an estimate
}

// chart is a recording made ready to draw at one width of panel.
type chart struct {
	panels   []panel
	legend   []*style
	time     axis
	pauses   []span   // long stretches with no row
	forecast span     // from the end of the data, or empty
	columns  []bucket // about a point wide
	points   []bucket // the rows themselves if they were kept, and otherwise the columns
}

const (
	columnWidth vg.Length = 1.2

	// A gap takes at least this share of the time axis, and a pause this many usual intervals too.
	gapShare       = 0.015
	pauseIntervals = 8
)

func (r *Recorder) chart(panelWidth vg.Length) *chart {
	width := panelWidth - marginLeft - marginRight
	c := &chart{time: r.timeAxis(width), points: r.history.buckets}
	c.columns = merged(c.points, func(t span) bool { return c.time.share(t) <= float64(columnWidth/width) })
	c.findPauses()
	c.forecast = span{max(r.dataEnd, r.history.duration().lo), r.forecastEnd}
	if r.history.condensed {
		c.points = c.columns
	}

	estimate := estimateStyle(cmp.Or(r.layout.Method, "estimate"))
	styles := []*style{measuredStyle, distrustedStyle, estimate, bandStyle}
	for i, name := range r.layout.Outputs {
		at := i * outputSeries
		c.add(name, "output",
			layer{measuredStyle, at + seriesMeasured}, layer{distrustedStyle, at + seriesDistrusted},
			layer{estimate, at + seriesFitted}, layer{missingStyle, rowCounts + i})
	}
	var others []*style
	for k, name := range r.layout.Others {
		others = append(others, otherStyle(name, k))
	}
	for i, name := range r.layout.States {
		at := r.stateSeries(i)
		layers := []layer{
			{bandStyle, at + seriesBand}, {boundStyle, at + seriesLower}, {boundStyle, at + seriesUpper},
			{truthStyle, at + seriesTruth}, {estimate, at + seriesEstimate}, {atBoundStyle, r.boundCount(i)},
		}
		for k, other := range others {
			layers = append(layers, layer{other, at + seriesOthers + k})
		}
		kind := "state"
		if i >= len(r.layout.States)-r.layout.Parameters {
			kind = "parameter"
		}
		c.add(name, kind, layers...)
		c.panels[len(c.panels)-1].undetermined = c.has(layer{bandStyle, at + seriesBand}) && !c.has(layer{estimate, at + seriesEstimate})
	}
	if marks := []layer{{constrainedStyle, countConstrained}, {relaxedStyle, countRelaxed}}; slices.ContainsFunc(marks, c.has) {
		c.add("constraints", "", marks...)
	}

	styles = slices.Concat(styles, others,
		[]*style{truthStyle, boundStyle, atBoundStyle, constrainedStyle, relaxedStyle, missingStyle, gapStyle, forecastStyle})
	c.legend = slices.DeleteFunc(styles, func(s *style) bool { return !c.uses(s) })
	return c
}

// add appends a panel with those of the layers that have something to show.
func (c *chart) add(name, kind string, layers ...layer) {
	p := panel{name: name, kind: kind}
	for _, l := range layers {
		switch {
		case !c.has(l):
		case l.shape == shapeStrip:
			p.strips = append(p.strips, l)
		default:
			p.layers = append(p.layers, l)
		}
	}
	c.panels = append(c.panels, p)
}

// stripsOnly reports whether the panel has no vertical axis.
func (p panel) stripsOnly() bool { return p.kind == "" }

func (c *chart) has(l layer) bool {
	return slices.ContainsFunc(c.columns, func(b bucket) bool {
		if l.shape == shapeStrip {
			return b.counts[l.index] > 0
		}
		return !b.spans[l.index].empty()
	})
}

func (c *chart) uses(s *style) bool {
	return slices.ContainsFunc(c.panels, func(p panel) bool {
		switch s {
		case gapStyle:
			return len(c.gaps(p)) > 0
		case forecastStyle:
			return !c.forecast.empty()
		}
		return slices.ContainsFunc(slices.Concat(p.layers, p.strips), func(l layer) bool { return l.style == s })
	})
}

func (c *chart) findPauses() {
	var intervals []span
	var shares []float64
	for i := 1; i < len(c.points); i++ {
		if between := (span{c.points[i-1].time.hi, c.points[i].time.lo}); between.width() > 0 {
			intervals, shares = append(intervals, between), append(shares, c.time.share(between))
		}
	}
	if len(shares) == 0 {
		return
	}
	least := max(gapShare, pauseIntervals*quantile(slices.Clone(shares), 0.5))
	for i, between := range intervals {
		if shares[i] > least {
			c.pauses = append(c.pauses, between)
		}
	}
}

// gaps returns the stretches to shade: the pauses, and long runs of missing measurements.
func (c *chart) gaps(p panel) []span {
	gaps := slices.Clone(c.pauses)
	for _, l := range p.strips {
		if l.style != missingStyle {
			continue
		}
		for _, run := range c.runs(func(b bucket) bool { return b.counts[l.index] == b.rows }) {
			if t := timeOf(run); c.time.share(t) > gapShare {
				gaps = append(gaps, t)
			}
		}
	}
	return gaps
}

// runs returns the longest sequences of columns that all pass a test and have no pause between them.
func (c *chart) runs(pass func(bucket) bool) [][]bucket {
	var runs [][]bucket
	start := 0
	for i, b := range c.columns {
		switch {
		case !pass(b):
			start = i + 1
		case i+1 == len(c.columns) || !pass(c.columns[i+1]) || slices.Contains(c.pauses, span{b.time.hi, c.columns[i+1].time.lo}):
			runs = append(runs, c.columns[start:i+1])
			start = i + 1
		}
	}
	return runs
}

func timeOf(run []bucket) span { return span{run[0].time.lo, run[len(run)-1].time.hi} }

// quantile sorts the values, of which there must be some, and returns the one a fraction q of the way up.
func quantile(values []float64, q float64) float64 {
	slices.Sort(values)
	return values[int(q*float64(len(values)-1))]
}

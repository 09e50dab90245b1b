package report

import (
	"math"
	"slices"
)

// Each reach is how far beyond a range, in its own widths, a value may lie and still be shown.
const (
	outlierReach = 4.0
	otherReach   = 8.0
	shortReach   = 0.7
)

// extent chooses the range of a panel's vertical axis. It leaves out what would flatten
// everything else: gross outliers, a method that diverges, and a huge band at the start.
func (c *chart) extent(p panel) span {
	shown := emptySpan
	for _, l := range p.layers {
		if l.role == roleMain && l.shape != shapeCrosses {
			shown.join(c.core(l))
		}
	}
	shown = c.widened(shown, p, roleMain, outlierReach)
	shown = c.widened(shown, p, roleOther, otherReach)
	for _, l := range p.layers {
		if l.role == roleBand {
			shown.join(c.usualBand(l, shown.width()))
		}
	}
	if flat(shown) {
		shown = roomAround(shown)
	}
	shown = c.widened(shown, p, roleBound, shortReach)
	return shown.padded(0.06 * shown.width())
}

// core returns the range of a series without its most extreme 2% of points at either end.
func (c *chart) core(l layer) span {
	var lows, highs []float64
	for _, b := range c.points {
		if s := b.spans[l.index]; !s.empty() {
			lows, highs = append(lows, s.lo), append(highs, s.hi)
		}
	}
	const fewest = 8 // with fewer points, none can be called an outlier
	trim := 0
	if len(lows) >= fewest {
		trim = 1 + len(lows)/50
	}
	slices.Sort(lows)
	slices.Sort(highs)
	return span{lows[trim], highs[len(highs)-1-trim]}
}

// widened returns shown with every value in a role that is within reach.
// A flat range sets no scale, so then everything is.
func (c *chart) widened(shown span, p panel, r role, reach float64) span {
	all := c.within(span{-huge, huge}, p, r)
	if !flat(shown) {
		// On a side where some values are lost anyway, little room is spent on the rest.
		near, nearer := shown.padded(reach*shown.width()), shown.padded(shortReach*shown.width())
		if all.lo < near.lo {
			near.lo = nearer.lo
		}
		if all.hi > near.hi {
			near.hi = nearer.hi
		}
		all = c.within(near, p, r)
	}
	shown.join(all)
	return shown
}

// within returns the range of the values in a role that lie inside limits.
func (c *chart) within(limits span, p panel, r role) span {
	found := emptySpan
	for _, l := range p.layers {
		if l.role != r {
			continue
		}
		for _, b := range c.points {
			for _, v := range [...]float64{b.spans[l.index].lo, b.spans[l.index].hi} {
				if limits.contains(v) {
					found.add(v)
				}
			}
		}
	}
	return found
}

// usualBand returns the range of the band where it is no wider than the
// estimate's own range, or than a few times what it settles to.
func (c *chart) usualBand(l layer, estimateRange float64) span {
	var widths []float64
	for _, b := range c.points {
		if w := b.spans[l.index].width(); !math.IsInf(w, 0) {
			widths = append(widths, w)
		}
	}
	usual := emptySpan
	if len(widths) == 0 {
		return usual
	}
	widest := max(estimateRange, 4*quantile(widths, 0.25))
	for _, b := range c.points {
		if s := b.spans[l.index]; s.width() <= widest {
			usual.join(s)
		}
	}
	return usual
}

// flat reports whether a range is empty, or constant but for rounding.
func flat(s span) bool {
	return s.empty() || s.width() <= max(1e-13*math.Abs(s.lo), 1/huge)
}

// roomAround gives a flat range some width.
func roomAround(s span) span {
	switch {
	case s.empty():
		return span{0, 1}
	case math.Abs(s.lo) < 1e10/huge:
		return span{-1, 1}
	}
	return s.padded(0.1 * math.Abs(s.lo))
}

package compare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/stage/angle"
	"github.com/hindsight/hindsight/model"
)

// claim is another tool's estimates, matched to the states.
type claim struct {
	states    []int // of each column
	means, sd *printed
}

func newClaim(p *problem, theirs Estimates) (*claim, error) {
	names, c := theirs.States, &claim{}
	if names == nil {
		names = p.layout.States
	}
	for _, name := range names {
		i := slices.Index(p.layout.States, name)
		if i < 0 || slices.Contains(c.states, i) {
			return nil, fmt.Errorf("%w: the estimates name %q twice, or it is none of %s", model.ErrOption, name, strings.Join(p.layout.States, ", "))
		}
		c.states = append(c.states, i)
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%w: the estimates name no state", model.ErrOption)
	}
	rows, cols := len(p.samples), len(names)
	if !hasSize(theirs.Means, rows, cols) || theirs.SD != nil && !hasSize(theirs.SD, rows, cols) {
		return nil, fmt.Errorf("%w: the estimates must be %d×%d: a row for each sample, and a column for each state named", model.ErrOption, rows, cols)
	}
	if c.means = newPrinted(theirs.Means); theirs.SD != nil {
		c.sd = newPrinted(theirs.SD)
	}
	return c, nil
}

// hold holds the claim against a candidate, and reports whether they have a
// value in common. The root mean square is in the standard deviations of ruler,
// so that a vaguer candidate is no nearer for that.
func (c *claim) hold(want namedPath, ruler *path, y *yardstick, tolerance float64) (Candidate, bool) {
	result := Candidate{Name: want.name}
	var ofMean, ofSD *Departure
	var overall meanSquare
	for t := range y.rows {
		for k, i := range c.states {
			x, variance := want.mean(t)[i], want.covariance(t, i, i)
			if isInfinite(variance) {
				continue
			}
			depart := func(values *printed, expected float64) *Departure {
				got := values.At(t, k)
				return &Departure{Row: t, State: y.layout.States[i], SD: values == c.sd, Got: math.Copysign(encodable(math.Abs(got)), got), Want: expected}
			}
			x = angle.Nearest(x, c.means.At(t, k), y.layout.Period(i))
			if distance := c.means.beyondRounding(t, k, x); !math.IsNaN(distance) {
				difference := distance / y.units.Scale(i, variance, x)
				result.Worst = max(result.Worst, encodable(difference))
				overall.add(distance / y.units.Scale(i, ruler.covariance(t, i, i), x))
				if difference > tolerance && ofMean == nil {
					ofMean = depart(c.means, x)
				}
			}
			if c.sd == nil || ofSD != nil {
				continue
			}
			// A tool that carries variances has their rounding, whose root is large near zero.
			sd, spread := math.Sqrt(variance), y.units.Spread(i, variance)
			if beyond := c.sd.beyondRounding(t, k, sd); beyond*(beyond+2*sd)/2 > tolerance*spread*spread {
				ofSD = depart(c.sd, sd)
			}
		}
	}
	result.RMS, result.Departure = overall.root(), cmp.Or(ofMean, ofSD)
	return result, overall.count > 0
}

// printed is a table of numbers that may have been rounded, to a number of
// significant digits or of decimal places.
type printed struct {
	*mat.Dense
	digits int
	// finest holds the power of ten of each column's last place.
	finest []int
}

func newPrinted(m *mat.Dense) *printed {
	rows, cols := m.Dims()
	p := &printed{Dense: m, finest: slices.Repeat([]int{math.MaxInt}, cols)}
	for t := range rows {
		for k, v := range m.RawRowView(t) {
			if v != 0 && isFinite(v) {
				digits, exponent := decimal(v)
				p.digits, p.finest[k] = max(p.digits, digits), min(p.finest[k], exponent-digits+1)
			}
		}
	}
	// A column of zeros says nothing of its rounding, and takes the finest.
	if finest := slices.Min(p.finest); finest != math.MaxInt {
		for k := range p.finest {
			if p.finest[k] == math.MaxInt {
				p.finest[k] = finest
			}
		}
	}
	return p
}

// decimal returns the digits and the exponent of the shortest decimal form of v.
func decimal(v float64) (digits, exponent int) {
	mantissa, power, _ := strings.Cut(strconv.FormatFloat(math.Abs(v), 'e', -1, 64), "e")
	exponent, _ = strconv.Atoi(power) // FormatFloat wrote it
	return max(1, len(mantissa)-1), exponent
}

// beyondRounding returns how much of an entry's distance from a value its
// rounding cannot explain.
func (p *printed) beyondRounding(row, col int, value float64) float64 {
	v, rounding := p.At(row, col), 0.0
	if p.digits > 0 && isFinite(v) {
		place := p.finest[col]
		if v != 0 {
			_, exponent := decimal(v)
			place = max(place, exponent-p.digits+1)
		}
		rounding = math.Pow10(place) / 2
	}
	return max(math.Abs(v-value)-rounding, 0)
}

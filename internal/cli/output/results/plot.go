package results

import (
	"cmp"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/cli/input/dataset"
	"github.com/hindsight/hindsight/internal/cli/input/table"
	"github.com/hindsight/hindsight/internal/cli/output/files"
	"github.com/hindsight/hindsight/internal/cli/output/report"
	"github.com/hindsight/hindsight/model"
)

// A measurement is drawn as distrusted below this weight, which the usual losses
// give to a residual of about 2.5 standard deviations. They all take a little
// weight from good measurements too.
const distrusted = 0.5

// Pictures asks for a figure, a page, both or neither.
type Pictures struct {
	Figure, Page string
	Title        string
	// Method names the estimate in the legend.
	Method string
	// Predicted says that an estimate has not seen its own row.
	Predicted bool
}

// Plot gathers rows for the pictures, in bounded memory.
type Plot struct {
	// Clock tells the dates of the rows.
	Clock table.Clock

	pictures     Pictures
	figure, page *files.Output
	model        *dataset.Model
	eval         *model.Evaluator
	recorder     *report.Recorder
	row          report.Row
	hasRows      bool
	isBound      []bool // which constraints are bounds on one state
}

// Open adds the pictures to a plan, and returns nil if none is asked for.
func (p Pictures) Open(plan *files.Plan, m *dataset.Model) (*Plot, error) {
	if p.Figure == "" && p.Page == "" {
		return nil, nil
	}
	var err error
	if p.Figure != "" {
		err = report.CheckFigureName(p.Figure)
	}
	if p.Page != "" {
		err = cmp.Or(err, report.CheckPageName(p.Page))
	}
	eval, failure := model.NewEvaluator(m.System)
	if err = cmp.Or(err, failure); err != nil {
		return nil, err
	}
	plot := &Plot{pictures: p, figure: plan.Output("--plot", p.Figure), page: plan.Output("--report", p.Page), model: m, eval: eval}
	plot.findBounds()
	plot.Name(p.Method, nil)
	return plot, nil
}

// Name starts the plot afresh, for a main estimate and others beside it.
func (p *Plot) Name(method string, others []string) {
	m := p.model
	layout := report.Layout{Title: p.pictures.Title, Time: m.TimeColumn(), Outputs: m.Outputs, States: m.States, Method: method, Others: others}
	layout.Parameters = len(m.System.Parameters)
	if m.Time == "" && m.System.Dt != 1 {
		layout.Time = "time"
	}
	p.recorder = report.NewRecorder(layout)
}

func (p *Plot) findBounds() {
	n := len(p.model.States)
	p.row.Lower, p.row.Upper = slices.Repeat([]float64{math.Inf(-1)}, n), slices.Repeat([]float64{math.Inf(1)}, n)
	p.row.AtBound, p.isBound = make([]bool, n), make([]bool, len(p.model.System.Constraints))
	for c, constraint := range p.model.System.Constraints {
		for name, weight := range constraint.Coefficients {
			if i := slices.Index(p.model.States, name); i >= 0 && len(constraint.Coefficients) == 1 && weight != 0 {
				a, b := constraint.Min/weight, constraint.Max/weight
				p.row.Lower[i], p.row.Upper[i], p.isBound[c] = max(p.row.Lower[i], min(a, b)), min(p.row.Upper[i], max(a, b)), true
			}
		}
	}
}

// NeedsSolution reports whether there is anything to draw that the estimates
// alone do not show.
func (p *Plot) NeedsSolution() bool {
	return len(p.model.System.Losses) > 0 || slices.Contains(p.isBound, false)
}

// Point is the estimate at a row.
type Point struct {
	X, SD  []float64
	Status model.Status
	// Solution, if not nil, has the weights and multipliers of this row at At.
	Solution *model.Solution
	At       int
	// Others holds the further estimates.
	Others [][]float64
}

// Add records a row.
func (p *Plot) Add(row *dataset.Row, point Point) error {
	r := &p.row
	r.Time, r.Date, r.Measured, r.Truth = row.Time, dataset.Date(p.Clock, row.Time), row.Y, nil
	r.Estimate, r.SD, r.Others, r.Relaxed = point.X, point.SD, point.Others, point.Status == model.Relaxed
	if r.Forecast = point.Status == Forecast; len(row.Truth) > 0 {
		r.Truth = row.Truth
	}
	// An estimate outside the measurement's domain leaves a gap in the fitted line.
	r.Fitted = nil
	if fitted, err := p.eval.Measurement(&model.Point{Row: row.Number, Time: row.Time, Dt: math.NaN(), X: point.X, U: row.U}, false); err == nil {
		r.Fitted = fitted.Value
		unknown := !slices.ContainsFunc(point.SD, func(sd float64) bool { return !math.IsInf(sd, 0) })
		for i, y := range row.Y {
			// States that are all undetermined can still fit a measurement that they have seen.
			if unknown && (math.IsNaN(y) || p.pictures.Predicted) {
				r.Fitted[i] = math.NaN()
			} else if p.model.Angles[i] && !math.IsNaN(y) {
				r.Fitted[i] = y - p.model.Residual(i, y, r.Fitted[i])
			}
		}
	}
	for i, x := range point.X {
		near := 1e-9 * math.Abs(x)
		if sd := point.SD[i]; !math.IsInf(sd, 0) {
			near = max(near, 1e-7*sd)
		}
		r.AtBound[i] = math.Abs(x-r.Lower[i]) <= near || math.Abs(x-r.Upper[i]) <= near
	}
	if r.Weight, r.Constrained = r.Weight[:0], false; point.Solution != nil {
		p.markSolution(row, point.Solution, point.At)
	}
	p.hasRows = true
	shown := *r
	if len(shown.Weight) == 0 {
		shown.Weight = nil
	}
	return p.recorder.Add(shown)
}

func (p *Plot) markSolution(row *dataset.Row, s *model.Solution, at int) {
	for _, weight := range s.Weights.RawRowView(at) {
		if weight >= distrusted {
			weight = 1
		}
		p.row.Weight = append(p.row.Weight, weight)
	}
	for c, isBound := range p.isBound {
		// The last row has no disturbance, so it shows the one that led to it.
		t := at
		if at > 0 && at == s.Len()-1 && !p.eval.Applies(c, row.Y, true) && p.eval.Applies(c, row.Y, false) {
			t--
		}
		p.row.Constrained = p.row.Constrained || !isBound && s.Multipliers.At(t, c) != 0
	}
}

// Save draws the figure, and adds the plots and the model to the page. It returns
// the names of the files. Those of a failed run replace no others.
func (p *Plot) Save(page report.Page, failed bool) (names []string, err error) {
	put := func(o *files.Output, render func() ([]byte, error)) error {
		if o == nil {
			return nil
		}
		content, err := render()
		if err != nil {
			return err
		}
		name, err := o.Put(content, failed)
		names = append(names, name)
		return err
	}
	text, err := p.model.Text(nil)
	page.Title, page.ModelName, page.Model = p.pictures.Title, p.model.Path, string(text)
	if p.hasRows {
		page.Plots = p.recorder
	}
	figure := func() ([]byte, error) { return p.recorder.Figure(p.pictures.Figure) }
	err = cmp.Or(err, put(p.figure, figure), put(p.page, page.HTML))
	return names, err
}

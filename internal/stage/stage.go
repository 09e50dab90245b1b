// Package stage puts each row of a system into the one form that all the
// estimators read. With z = (e, x), where e has unit covariance and is
// independent of everything else:
//
//	Readings = H x + Sigma ∘ ε          independent scalar sensors; Sigma may be 0
//	x⁺       = Drift + F z              the dynamics
//	w        = MeanNoise + W z          the disturbances
//	Low ≤ T z ≤ High                    constraints and losses, as terms
//
// One factorisation of the joint covariance removes the correlation between
// sensors and moves what v says of w into F and Drift, so neither correlated
// nor singular noise is a special case from here on. For a nonlinear system
// the form is exact at the point that it was built at.
package stage

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/integrate"
	"github.com/hindsight/hindsight/internal/sealed"
	"github.com/hindsight/hindsight/internal/stage/angle"
	"github.com/hindsight/hindsight/internal/stage/box"
	"github.com/hindsight/hindsight/model"
)

// Stage is one row of data in stage form, with its estimate.
type Stage struct {
	Row      int
	Time, Dt float64
	U, Y     []float64

	Sensors  *Sensors
	Readings []float64
	// Observed is y less the part of its fit that does not depend on x, so
	// that v = Observed − C x.
	Observed []float64

	// Dynamics is nil for the last row.
	Dynamics         *Dynamics
	Drift, MeanNoise []float64
	dynamicsDt       float64 // the Dt that they are for

	// A term that does not apply at this row has infinite bounds.
	Terms     *Terms
	Low, High []float64

	// Z is the estimate of (e, x), and Multipliers the slope of each term's cost there.
	Z, Multipliers []float64
	// W is the disturbance that dynamics which read it are built at. It is kept
	// because e alone does not give it until the stage is built.
	W []float64
	// safe is the last z at which a nonlinear stage could be built.
	safe []float64
	// plan is the step that the integrator begins with, negative for a stiff one. It
	// changes only with the estimate, so that linearising again gives the same bits.
	plan []float64
	// lagging is 1 if the stage is built at safe, which is a little way from Z.
	lagging []float64
	// Estimate is all those from Z on in one piece, to save and restore.
	Estimate []float64

	// suggested is the plan that would have suited the last linearisation.
	suggested float64
	// current says that what is built is for the present estimate.
	current bool

	// Storage for the matrices that this row cannot share with others.
	sensors  *Sensors
	dynamics *Dynamics
	terms    *Terms
}

// Detached returns a copy of a built stage whose z and bounds are its own.
func (st *Stage) Detached() *Stage {
	own := *st
	own.Z, own.Low, own.High = slices.Clone(st.Z), slices.Clone(st.Low), slices.Clone(st.High)
	return &own
}

// Size counts the variables of a stage.
type Size struct {
	States, Noises, Outputs, Inputs, Terms int
}

// Width returns the length of z.
func (s *Size) Width() int { return s.Noises + s.States }

// Builder builds stages. It serves one goroutine.
type Builder struct {
	Size
	// System is a shallow copy of the one that it was made from.
	System model.System
	Eval   *model.Evaluator
	Layout *model.Layout
	// Kinds describes each term: the constraints in order, then the losses.
	Kinds []Term
	// Linear says that a stage does not depend on where it is built.
	Linear bool
	// Mean and Root are the prior.
	Mean []float64
	Root linalg.Root
	// StateBox bounds x, and NoiseBox w.
	StateBox, NoiseBox box.Box
	// Angles are the states that lie on a circle.
	Angles angle.States
	// Accuracy is that to which Linearize integrates, or nil for the default.
	Accuracy *integrate.Accuracy

	affineDynamics, affineOutputs, disturbed, correlated bool
	at                                                   model.Point
	batch                                                batch
	failed                                               *Stage    // where Linearize last stopped
	perturbed                                            []float64 // the origin and the units of a perturbation
	sensing                                              sensing
	noiseRoots                                           noiseRoots
	bounding                                             bounding
	// Fixed matrices are shared between rows.
	fixedSensors, fixedDynamics         bool
	fixedSensorNoise, fixedProcessNoise bool
	fixedNoiseInput                     bool // G
	smooth                              bool // some term is
	stated                              int
	rounding                            rounding
}

// NewBuilder validates sys and prepares to build its stages.
func NewBuilder(sys *model.System) (*Builder, error) { return newBuilder(sys, true) }

func newBuilder(sys *model.System, cuts bool) (*Builder, error) {
	eval, err := model.NewEvaluator(sys)
	if err != nil {
		return nil, err
	}
	l, prior := eval.Layout(), eval.Prior()
	affine := func(f *model.Function) bool { return f == nil || f.Affine }
	b := &Builder{
		Size:   Size{States: len(l.States), Noises: len(l.Disturbances), Outputs: len(l.Outputs), Inputs: len(l.Inputs)},
		System: *sys, Eval: eval, batch: sealed.Open(eval), Layout: l, Linear: l.Linear, Mean: prior.Mean, Angles: *sealed.Open(l),
		affineDynamics: affine(sys.Next) && affine(sys.ODE),
		disturbed:      sys.Next != nil && sys.Next.Disturbed || sys.ODE != nil && sys.ODE.Disturbed,
		affineOutputs:  affine(sys.Measure) && !slices.Contains(l.Angles, true),
	}
	cov := kernel.New(b.States, b.States)
	for i := range b.States {
		for j := range b.States {
			cov.Set(i, j, prior.Cov.At(i, j))
		}
	}
	b.correlated = sys.S != nil
	b.fixedSensorNoise, b.fixedProcessNoise = constant(sys.R), constant(sys.Q) && sys.S == nil
	b.fixedNoiseInput = !b.disturbed && constant(sys.G)
	b.fixedSensors = sys.Measure == nil && constant(sys.C, sys.R)
	b.fixedDynamics = sys.Next == nil && sys.ODE == nil && sys.S == nil && constant(sys.A, sys.G, sys.Q)
	b.Root = linalg.RootOf(cov)
	b.sensing, b.noiseRoots = newSensing(b.Size), newNoiseRoots(b.Size)
	b.classifyTerms(sys, cuts)
	b.rounding, b.perturbed = newRounding(b.Size), make([]float64, 2*b.States)
	return b, nil
}

func constant(matrices ...mat.Matrix) bool {
	return !slices.ContainsFunc(matrices, func(m mat.Matrix) bool {
		_, varies := m.(*model.Varying)
		return varies
	})
}

// NewGaussianBuilder is NewBuilder for sys without its constraints and losses.
// Its stages have no terms.
func NewGaussianBuilder(sys *model.System) (*Builder, error) {
	if err := sys.Validate(); err != nil {
		return nil, err
	}
	gaussian := *sys
	gaussian.Constraints, gaussian.Losses = nil, nil
	return newBuilder(&gaussian, false)
}

// Stages returns empty stages, whose vectors share one allocation.
func (b *Builder) Stages(count int) []*Stage {
	curved := 0 // only a nonlinear stage has W and what follows it
	if !b.Linear {
		curved = 1
	}
	estimate := b.Width() + b.Terms + curved*(b.Noises+b.Width()+2)
	pool := make([]float64, count*(b.Inputs+3*b.Outputs+b.Width()+2*b.Terms+estimate))
	take := func(n int) []float64 { return linalg.Carve(&pool, n) }
	stages, pointers := make([]Stage, count), make([]*Stage, count)
	for i := range stages {
		st := &stages[i]
		st.U, st.Y, st.Readings, st.Observed = take(b.Inputs), take(b.Outputs), take(b.Outputs), take(b.Outputs)
		st.Drift, st.MeanNoise, st.Low, st.High = take(b.States), take(b.Noises), take(b.Terms), take(b.Terms)
		st.Estimate = pool[:estimate:estimate]
		st.Z, st.Multipliers, st.W, st.safe = take(b.Width()), take(b.Terms), take(curved*b.Noises), take(curved*b.Width())
		st.plan, st.lagging = take(curved), take(curved)
		pointers[i] = st
	}
	return pointers
}

// Reserve gives st all the storage that it could come to need, so that
// building it never allocates.
func (b *Builder) Reserve(st *Stage) {
	if !b.fixedSensors || b.Outputs > 1 {
		st.sensors = newSensors(b.Size)
	}
	if !b.fixedDynamics {
		st.dynamics = newDynamics(b.Size)
	}
	if t := &b.bounding; t.onFunctions || t.onSensors || t.onDynamics && !b.fixedDynamics || !b.Linear {
		st.terms = newTerms(b.Size)
	}
}

// Load checks a sample and makes it the data of st, a last row with no
// estimate. after is the time of the row before, or -Inf.
func (b *Builder) Load(st *Stage, row int, s model.Sample, after float64) error {
	if err := b.Eval.Check(row, s, after); err != nil {
		return err
	}
	st.Row, st.Time, st.Dt, st.Sensors, st.Dynamics = row, b.Eval.Time(row, s), math.NaN(), nil, nil
	copy(st.U, s.U)
	if copy(st.Y, s.Y) == 0 {
		linalg.Fill(st.Y, math.NaN())
	}
	clear(st.Estimate)
	st.Forget()
	return nil
}

// Record loads a whole record, with the time from each row to the next.
func (b *Builder) Record(samples []model.Sample) ([]*Stage, error) {
	if len(samples) == 0 {
		return nil, model.ErrNoRows
	}
	stages, after := b.Stages(len(samples)), math.Inf(-1)
	for t, st := range stages {
		if err := b.Load(st, t, samples[t], after); err != nil {
			return nil, err
		}
		if t > 0 {
			stages[t-1].Dt = b.Eval.Step(after, st.Time)
		}
		after = st.Time
	}
	return stages, nil
}

// State returns the x in z.
func (s *Size) State(z []float64) []float64 { return z[s.Noises:] }

// Point returns st's row at the state x. It is valid until the builder's next call.
func (b *Builder) Point(st *Stage, x []float64) *model.Point {
	at := &b.at
	at.Row, at.Time, at.Dt, at.U = st.Row, st.Time, st.Dt, st.U
	at.X, at.W, at.V = x, nil, nil
	return at
}

// Overflow is the error for an estimate at st that is no longer finite.
func Overflow(st *Stage) error {
	return &model.NumericalError{
		Row: st.Row, Equation: "the estimate",
		Reason: "it or its variance is beyond the range of a float64; the data may be out of scale, or an unstable state go unmeasured",
	}
}

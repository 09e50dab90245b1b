package qp

import (
	"cmp"
	"math"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/dense/linalg"
	"github.com/hindsight/hindsight/internal/stage"
)

// measureTerms finds the scale of each term from the covariance.
func (s *Solver) measureTerms() {
	clear(s.reach)
	s.anyFree, s.anyFixed = false, false
	s.sweep.spread(s.measure)
	for j := 0; s.anyFixed && j < s.Terms; j++ {
		s.scaleFixed(j)
	}
	for j := 0; s.anyFree && j < s.Terms; j++ {
		s.scaleFree(j)
	}
}

func (s *Solver) measureStage(t int, root linalg.Root) {
	st, terms := s.Stages[t], s.termsAt(t)
	variables, sd := s.scratch[:s.Width()], s.scratch[s.Width():][:s.Terms]
	root.Times(s.product, st.Terms.TT).SD(sd)
	linalg.ColumnNorms(variables, root.Finite())
	if s.Root.Diffuse > 0 {
		s.raiseReach(variables, root, st)
	}
	for j := range terms {
		term, row := &terms[j], st.Terms.T.Row(j)
		if term.region != between {
			continue
		}
		size, spread := linalg.AbsDot(row, st.Z), linalg.AbsDot(row, variables)
		switch {
		case s.Kinds[j].Loss != nil:
			term.sd, term.rounding = 1, 1e-13+4*linalg.Epsilon*size
		case math.IsInf(sd[j], 1):
			term.free, s.anyFree = true, true
		case sd[j] <= linalg.Cancellation*spread || sd[j] <= linalg.Epsilon*size:
			term.sd, term.rounding, s.anyFixed = 0, linalg.Cancellation*(size+spread), true
		default:
			term.sd, term.rounding = sd[j], 1e-13*sd[j]+4*linalg.Epsilon*(size+math.Abs(term.excess()))
			if kind := &s.Kinds[j]; !kind.Hard() { // its penalty then holds it more than the data do
				term.sd = min(term.sd, 1e5/kind.Limit)
			}
		}
	}
}

// raiseReach takes in the scale of each variable at a stage. The finite part of
// a diffuse state's standard deviation depends on the units, so that state
// rather gets the noise that moves it, or the least move that a sensor notices.
func (s *Solver) raiseReach(variables []float64, root linalg.Root, st *stage.Stage) {
	for i, sd := range variables {
		diffuse := false
		for source := range root.Diffuse {
			diffuse = diffuse || root.At(source, i) != 0
		}
		if state := i - s.Noises; diffuse && state >= 0 {
			natural := st.Sensors.Resolution(state)
			if st.Dynamics != nil {
				pushes := st.Dynamics.F.Row(state)[:s.Noises]
				natural = max(natural, math.Sqrt(kernel.Dot(pushes, pushes)))
			}
			sd = natural
		}
		s.reach[i] = max(s.reach[i], sd)
	}
}

// scaleFixed allows a term with no variance the rounding error of its largest
// value, which is what a zero may have been summed from.
func (s *Solver) scaleFixed(j int) {
	largest := 0.0
	for t, st := range s.Stages {
		largest = max(largest, linalg.AbsDot(st.Terms.T.Row(j), st.Z), math.Abs(kernel.Dot(st.Terms.T.Row(j)[s.Noises:], s.Mean)))
		if term := &s.termsAt(t)[j]; term.region == between && term.sd == 0 && !term.free {
			term.rounding = max(term.rounding, 256*linalg.Epsilon*largest)
		}
	}
}

// scaleFree gives a scale to a term wherever it has no finite standard deviation.
// That is the reach of its variables or, where no noise and no sensor gives
// them any, the size of its values.
func (s *Solver) scaleFree(j int) {
	var furthest, largest float64
	for t, st := range s.Stages {
		if term := &s.termsAt(t)[j]; term.free {
			furthest = max(furthest, min(math.Abs(term.over), math.Abs(term.under)))
			largest = max(largest, linalg.AbsDot(st.Terms.T.Row(j), st.Z))
		}
	}
	for t, st := range s.Stages {
		if term, row := &s.termsAt(t)[j], st.Terms.T.Row(j); term.free {
			term.sd = linalg.AbsDot(row, s.reach)
			if term.sd == 0 {
				term.sd = cmp.Or(largest+furthest+1/s.Kinds[j].Limit, 1)
			}
			term.sd = max(term.sd, furthest/100)
			term.rounding = 1e-13*term.sd + 4*linalg.Epsilon*(linalg.AbsDot(row, st.Z)+math.Abs(term.excess()))
		}
	}
}

package qp

import (
	"math"

	"github.com/hindsight/hindsight/internal/dense/linalg"
)

// piece is a multiplier λ with a range of its own, for the interior-point
// method. A term has one piece for each finite bound, or a single one if its
// bounds coincide. With gap the term's distance from that bound, the central
// path is
//
//	gap − softness·λ − ends[1].slack + ends[0].slack = 0,    room × slack = μ at each end.
type piece struct {
	term             int
	lower            bool // gap is the term's under, not its over
	softness         float64
	augmented        bool // the softness is that of the augmented Lagrangian
	multiplier, move float64
	ends             [2]end // of the range: low, then high
}

// end is one end of a range, or with infinite room the lack of one.
type end struct {
	room, slack float64
	// aim is the product room × slack that the step aims at, and move what it
	// does to the slack.
	aim, move float64
}

// exactUpTo is the multiplier, in standard deviations, below which that
// softness only steadies the Newton equations. Beyond it a constraint gives
// way, so that the path exists even where constraints conflict.
const exactUpTo = 1e5

// outward is the direction in which λ uses up the room at each end.
var outward = [2]float64{-1, 1}

func (e *end) exists() bool { return e.slack > 0 }

func (p *piece) gap(t *term) float64 {
	if p.lower {
		return t.under
	}
	return t.over
}

// response returns the weight and offset of the Newton equation, in which λ
// moves by weight × (offset + the move of the term).
func (p *piece) response(t *term) (weight, offset float64) {
	resistance, offset := p.softness, p.gap(t)-p.softness*p.multiplier
	if p.augmented {
		exact := exactUpTo / t.sd
		offset += p.softness * max(-exact, min(p.multiplier, exact))
	}
	for i := range p.ends {
		if e := &p.ends[i]; e.exists() {
			resistance += e.slack / e.room
			offset -= outward[i] * e.aim / e.room
		}
	}
	return 1 / resistance, offset
}

// interior follows the central path, by Mehrotra's predictor and corrector,
// until the region of each term shows. It leaves that region and the multiplier.
func (s *Solver) interior() error {
	const mostIterations, finalMu, toBoundary = 200, 1e-11, 0.995
	if err := s.restart(); err != nil {
		return err
	}
	s.startPieces()
	unmet := 1.0 // the share of the first residuals that is left
	for range mostIterations {
		mu := s.complementarity(0)
		if mu <= finalMu && unmet <= 1e-6 {
			break
		}
		if err := s.budget.Spend(); err != nil {
			return err
		}
		s.aim(0, 0)
		if err := s.factor(true); err != nil {
			return err
		}
		fall := s.complementarity(min(1, s.interiorStep())) / mu
		centring := fall * fall * fall
		s.aim(max(centring*mu, finalMu/10), 1)
		share := min(1, toBoundary*s.interiorStep())
		if !(share > 0 && s.stationarity < math.Inf(1)) {
			break
		}
		s.advancePieces(share)
		s.noteInterior()
		unmet *= 1 - share
	}
	s.readRegions()
	return nil
}

// restart goes back to a first iterate. It is solved for anew, because the
// steps since may have been long enough to cost digits.
func (s *Solver) restart() error {
	for i := range s.terms {
		if term := &s.terms[i]; term.region < absent {
			term.region, term.weight, term.slope = between, term.firstWeight, 0
		}
	}
	// The path starts with a large residual's multiplier at its limit. If the first
	// iterate were far from agreeing, the first steps would be enormous.
	return s.start(3)
}

// startPieces puts every piece on the central path, at a μ in keeping with the
// largest violation.
func (s *Solver) startPieces() {
	reach := 1.0
	for i := range s.terms {
		if term, kind := &s.terms[i], &s.Kinds[i%s.Terms]; term.region == between && kind.Loss == nil {
			reach = max(reach, min(math.Abs(term.excess())/term.sd, kind.Limit*term.sd))
		}
	}
	mu := reach * reach
	s.pieces = linalg.Grown(s.pieces, 2*len(s.terms))[:0]
	for i := range s.terms {
		term, kind := &s.terms[i], &s.Kinds[i%s.Terms]
		if term.region != between {
			continue
		}
		add := func(lower bool, multiplier, lowRoom, highRoom float64) {
			s.pieces = append(s.pieces, piece{
				term: i, lower: lower, softness: kind.Softness + term.inversePenalty(kind, stiffRho), augmented: kind.Softness == 0, multiplier: multiplier,
				ends: [2]end{{room: lowRoom, slack: mu / lowRoom}, {room: highRoom, slack: mu / highRoom}},
			})
		}
		if term.over == term.under {
			near := kind.Limit // the room at the end that a large residual leans on
			if kind.Loss != nil {
				near = min(near, mu/math.Abs(term.over))
			}
			switch far := 2*kind.Limit - near; {
			case near == kind.Limit:
				add(false, 0, near, near)
			case term.over > 0:
				add(false, kind.Limit-near, far, near)
			default:
				add(false, near-kind.Limit, near, far)
			}
			continue
		}
		if !math.IsInf(term.over, 0) {
			size := min(mu/max(-term.over, reach*term.sd), kind.Limit/2)
			add(false, size, size, kind.Limit-size)
		}
		if !math.IsInf(term.under, 0) {
			size := min(mu/max(term.under, reach*term.sd), kind.Limit/2)
			add(true, -size, kind.Limit-size, size)
		}
	}
}

// aim sets up the Newton equations for the products mu, less correction times
// the second-order term of the last step.
func (s *Solver) aim(mu, correction float64) {
	s.updateSlopes(stiffRho)
	for i := range s.terms {
		if term := &s.terms[i]; term.free {
			// Or the barrier would push it out for ever.
			term.weight = 1e-2 / (term.sd * term.sd)
		} else if term.region == between {
			term.weight = 0
		}
	}
	for i := range s.pieces {
		p := &s.pieces[i]
		for k := range p.ends {
			p.ends[k].aim = mu + correction*outward[k]*p.move*p.ends[k].move
		}
		term := &s.terms[p.term]
		weight, offset := p.response(term)
		term.weight += weight
		term.slope += p.multiplier + weight*offset
	}
}

// interiorStep solves the Newton equations, and returns how much of the step
// stays inside.
func (s *Solver) interiorStep() float64 {
	s.stationarity = s.direction()
	fastest := 0.0 // the largest rate at which a room or a slack is used up
	for i := range s.pieces {
		p := &s.pieces[i]
		term := &s.terms[p.term]
		weight, offset := p.response(term)
		p.move = weight * (offset + term.move)
		for k := range p.ends {
			if e := &p.ends[k]; e.exists() {
				used := outward[k] * p.move / e.room
				e.move = e.aim/e.room - e.slack + e.slack*used
				fastest = max(fastest, used, -e.move/e.slack)
			}
		}
	}
	return 1 / fastest
}

// complementarity returns the mean product after a share of the step.
func (s *Solver) complementarity(share float64) float64 {
	sum, count := 0.0, 0
	for i := range s.pieces {
		p := &s.pieces[i]
		for k := range p.ends {
			if e := &p.ends[k]; e.exists() {
				sum += (e.room - share*outward[k]*p.move) * (e.slack + share*e.move)
				count++
			}
		}
	}
	return sum / float64(max(count, 1))
}

func (s *Solver) advancePieces(share float64) {
	s.advance(share)
	for i := range s.pieces {
		p := &s.pieces[i]
		p.multiplier += share * p.move
		for k := range p.ends {
			if e := &p.ends[k]; e.exists() {
				e.room -= share * outward[k] * p.move
				e.slack += share * e.move
			}
		}
	}
}

// noteInterior offers the iterate, with the multipliers of its pieces, as the best.
func (s *Solver) noteInterior() {
	if !s.budget.bounded() {
		return
	}
	s.updateSlopes(stiffRho)
	for i := range s.pieces {
		s.terms[s.pieces[i].term].slope += s.pieces[i].multiplier
	}
	s.noteBest()
}

// readRegions takes a multiplier to be at an end of its range if, in standard
// deviations, there is less room there than slack.
func (s *Solver) readRegions() {
	for i := range s.pieces {
		s.terms[s.pieces[i].term].estimate = 0
	}
	for i := range s.pieces {
		p := &s.pieces[i]
		term, limit := &s.terms[p.term], s.Kinds[p.term%s.Terms].Limit
		atEnd := func(k int) bool { return p.ends[k].room*term.sd*term.sd < p.ends[k].slack }
		single := term.over == term.under
		switch {
		case atEnd(0) && (single || p.lower) && p.ends[0].room < p.ends[1].room:
			term.region, term.estimate = farBelow, -limit
		case atEnd(1) && !p.lower && p.ends[1].room < p.ends[0].room:
			term.region, term.estimate = farAbove, limit
		case !single && (p.lower && atEnd(1) || !p.lower && atEnd(0)):
		case math.Abs(p.multiplier) < math.Abs(term.estimate): // the other bound has the larger multiplier
		case p.lower:
			term.region, term.estimate = below, p.multiplier
		default:
			term.region, term.estimate = above, p.multiplier
		}
	}
}

package window

import (
	"errors"
	"math"
	"slices"

	"github.com/hindsight/hindsight/internal/dense/kernel"
	"github.com/hindsight/hindsight/internal/qp"
	"github.com/hindsight/hindsight/internal/stage"
)

var errGaveUp = errors.New("the dual active-set method gave up")

const (
	// The dense factor has at most so many members, if it is kept and if it is made anew
	// for each solve. Beyond that the fallback, whose work is linear in the window, is faster.
	mostKept, mostAnew = 2048, 64
	// A term counts as dependent on the members if they leave it less than this share of
	// its variance. A negative pivot is a difference from γ, and has fewer digits.
	dependent, dependentLoss = 1e-11, 1e-5
	// A bound more standard deviations away than this is for the fallback.
	farthest = 1e6
	// A member's standard deviation leaves out the later rows. A large multiplier shows
	// that those shrink it, and an error counts for that much more.
	coarsest = 1e-6
)

// dualSolver is the dual active-set method of Goldfarb and Idnani (A numerically stable
// dual method for solving strictly convex quadratic programs, 1983), started from the last
// multipliers. With c₀ the terms of the Gaussian solution and H their covariance, the
// terms are c₀ − Hμ. Each iteration brings one violated term onto its piece while the
// members stay on theirs, and releases any whose multiplier reaches the end of its piece.
type dualSolver struct {
	stage.Size
	builder *stage.Builder
	active  *activeSet
	// predicted says that the active set holds the gaps that the new row opens.
	predicted bool
	// violation is the largest of a hard constraint, in its own units. residual is the
	// largest of any optimality condition, in standard deviations.
	violation, residual float64
	// rounding is the error of a sweep, and largest the largest multiplier, in standard deviations.
	rounding, largest float64
	soft              bool // some constraint is
	onRecent          []float64
}

func newDualSolver(b *stage.Builder, size stage.Size, horizon int) dualSolver {
	return dualSolver{Size: size, builder: b, active: newActiveSet(size, horizon), onRecent: make([]float64, size.States)}
}

// reserve makes room for as many members as can be independent in a window.
func (d *dualSolver) reserve(rows int, kept bool) {
	most, losses := mostAnew, d.Terms-d.builder.Constraints()
	if kept {
		most = mostKept
	}
	if count := min(rows*d.Terms, d.States+rows*(d.Noises+losses), most); count > d.active.capacity() {
		d.active.grow(max(count, min(2*d.active.capacity(), most)))
	}
}

// solve leaves the multipliers in the rows, and every c and ξ from a sweep with them.
// That sweep is what proves the answer: the factor only guides it.
func (d *dualSolver) solve(rows []*row, kept bool, budget *qp.Budget) error {
	const mostRefinements = 4
	a, recent := d.active, firstRecent(rows)
	for t, r := range rows {
		r.old = t < recent
	}
	d.soft = false
	for j := range d.builder.Constraints() {
		d.soft = d.soft || !d.builder.Kinds[j].Hard()
	}
	from, refinements := 0, 0
	if d.predicted && !a.stale {
		d.closeGaps()
		from = recent
	}
	d.predicted = false
	for range 100 + 10*d.Width() {
		if a.stale {
			if err := d.refactor(rows, kept); err != nil {
				return err
			}
			from = 0
		}
		d.sweep(rows, from)
		d.measureRounding(rows[from:])
		allowed := d.rounding * float64(int(1)<<(3*refinements))
		if from == 0 && !(allowed*d.largest <= coarsest) {
			return errGaveUp
		}
		var worst member
		onPieces := from > 0 || d.measureGaps(allowed)
		if onPieces {
			worst = d.mostViolated(rows[from:])
		}
		if onPieces && worst.row == nil {
			if from == 0 {
				return nil
			}
			from = 0
			continue
		}
		if err := budget.Spend(); err != nil {
			d.sweep(rows, 0)
			d.measureGaps(allowed)
			d.mostViolated(rows)
			return err
		}
		from = recent
		switch {
		case onPieces:
			refinements = 0
			if !d.enforce(rows, worst) {
				return errGaveUp
			}
		case d.closeGaps():
			refinements = 0
		case refinements == mostRefinements:
			return errGaveUp
		default:
			refinements++
			a.stale = refinements == mostRefinements-1
		}
	}
	return errGaveUp
}

func (d *dualSolver) measureRounding(rows []*row) {
	const sweepError = 2e-14
	d.largest = 0
	for i := range d.active.members {
		m := &d.active.members[i]
		if size := math.Abs(*m.multiplier()) * m.sd; !(size <= d.largest) {
			d.largest = size
		}
	}
	scale := max(d.largest, 1)
	for _, r := range [...]*row{rows[0], rows[len(rows)-1]} {
		for _, v := range r.coordinates {
			if size := math.Abs(v); size > scale {
				scale = size
			}
		}
	}
	d.rounding = sweepError * scale
}

// measureGaps reports whether every member is on its piece.
func (d *dualSolver) measureGaps(allowed float64) (onPieces bool) {
	a := d.active
	onPieces, d.residual = true, 0
	for i := range a.members {
		m := &a.members[i]
		a.gaps[i] = m.gap()
		size := math.Abs(a.gaps[i])
		onPieces = onPieces && size <= 2*m.rounding+allowed*m.sd
		if size > d.residual*m.sd {
			d.residual = size / m.sd
		}
	}
	return onPieces
}

// step moves the members' multipliers by length × rates, or less if one reaches the end
// of its piece: that one is released, and its place returned, or else −1.
func (d *dualSolver) step(rates []float64, length float64) (taken float64, released int) {
	a, end := d.active, 0.0
	released = -1
	for i, rate := range rates {
		if rate == 0 {
			continue
		}
		if room, at := a.members[i].room(rate); room < length {
			length, released, end = max(room, 0), i, at
		}
	}
	if math.IsInf(length, 1) {
		return length, -1
	}
	for i, rate := range rates {
		*a.members[i].multiplier() += length * rate
	}
	if a.onRecent.Cols > 0 {
		shift := a.scratch[:d.States]
		kernel.VecMul(shift, rates, &a.onRecent)
		kernel.Axpy(a.recentShift, -length, shift)
	}
	if released >= 0 {
		*a.members[released].multiplier() = end
		a.remove(released)
	}
	return length, released
}

// closeGaps brings the members back onto their pieces, and reports whether it released any.
func (d *dualSolver) closeGaps() (changed bool) {
	a := d.active
	gaps := a.gaps[:len(a.members)]
	for len(gaps) > 0 && !a.stale {
		_, rates, _ := a.solve(gaps)
		taken, released := d.step(rates, 1)
		if released < 0 {
			break
		}
		gaps, changed = slices.Delete(gaps, released, released+1), true
		for i := range gaps {
			gaps[i] *= 1 - taken
		}
	}
	return changed
}

// pivot returns what the members leave of a term's entry of H − Γ, or zero if it depends
// on them. explained is the part that they account for.
func (m *member) pivot(variance, explained float64) float64 {
	pivot := variance - m.gamma - explained
	if m.gamma > 0 && pivot < -dependentLoss*m.gamma || m.gamma <= 0 && pivot > dependent*max(variance, -explained) {
		return pivot
	}
	return 0
}

// enforce brings a term onto its piece, or its multiplier to the end of that. It reports
// whether it could.
func (d *dualSolver) enforce(rows []*row, m member) bool {
	a, gap := d.active, m.gap()
	column, variance := d.covariances(rows, &m)
	direction := math.Copysign(1, gap) * m.sign()
	for !a.stale {
		y, rates, explained := a.solve(column)
		pivot, whole := m.pivot(variance, explained), math.Inf(1)
		if gap*gap < farthest*farthest*math.Abs(pivot) {
			whole = math.Abs(gap / pivot)
		} else {
			pivot = 0
		}
		for i := range rates {
			rates[i] *= -direction
		}
		own, end := m.room(direction)
		taken, released := d.step(rates, min(whole, own))
		if !(math.Abs(taken)*math.Sqrt(variance) < farthest*farthest) {
			return false
		}
		*m.multiplier() += direction * taken
		kernel.Axpy(a.recentShift, -direction*taken, d.onRecent)
		switch {
		case released >= 0:
			gap -= direction * taken * pivot
			column = slices.Delete(column, released, released+1)
		case own < whole:
			*m.multiplier() = end
			return true
		case len(a.members) == a.capacity():
			return false
		default:
			a.add(m, y, pivot, rows[len(rows)-1].coordinates, d.onRecent)
			return true
		}
	}
	return true
}

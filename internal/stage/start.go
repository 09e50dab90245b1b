package stage

import (
	"cmp"
	"math"
	"slices"
)

// LinearizeNew is LinearizeUntried for a closed run whose last row is new. Gauss-Newton cannot
// leave a point at which a measurement or a violated constraint has no value or no slope, and
// a prior mean of zero is often one. So that row's start is then perturbed.
func (b *Builder) LinearizeNew(stages []*Stage) error {
	last := stages[len(stages)-1:]
	err := b.LinearizeUntried(stages, Closed)
	if b.Linear || err != nil && (!OutsideDomain(err) || b.failed != last[0]) {
		return err
	}
	if err == nil && !b.isFlat(last[0]) {
		return nil
	}
	if found := b.perturb(last, Closed, err != nil); !found && err != nil {
		return err
	}
	return b.Linearize(stages, Closed)
}

// PerturbFlat perturbs each stage of a built, closed run at which an equation has no slope.
func (b *Builder) PerturbFlat(stages []*Stage) error {
	for t, st := range stages {
		if !b.Linear && b.isFlat(st) {
			b.perturb(stages[t:t+1], t+1 < len(stages), false)
		}
	}
	return b.Linearize(stages, Closed)
}

// isFlat reports whether a reading or a violated constraint has no slope at a built stage.
func (b *Builder) isFlat(st *Stage) bool {
	flat := func(slopes []float64) bool {
		return !slices.ContainsFunc(slopes, func(s float64) bool { return s != 0 })
	}
	for i := 0; !b.affineOutputs && i < len(st.Readings); i++ {
		if flat(st.Sensors.H.Row(i)) {
			return true
		}
	}
	for j := range b.Constraints() {
		if !b.Kinds[j].Affine && flat(st.Terms.T.Row(j)) && st.ExcessAt(j) != 0 {
			return true
		}
	}
	return false
}

// perturb moves the state of a run of one stage to a point nearby that has values and slopes,
// and reports whether it found one. Only a stage that has no value may go far, since a sensor
// that saturates is rightly flat.
func (b *Builder) perturb(one []*Stage, end End, far bool) bool {
	const nearest, patterns = 1e-3, 4
	st := one[0]
	x, origin, units := b.State(st.Z), b.perturbed[:b.States], b.perturbed[b.States:]
	copy(origin, x)
	b.Root.SD(units)
	for j, sd := range units {
		size := max(math.Abs(x[j]), 1)
		units[j] = min(cmp.Or(sd, size), size)
	}
	for radius := nearest; radius == nearest || far && radius < 20; radius *= 10 {
		for pattern := range patterns {
			b.displace(x, origin, units, radius, pattern)
			st.renew()
			if b.Linearize(one, end) == nil && (far || !b.isFlat(st)) {
				return true
			}
		}
	}
	copy(x, origin)
	st.renew()
	return false
}

// displace moves each entry from the origin by about radius × its unit, inward from any bound. The
// pattern gives the signs: all up, all down, or alternating. The shares differ, so that a
// difference of two states moves too.
func (b *Builder) displace(x, origin, units []float64, radius float64, pattern int) {
	step := func(j int) float64 {
		share := 0.5 + math.Mod(float64(j+1)*math.Phi, 1)
		return float64(1-(pattern+pattern/2*j)%2*2) * share * radius * units[j]
	}
	for j := range x {
		x[j] = origin[j] + step(j)
	}
	if b.StateBox.Confine(x) {
		for j := range x {
			if b.StateBox.OnEdge(x, j) {
				x[j] -= step(j)
			}
		}
		b.StateBox.Confine(x)
	}
}

package integrate

import "math"

const epsilon = 0x1p-52

// noise is the rounding noise in f. A rate that is a small difference of large
// terms, such as 1 − exp(x) near zero, cannot be integrated to a share of its own
// size, and shortening the step to try would never end.
type noise struct {
	measured mask
	step     lanes // the length of the step when it was measured
	// level is that of each rate, and decay −Jᵢᵢ if that is positive: how fast the
	// state forgets noise.
	level, decay []lanes

	point []lanes
	time  lanes
	rates [2][]lanes // on either side of X
}

func newNoise(n int) noise {
	vector := func() []lanes { return make([]lanes, n) }
	return noise{level: vector(), decay: vector(), point: vector(), rates: [2][]lanes{vector(), vector()}}
}

func (n *noise) reset() { n.measured = 0 }

func (n *noise) expired(l int, h float64) bool { return n.measured.Has(l) && h > 100*n.step[l] }

// inStep bounds what the noise adds to the estimate of a state's error.
func (n *noise) inStep(i, l int, h float64) float64 {
	const margin = 32
	return margin * n.level[i][l] * h / (1 + h*n.decay[i][l])
}

// measureNoise finds how far each rate strays from its tangent at X, over distances
// at which that can only be rounding: those too short for curvature to show, and those
// over which the rate does not move at all. It takes the lesser of the two sides,
// since a true jump or corner lies on only one.
func (in *Integrator) measureNoise(selected mask) {
	const straight = 0x1p-40
	c, n, cols := &in.control, &in.control.noise, in.cols()
	c.noisy, n.measured = 0, n.measured|selected
	for l := range selected.All() {
		n.step[l] = c.h[l]
		for i := range in.X {
			n.decay[i][l], n.level[i][l] = larger(0, -in.jacobian[i*cols+i][l]), 0
			for j := range in.X {
				n.level[i][l] += epsilon * math.Abs(in.jacobian[i*cols+j][l]*in.X[j][l])
			}
		}
		for distance, flat := epsilon, true; distance <= straight || flat && distance < 1; distance *= 2 {
			in.sampleRates(n.rates[0], l, distance)
			in.sampleRates(n.rates[1], l, -distance)
			flat = false
			for i := range in.X {
				ahead, behind := n.rates[0][i][l]-in.rate[i][l], n.rates[1][i][l]-in.rate[i][l]
				tangent := in.tangent(i, l)
				misfit := min(math.Abs(ahead+tangent), math.Abs(behind-tangent))
				stuck := ahead == 0 && behind == 0 && misfit > 0
				if (stuck || distance <= straight) && misfit <= math.MaxFloat64 {
					n.level[i][l], flat = larger(n.level[i][l], misfit), flat || stuck
				}
			}
		}
	}
}

// sampleRates evaluates f a relative distance away in x, and one representable
// number away in time. The shares differ, so that a difference of two states moves too.
func (in *Integrator) sampleRates(dst []lanes, l int, distance float64) {
	n := &in.control.noise
	for j := range in.X {
		n.point[j][l] = in.X[j][l] + in.X[j][l]*distance*irregular(j)
	}
	n.time[l] = math.Nextafter(in.timeAt(0)[l], distance*math.Inf(1))
	in.system.Rates(dst, n.point, &n.time, 1<<l)
}

// tangent returns the change in rate i that the Jacobian predicts at the last sample.
func (in *Integrator) tangent(i, l int) (change float64) {
	for _, j := range in.system.Pattern().columns[i] {
		if j < in.States {
			change += in.jacobian[i*in.cols()+j][l] * (in.control.noise.point[j][l] - in.X[j][l])
		}
	}
	return change
}

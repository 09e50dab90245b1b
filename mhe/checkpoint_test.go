package mhe_test

import (
	"encoding/binary"
	"flag"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/check/fixture"
	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/mhe"
	"github.com/hindsight/hindsight/model"
)

var create = flag.Bool("create", false, "write the stored checkpoints that do not exist yet")

func marshal(t testing.TB, e *mhe.Estimator) []byte {
	data, err := e.MarshalBinary()
	require.NoError(t, err)
	return data
}

func TestARunResumedAtEveryRowHasTheSameBits(t *testing.T) {
	eachFamily(t, nil, func(t *testing.T, sys *model.System) {
		samples := shuffled(cartData(25), 2)
		for arrival := mhe.Smooth; arrival <= mhe.None; arrival++ {
			opts := mhe.Options{Horizon: 5, Arrival: arrival, Late: true, RealTime: arrival == mhe.Kalman, Tolerance: float64(min(arrival, 1)) / 100}
			whole, e := start(t, sys, opts), start(t, sys, opts)
			for row := range samples {
				data := marshal(t, e)
				e = start(t, sys, opts)
				require.NoError(t, e.UnmarshalBinary(data))
				require.Equal(t, whole.Report(), e.Report())
				require.Equal(t, run(t, whole, samples[row:row+1]), run(t, e, samples[row:row+1]), "%v, row %d", arrival, row)
			}
		}
	})
}

func TestADamagedOrForeignCheckpointIsRefusedAndChangesNothing(t *testing.T) {
	text, opts := families["bounded"], mhe.Options{Horizon: 3}
	e := start(t, fixture.System(t, text), opts)
	run(t, e, cartData(10))
	data := marshal(t, e)
	for i := range data {
		flipped := slices.Clone(data)
		flipped[i] ^= 4
		require.ErrorIs(t, e.UnmarshalBinary(flipped), model.ErrCheckpoint)
		require.ErrorIs(t, e.UnmarshalBinary(data[:i]), model.ErrCheckpoint)
	}
	assert.Equal(t, data, marshal(t, e))

	for cause, other := range map[string]*mhe.Estimator{
		"horizon":     start(t, fixture.System(t, text), mhe.Options{Horizon: 4}),
		"arrival":     start(t, fixture.System(t, text), mhe.Options{Horizon: 3, Arrival: mhe.Filter}),
		"dynamics":    start(t, fixture.System(t, strings.Replace(text, "0.9^", "0.91^", 1)), opts),
		"constraints": start(t, fixture.System(t, strings.Replace(text, "-0.5", "-0.6", 1)), opts),
		"from New":    new(mhe.Estimator),
	} {
		err := other.UnmarshalBinary(data)
		require.ErrorIs(t, err, model.ErrCheckpoint)
		assert.ErrorContains(t, err, cause)
	}
}

// The files of a format were written by the release that had it, and must never be written again.
func TestCheckpointsOfEveryFormatStillOpen(t *testing.T) {
	for format, names := range map[int][]string{1: {"bounded", "huber", "nonlinear"}, 2: {"bounded", "l1", "ode"}} {
		for _, name := range names {
			sys, samples, opts := fixture.System(t, families[name]), cartData(30), mhe.Options{Horizon: 6}
			whole, resumed := start(t, sys, opts), start(t, sys, opts)
			run(t, whole, samples[:15])
			path := filepath.Join("testdata", fmt.Sprintf("%s-format%d.checkpoint", name, format))
			if _, err := os.Stat(path); *create && err != nil && format == checkpoint.Format {
				require.NoError(t, os.WriteFile(path, marshal(t, whole), 0o644))
			}
			data, err := os.ReadFile(path)
			require.NoError(t, err)
			require.NoError(t, resumed.UnmarshalBinary(data))
			fixture.Close(t, covariance(t, whole), covariance(t, resumed), 1e-7)
			fixture.Close(t, run(t, whole, samples[15:]), run(t, resumed, samples[15:]), 1e-7)
		}
	}
}

// The checksum is made right, so that the fuzzer reaches what lies behind it.
func FuzzCheckpoint(f *testing.F) {
	var systems []*model.System
	opts, samples := mhe.Options{Horizon: 2}, cartData(9)
	for i, name := range []string{"bounded", "diffuse", "l1", "nonlinear"} {
		systems = append(systems, fixture.System(f, families[name]))
		e := start(f, systems[i], opts)
		run(f, e, samples[:6])
		data := marshal(f, e)
		f.Add(uint8(i), data[:len(data)-4])
	}
	f.Fuzz(func(t *testing.T, which uint8, body []byte) {
		e := start(t, systems[int(which)%len(systems)], opts)
		sealed := binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
		if err := e.UnmarshalBinary(sealed); err != nil {
			require.ErrorIs(t, err, model.ErrCheckpoint)
			return
		}
		_, _ = e.Window()
		for _, s := range samples[6:] {
			x, _ := e.Step(s)
			for _, v := range x {
				require.Zero(t, v-v, "an estimate must be finite")
			}
		}
	})
}

// Format 1 has each output in coordinates that the factors no longer have.
func TestAFilterArrivalCostOfFormat1GoesOnFromItsOutputs(t *testing.T) {
	sys, samples, opts := fixture.System(t, families["bounded"]), cartData(30), mhe.Options{Horizon: 6, Arrival: mhe.Filter}
	whole, resumed := start(t, sys, opts), start(t, sys, opts)
	run(t, whole, samples[:15])
	data, err := os.ReadFile(filepath.Join("testdata", "bounded-filter-format1.checkpoint"))
	require.NoError(t, err)
	require.NoError(t, resumed.UnmarshalBinary(data))
	fixture.Close(t, run(t, whole, samples[15:]), run(t, resumed, samples[15:]), 1e-10)
}

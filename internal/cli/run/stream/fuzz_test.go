package stream

import (
	"encoding/binary"
	"hash/crc32"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/hindsight/hindsight/internal/checkpoint"
	"github.com/hindsight/hindsight/model"
)

// FuzzSnapshot mends the checksum, so that damage reaches the reader behind it.
func FuzzSnapshot(f *testing.F) {
	small := &snapshot{command: "kalman", rows: 1, series: []storedSeries{{key: "a", rows: 1, entries: make([]entry, 1)}}}
	stored, err := os.ReadFile("../../../../cmd/hindsight/testdata/format1.checkpoint")
	require.NoError(f, err)
	for _, seed := range [][]byte{small.encode(), stored} {
		f.Add(seed[:len(seed)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		data := binary.LittleEndian.AppendUint32(slices.Clone(body), crc32.Checksum(body, crc32.MakeTable(crc32.Castagnoli)))
		var first, second snapshot
		if err := checkpoint.Read(data, snapshotKind, first.store); err != nil {
			require.ErrorIs(t, err, model.ErrCheckpoint)
			return
		}
		require.NoError(t, checkpoint.Read(first.encode(), snapshotKind, second.store))
		require.Equal(t, first.encode(), second.encode())
	})
}

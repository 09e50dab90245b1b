package report

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata" // for summer time

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func describe(a axis) string {
	var labels []string
	for _, t := range a.ticks {
		labels = append(labels, t.label)
	}
	return strings.Join(labels, "|") + " " + a.caption
}

func TestNumberTicks(t *testing.T) {
	for want, s := range map[string]span{
		"−0.2|0|0.2|0.4|0.6 ":              {-0.25, 0.65},
		"2e−7|3e−7|4e−7|5e−7 ":             {1.5e-7, 5.5e-7},
		"0|1e6|2e6|3e6|4e6 ":               {0, 4.5e6},
		"−0.01|0|0.01|0.02 offset 6378137": {6378136.985, 6378137.025},
	} {
		assert.Equal(t, want, describe(numberAxis(s, 5)))
	}
}

func TestDateTicks(t *testing.T) {
	start := time.Date(2023, 12, 31, 22, 10, 7, 0, time.UTC)
	for want, seconds := range map[string]float64{
		"07.00|07.05|07.10|07.15 from 31 Dec 2023 22:10:07, in seconds": 0.16,
		"22:10:15|22:10:30|22:10:45|22:11:00 from 31 Dec 2023":          55,
		"23:00|1 Jan|01:00 from 31 Dec 2023":                            3 * hour,
		"2 Jan|4 Jan|6 Jan from 31 Dec 2023":                            7 * day,
		"Jan 2024|Apr 2024|Jul 2024|Oct 2024 from 31 Dec 2023":          11 * month,
		"2100|2200|2300|2400 from 31 Dec 2023":                          390 * year,
	} {
		assert.Equal(t, want, describe(dateAxis(start, span{0, seconds}, 0, 4)))
	}
}

func TestDateTicksFollowTheClockIntoSummerTime(t *testing.T) {
	zone, err := time.LoadLocation("Europe/Berlin")
	require.NoError(t, err)
	a := dateAxis(time.Date(2024, 3, 30, 17, 0, 0, 0, zone), span{0, 20 * hour}, 0, 4)
	assert.Equal(t, "18:00|31 Mar|06:00|12:00 from 30 Mar 2024, UTC+01:00", describe(a))
	assert.Equal(t, float64(5*hour), a.ticks[2].value-a.ticks[1].value)
}

func TestOnlyLogSpacedTimesGetALogAxis(t *testing.T) {
	assert.Equal(t, "0.0001|0.01|1|100|10000 time (log scale)", describe(kinetics().timeAxis(250)))
	assert.False(t, chain(1, 2000).timeAxis(250).logarithmic)
}

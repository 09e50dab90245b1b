package table

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// times makes a file whose time column holds the cells.
func times(cells ...string) string { return "t;y\n" + strings.Join(cells, ";1\n") + ";1\n" }

func TestSpellingsOfAnInstant(t *testing.T) {
	for cell, want := range map[string]string{
		"2024-03-29":                        "2024-03-29T00:00:00Z",
		"2024-03":                           "2024-03-01T00:00:00Z",
		"2024/3/9 7:05":                     "2024-03-09T07:05:00Z",
		"2024.03.29 14:30:15,25":            "2024-03-29T14:30:15.25Z",
		"2024-03-29T14:30:15.123456789123Z": "2024-03-29T14:30:15.123456789Z",
		"2024-03-29T14:30:15+05:30":         "2024-03-29T14:30:15+05:30",
		"2024-03-29 14:30:15 -0800 PST":     "2024-03-29T14:30:15-08:00",
		"2024-03-29 14:30 UTC+1":            "2024-03-29T14:30:00+01:00",
		"20240329T143015Z":                  "2024-03-29T14:30:15Z",
		"2024-02-29 24:00:00":               "2024-03-01T00:00:00Z",
		"29.03.2024 14:30":                  "2024-03-29T14:30:00Z",
		"3/29/2024 12:30:00 AM":             "2024-03-29T00:30:00Z",
		"03/29/24 12:30 pm":                 "2024-03-29T12:30:00Z",
		"3/29/1999, 2:30\u202fPM":           "1999-03-29T14:30:00Z",
		"03-Apr-69":                         "1969-04-03T00:00:00Z",
		"April 3, 2024 2 PM":                "2024-04-03T14:00:00Z",
		"Sept 2024":                         "2024-09-01T00:00:00Z",
		"Fri, 29 Mar 2024 14:30:15 GMT":     "2024-03-29T14:30:15Z",
		"14:30:15.5":                        "1970-01-01T14:30:15.5Z",
	} {
		r, err := NewReader("data", pipe{strings.NewReader(times(cell))}, timeAndY, Options{})
		require.NoError(t, err, cell)
		row, err := r.Next()
		require.NoError(t, err, cell)
		assert.Equal(t, cell, string(row.TimeText))
		assert.Equal(t, want, r.Clock().Origin.Format(time.RFC3339Nano), cell)
	}
}

var timeForms = []form{
	{name: "numbers stay as they are", data: times("1871", "1870.5"), want: "1871=1 1870.5=1"},
	{name: "nanoseconds", data: times("2024-03-29 10:00:00.999999999", "2024-03-29 10:00:01.100000000"), want: "0=1 0.100000001=1"},
	{name: "four centuries", data: times("1600-01-01", "2000-01-01"), want: "0=1 1.26227808e+10=1"},
	{name: "backward", data: times("2024-03-29 10:00", "2024-03-29 09:59"), want: "0=1 -60=1"},
	{name: "summer time", data: times("2024-03-31T01:59+01:00", "2024-03-31T03:00+02:00"), want: "0=1 60=1"},
	{name: "elapsed hours", data: times("23:59:59", "24:00:00", "100:00:00"), want: "0=1 1=1 273601=1"},
	{name: "day first", data: times("13/01/2024", "01/02/2024"), want: "0=1 1.6416e+06=1"},
	{name: "month first", data: times("01/31/2024", "02/01/2024"), want: "0=1 86400=1"},
	{name: "day first, shown later", data: times("12/01/2024", "13/01/2024"), want: "0=1 86400=1", notice: "line 3: read the dates in the order dmy", fileOnly: true},
	{name: "month first, shown later", data: times("01/12/24", "01/13/24"), want: "0=1 86400=1", notice: "mdy", fileOnly: true},
	{name: "short year last", data: times("13/01/24", "14/01/24"), want: "0=1 86400=1", notice: "dmy", fileOnly: true},
	{name: "short year first", data: times("24-01-13", "24-01-14"), want: "0=1 86400=1", notice: "ymd", fileOnly: true},
	{name: "order makes no difference", data: times("01/01/2023", "01/01/2024"), want: "0=1 3.1536e+07=1", fileOnly: true},
	{name: "order given", data: times("03/04/2024", "03/05/2024"), options: Options{DateOrder: "mdy"}, want: "0=1 86400=1"},
	{name: "digits alone", data: times("20240131", "20240201"), want: "2.0240131e+07=1 2.0240201e+07=1", notice: "--date-order ymd"},
	{name: "digits alone as dates", data: times("20240131", "202402010000"), options: Options{DateOrder: "ymd"}, want: "0=1 86400=1"},
	{name: "spreadsheet's day count", data: "date,y\n45362.5,1\n", columns: Columns{Time: "date", Values: onlyY.Values}, want: "45362.5=1", notice: "in days"},
	{name: "order given for numbers", data: times("1"), options: Options{DateOrder: "dmy"}, want: "1=1", notice: "no effect"},
}

func TestTimes(t *testing.T) { checkForms(t, timeForms) }

func TestBadTimes(t *testing.T) {
	checkRefusals(t, []refusal{
		{name: "ambiguous", data: times("03/04/2024", "03/05/2024"), kind: ErrAmbiguous, line: 2, says: "--date-order dmy for 3 April 2024, or --date-order mdy for 4 March 2024"},
		{name: "orders mixed", data: times("13/01/2024", "01/14/2024"), kind: ErrValue, line: 3, says: "dmy, which line 2 has"},
		{name: "against the flag", data: times("13/01/2024"), options: Options{DateOrder: "mdy"}, kind: ErrValue, line: 2, says: "--date-order"},
		{name: "no such day", data: times("2023-02-29"), kind: ErrValue, line: 2, says: "calendar"},
		{name: "no such hour", data: times("2023-02-01 25:00"), kind: ErrValue, line: 2, says: "25:00"},
		{name: "13 PM", data: times("2023-02-01 13:00 PM"), kind: ErrValue, line: 2, says: "13:00 PM"},
		{name: "zone by name", data: times("2023-02-01 10:00 CST"), kind: ErrValue, line: 2, says: "+01:00"},
		{name: "zone dropped", data: times("2023-02-01T10:00Z", "2023-02-01T11:00"), kind: ErrValue, line: 3, says: "dates with a zone"},
		{name: "number after dates", data: times("2023-02-01", "44959"), kind: ErrValue, line: 3, says: "dates"},
		{name: "date after numbers", data: times("1", "2023-02-01"), kind: ErrValue, line: 3, says: "numbers"},
	})
}

func TestAResumedRunContinuesTheClock(t *testing.T) {
	r, err := NewReader("data", strings.NewReader(times("31/01/2024 23:59:59.000000001+01:00")), timeAndY, Options{})
	require.NoError(t, err)
	_, err = r.Next()
	require.NoError(t, err)
	saved, err := json.Marshal(r.Clock())
	require.NoError(t, err)

	var resumed Options
	require.NoError(t, json.Unmarshal(saved, &resumed.Clock))
	rows, _, err := readAll(pipe{strings.NewReader(times("01/02/2024 00:00:00+01:00"))}, timeAndY, resumed)
	require.NoError(t, err)
	assert.Equal(t, "0.999999999=1", rows)
}

func TestADateAndItsTimeOfDayInTwoColumns(t *testing.T) {
	const data, want = "Date,Time,y\n2024-01-01,23:00,1\n2024-01-02,01:00,2\n", "0=1 7200=2"
	const advice = "give the model `time: \"Date + Time\"`"
	named := func(name string) Columns { return Columns{Time: name, Values: []Column{{Name: "y"}}} }
	both := named("date + time")
	day := time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)
	checkForms(t, []form{
		{name: "joined", data: data, columns: both, want: want},
		{name: "between spaces", data: strings.ReplaceAll(data, ",", " "), columns: both, want: want},
		{name: "apart and reversed", data: "time;y;date\n11:00 PM;1;12/31/2023\n1:00 AM;2;1/1/2024\n", columns: both, want: want},
		{name: "order shown later", data: "date,time,y\n12.01.2024,23:00,1\n13.01.2024,01:00,2\n", columns: both, want: want, notice: "dmy", fileOnly: true},
		{name: "JSON Lines", data: `{"date":"2024-01-01","time":"23:00","y":1}` + "\n" + `{"time":"01:00","date":"2024-01-02","y":2}`, columns: both, want: want},
		{name: "workbook", data: xlsx(t, false, sheet{"Data", [][]any{{"time", "date", "y"}, {23.0 / 24, day, 1}, {1.0 / 24, day.AddDate(0, 0, 1), 2}}, "hh:mm"}), columns: both, want: want},
		{name: "as it is written out", data: "date + time,y\n2024-01-01 23:00,1\n2024-01-02 01:00,2\n", columns: both, want: want},
		{name: "only the date", data: data, columns: named("date"), want: "0=1 86400=2", notice: advice},
		{name: "only the time", data: data, columns: named("time"), want: "0=1 -79200=2", notice: advice},
	})
	checkRefusals(t, []refusal{
		{name: "half missing", data: data + "2024-01-02,,3\n", columns: both, kind: ErrMissing, line: 4, says: "the time is missing"},
		{name: "no such half", data: data, columns: named("date + hour"), kind: ErrNoColumn, line: 1, says: `"date + hour"`},
	})
}

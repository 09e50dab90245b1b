package table

import (
	"archive/zip"
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

type sheet struct {
	name   string
	rows   [][]any
	format string // of the first column
}

func xlsx(t testing.TB, from1904 bool, sheets ...sheet) string {
	file := excelize.NewFile()
	require.NoError(t, file.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &from1904}))
	require.NoError(t, file.SetSheetName("Sheet1", sheets[0].name))
	for _, s := range sheets {
		_, err := file.NewSheet(s.name)
		require.NoError(t, err)
		for i, row := range s.rows {
			require.NoError(t, file.SetSheetRow(s.name, fmt.Sprint("A", i+1), &row))
		}
		if s.format != "" {
			style, err := file.NewStyle(&excelize.Style{CustomNumFmt: &s.format})
			require.NoError(t, err)
			require.NoError(t, file.SetCellStyle(s.name, "A1", "A20", style))
		}
	}
	saved, err := file.WriteToBuffer()
	require.NoError(t, err)
	return saved.String()
}

func TestWorkbooks(t *testing.T) {
	header := []any{"t", "y"}
	one := func(format string, rows ...[]any) string { return xlsx(t, false, sheet{"Data", rows, format}) }
	data := sheet{name: "Data", rows: [][]any{header, {0, 1.5}, {1, -2}}}
	notes := sheet{name: "Notes", rows: [][]any{{"Tank 4"}}}
	other := sheet{name: "Other", rows: [][]any{header, {5, 6}}}
	noon := time.Date(2024, 3, 4, 12, 0, 0, 0, time.UTC)
	at := func(origin time.Time) Options { return Options{Clock: Clock{Kind: Dates, Origin: origin}} }

	checkForms(t, []form{
		{name: "plain", data: xlsx(t, false, data), want: twoRows},
		{name: "stored digits, not those shown", data: one(`0.0 "days"`, header, []any{0.123456789012345, 1.234}), want: "0.123456789012345=1.234"},
		{
			name: "title, units, gaps and a note", want: "0=NaN 1=-2", notice: "line 3: skipped 2 lines",
			data: one("", []any{"Tank\n\"4\""}, nil, header, []any{"s", "m"}, []any{0}, nil, []any{1, "-2", nil, "checked"}, []any{"End of data"}),
		},
		{name: "empty row without a time", data: one("", []any{"a", "b"}, []any{1, 2}, nil, []any{3}), columns: aAndB, want: "1,2 NaN,NaN 3,NaN", notice: "empty row"},
		{name: "dates", data: one("", header, []any{noon, 1}, []any{noon.Add(12 * time.Hour), 2}), options: at(noon), want: "0=1 43200=2"},
		{name: "milliseconds", data: one("dd/mm/yy hh:mm", header, []any{45355.5 + 0.25/86400, 1}), options: at(noon), want: "0.25=1"},
		{name: "1904 dates", data: xlsx(t, true, sheet{"Data", [][]any{header, {43893.5, 1}}, "yyyy-mm-dd"}), options: at(noon), want: "0=1"},
		{name: "elapsed times", data: one("[h]:mm:ss", header, []any{0.5, 1}, []any{1.5, 2}), want: "0=1 86400=2"},
		{name: "the only suitable sheet", data: xlsx(t, false, notes, data), want: twoRows, notice: `sheet "Data"`},
		{name: "sheet by name", data: xlsx(t, false, other, data), options: Options{Sheet: "data"}, want: twoRows},
		{name: "sheet by number", data: xlsx(t, false, other, data), options: Options{Sheet: "2"}, want: twoRows},
	})
	checkRefusals(t, []refusal{
		{name: "two suitable sheets", data: xlsx(t, false, other, data), kind: ErrAmbiguous, says: "--sheet"},
		{name: "no such sheet", data: xlsx(t, false, data), options: Options{Sheet: "X"}, kind: ErrOption, says: `"Data"`},
		{name: "no suitable sheet", data: xlsx(t, false, notes, data), columns: uAndY, kind: ErrNoColumn, line: 1, says: `on "Data", no column "u"; the columns are "t", "y"`},
		{name: "date as a value", data: one("", header, []any{0, 1}, []any{1, noon}), kind: ErrValue, line: 3, says: "2024-03-04 12:00:00"},
		{name: "delimiter", data: xlsx(t, false, data), options: Options{Delimiter: ","}, kind: ErrOption, says: "--delimiter"},
		{name: "cut short", data: xlsx(t, false, data)[:900], kind: ErrFormat, says: "damaged"},
		{name: "other archive", data: zipClaiming(t, "data.csv", 0), kind: ErrFormat, says: "not an .xlsx"},
		{name: "too large", data: zipClaiming(t, "xl/workbook.xml", MaxUnzippedBytes+1), kind: ErrLimit, says: "unzipped"},
	})
}

// zipClaiming returns an archive of one empty file that claims the given size.
func zipClaiming(t *testing.T, name string, size uint64) string {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	_, err := w.CreateRaw(&zip.FileHeader{Name: name, UncompressedSize64: size})
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return archive.String()
}

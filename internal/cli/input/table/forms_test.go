package table

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"
)

const twoRows = "0=1.5 1=-2"

func gzipped(text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return packed.String()
}

func utf16LE(ascii string) string { return strings.Join(strings.Split(ascii, ""), "\x00") + "\x00" }

var containerForms = []form{
	{name: "clean", data: "t,y\n0,1.5\n1,-2\n", want: twoRows},
	{name: "byte-order mark", data: "\ufefft,y\n0,1.5\n1,-2\n", want: twoRows},
	{name: "UTF-16", data: "\xff\xfe" + utf16LE("t\ty\r\n0\t1.5\r\n1\t-2\r\n"), want: twoRows},
	{name: "UTF-16 without a mark", data: utf16LE("t,y\n0,1.5\n1,-2\n"), want: twoRows},
	{name: "Windows-1252", data: "\xb0C\n1\n", columns: Columns{Values: []Column{{Name: "°C"}}}, want: "1", notice: "--encoding"},
	{name: "named encoding", data: "k,y\n\xc4\xe0,1\n", columns: keyAndY, options: Options{Encoding: "windows-1251"}, want: "Да:1"},
	{name: "CRLF", data: "t,y\r\n0,1.5\r\n1,-2\r\n", want: twoRows},
	{name: "CR", data: "t,y\r0,1.5\r1,-2\r", want: twoRows},
	{name: "doubled CR", data: "t,y\r\r\n0,1.5\r\r\n1,-2\r\r\n", want: twoRows, notice: "skipped 1 more blank line"},
	{name: "no last line ending", data: "t,y\n0,1.5\n1,-2", want: twoRows},
	{name: "gzip", data: gzipped("t,y\n0,1.5\n1,-2\n"), want: twoRows},
	{name: "gzip in two members", data: gzipped("t,y\n0,1.") + gzipped("5\n1,-2\n"), want: twoRows},
	{name: "gzip scanned ahead", data: gzipped("t;y\n0;1,500\n1;0,5\n"), want: "0=1.5 1=0.5", fileOnly: true},
}

var delimiterForms = []form{
	{name: "semicolons", data: "t;y\n0;1.5\n1;-2\n", want: twoRows},
	{name: "tabs", data: "t\ty\n0\t1.5\n1\t-2\n", want: twoRows},
	{name: "tabs that align", data: "t\t\ty\n0.0000000\t1.5\n1\t\t-2\n", want: twoRows},
	{name: "bars", data: "t|y\n0|1.5\n1|-2\n", want: twoRows},
	{name: "named delimiter", data: "t:y\n0:1.5\n1:-2\n", options: Options{Delimiter: ":"}, want: twoRows},
	{name: "sep line", data: "sep=^\nt^y\n0^1.5\n1^-2\n", want: twoRows, notice: "skipped 1 line above"},
	{name: "single spaces", data: "t y\n0 1.5\n1 -2\n", want: twoRows},
	{name: "aligned spaces", data: "   t     y\n   0   1.5\n   1    -2\n", want: twoRows},
	{name: "aligned names with spaces", data: "t   wind speed   y\n0   3            1.5\n1   4            -2\n", want: twoRows},
	{name: "aligned dates", data: "t y\n2024-03-01 11:59:59 AM 1.5\n2024-03-01 12:00:00 PM -2\n", want: twoRows},
	{name: "aligned date and time apart", data: "day  t  y\n2024-03-01  10:00:00  1.5\n2024-03-01  10:00:01  -2\n", want: twoRows, notice: "in two columns"},
	{name: "aligned gaps", data: "a    b  \n     1  \n2       \n", columns: aAndB, want: "NaN,1 2,NaN"},
	{name: "aligned keys with spaces", data: "k            y\nNorth Field  1\n", columns: keyAndY, want: "North Field:1"},
	{name: "trailing separators", data: "t,y,\n0,1.5,\n1,-2,\n", want: twoRows},
	{name: "trailing separators on rows", data: "t,y\n0,1.5,\n1,-2,,\n", want: twoRows},
	{name: "trailing separator on header", data: "t,y,\n0,1.5\n1,-2\n", want: twoRows},
	{name: "trailing separator in one column", data: "y\n1.5;\n-2;\n", columns: onlyY, want: "1.5 -2"},
	{name: "quotes and padding", data: "\"t\" , \"y\"\n\"0\", \" 1.5\"\n 1 ,-2\u00a0\n", want: twoRows},
	{name: "quoted text", data: "k,y\n\"a,\"\"b\"\"\nc\",1\n5\" pipe,2\n", columns: keyAndY, want: "a,\"b\"\nc:1 5\" pipe:2"},
	{name: "unnamed index", data: ",t,y\n0,0,1.5\n1,1,-2\n", want: twoRows},
	{name: "index as pandas prints it", data: "   t    y\n0  0  1.5\n1  1   -2\n", want: twoRows, notice: "index"},
	{name: "index as R writes it", data: "\"t\" \"y\"\n\"1\" 0 1.5\n\"2\" 1 -2\n", want: twoRows, notice: "index"},
}

var surroundingForms = []form{
	{name: "title", data: "Tank 4, \"east\nt,y\n0,1.5\n1,-2\n", want: twoRows, notice: "line 2: skipped 1 line above"},
	{name: "open quote in the title", data: "\"Tank 4\nt,y\n0,1.5\n1,-2\n", want: twoRows, notice: "skipped 1 line"},
	{name: "title with the names", data: "y against t\nSerial 12\nt,y\n0,1.5\n1,-2\n", want: twoRows, notice: "skipped 2 lines"},
	{name: "settings with the name", data: "channel,y\nsite,pier\nn,y\n0,1\n", columns: onlyY, want: "1", notice: "skipped 2 lines"},
	{name: "table in the preamble", data: "gain,offset\n1,0\n\nt,y\n0,1.5\n1,-2\n", want: twoRows, notice: "skipped 3 lines"},
	{name: "long preamble", data: strings.Repeat("key = 1\n", 500) + "t,y\n0,1.5\n1,-2\n", want: twoRows, notice: "skipped 500 lines"},
	{name: "comments", data: "# t,y\nt,y\n# t is time, y level\n0,1.5\n#0.5,9\n1,-2\n", want: twoRows, notice: "line 3: skipped 1 comment line"},
	{name: "header as a comment", data: "# t y\n0 1.5\n1 -2\n", want: twoRows},
	{name: "column named #", data: "#,t,y\n1,0,1.5\n2,1,-2\n", want: twoRows},
	{name: "keys with #", data: "k,y\n#1,1\n#2,2\n", columns: keyAndY, want: "#1:1 #2:2"},
	{name: "unit rows", data: "t,y\nTS,Deg C\n,Avg\n0,1.5\n1,-2\n", want: twoRows, notice: "skipped 2 rows of units"},
	{name: "unit in one column", data: "y\nkPa\n1\n", columns: onlyY, want: "1", notice: `"kPa"`},
	{name: "unit of another column", data: "t,y\ns,\n0,1\n", columns: onlyY, want: "1", notice: "units"},
	{name: "dash for no unit", data: "t,y\n,-\n0,1.5\n1,-2\n", want: twoRows, notice: "units"},
	{name: "Markdown fence", data: "```csv\nt,y\n0,1.5\n1,-2\n```\n", want: twoRows, notice: "closing"},
	{name: "one known unit among others", data: "t,y\ns,furlongs\n0,1.5\n1,-2\n", want: twoRows, notice: "units"},
	{name: "underlined header", data: "t    y\n---  ---\n0    1.5\n1    -2\n", want: twoRows, notice: "units"},
	{name: "label and a missing value", data: "site,y\nPA,\nPA,1\n", columns: onlyY, want: "NaN 1"},
	{name: "blank lines", data: "t,y\n0,1.5\n\n,\n1,-2\n\n", want: twoRows, notice: "line 3: skipped 2 blank lines"},
	{name: "closing text", data: "t,y\n0,1.5\n1,-2\n\nEND OF DATA\nThanks\n", want: twoRows, notice: `line 5: skipped 2 lines of closing text: "END OF DATA"`},
	{name: "closing count", data: "t,y\n0,1.5\n1,-2\n2 rows selected.\n", want: twoRows, notice: "closing"},
	{name: "closing total", data: "n,y\n0,1\n1,2\nTotal,3\n", columns: onlyY, want: "1 2", notice: "Total,3"},
	{name: "closing text in one column", data: "y\n1\n\nEnd of file\n", columns: onlyY, want: "1", notice: "closing"},
	{name: "Ctrl-Z", data: "t,y\n0,1.5\n1,-2\n\x1a", want: twoRows, notice: "closing"},
	{name: "key with a closing word", data: "k,y\nEast,1\nWest End,\n", columns: keyAndY, want: "East:1 West End:NaN"},
	{name: "header repeated", data: "t,y\ns,m\n0,1.5\nt,y\ns,m\n1,-2\n", want: twoRows, notice: "line 4: skipped 1 repeated header"},
	{
		name: "lines given", data: "t,y\n9,9\nt,y\n5s,8n\n0,1.5\n1,-2\n??\n",
		options: Options{HeaderLine: 3, FirstLine: 5, LastLine: 6}, want: twoRows,
	},
	{name: "first line given", data: "y against t\nt,y\n9,9\n0,1.5\n1,-2\n", options: Options{FirstLine: 4}, want: twoRows, notice: "skipped 1 line"},
}

var nameForms = []form{
	{name: "case and spaces", data: " T ,\u200bY\n0,1.5\n1,-2\n", want: twoRows},
	{name: "exact case wins", data: "T,t,y\n9,0,1.5\n9,1,-2\n", want: twoRows},
	{name: "unused name repeated", data: "t,x,x,y\n0,,,1.5\n1,,,-2\n", want: twoRows},
	{name: "name over two lines", data: "\"water\nlevel\",n\n1,2\n", columns: Columns{Values: []Column{{Name: "water level"}}}, want: "1"},
	{name: "one name with a comma", data: "Temp, C\n1\n", columns: Columns{Values: []Column{{Name: "Temp, C"}}}, want: "1"},
	{name: "numbers as names", data: "0,1\n1,5\n", columns: Columns{Values: []Column{{Name: "1"}}}, want: "5"},
	{name: "no column required", data: "a,b\n1,2\n", columns: Columns{Values: []Column{{Name: "c", Optional: true}, {Name: "b", Optional: true}}}, want: "NaN,2"},
	{name: "no column required, under a title", data: "Results\n\nb\n2\n", columns: Columns{Values: []Column{{Name: "c", Optional: true}, {Name: "b", Optional: true}}}, want: "NaN,2", notice: "2 lines above"},
}

var valueForms = []form{
	{name: "markers", data: "y\nNA\nN/A\n#N/A\nnull\nNAN\nNaN\n\"\"\n1\n", columns: onlyY, want: "NaN NaN NaN NaN NaN NaN NaN 1"},
	{name: "own markers", data: "y\n--\n-9999.0\n1\nover range now\n", columns: onlyY, options: Options{Missing: []string{"-9999", "--", "Over range now"}}, want: "NaN NaN 1 NaN"},
	{name: "a likely marker", data: "y\n-1000\n-9999.0\n", columns: onlyY, want: "-1000 -9999", notice: "line 3: column \"y\": read -9999 as a number; if it marks a missing value, use --missing -9999"},
	{name: "rows wholly missing", data: "a,b\n,\n1,2\n,\n3,\n", columns: aAndB, want: "NaN,NaN 1,2 NaN,NaN 3,NaN"},
	{name: "empty rows at the end", data: "a,b\n,\n1,2\n,\n,\n", columns: aAndB, want: "NaN,NaN 1,2 NaN,NaN NaN,NaN", notice: "line 4: read 2 empty rows at the end"},
	{name: "dashes for units", data: "t,y\n-,-\n0,1.5\n1,-2\n", want: twoRows, notice: "1 row of units"},
	{name: "blank lines as missing", data: "y\n\n1\n\n", columns: onlyY, options: Options{BlankLines: "missing"}, want: "NaN 1 NaN"},
	{name: "blank lines skipped", data: "y\n1\n\n2\n", columns: onlyY, options: Options{BlankLines: "skip"}, want: "1 2", notice: "line 3"},
	{name: "blank lines at the end", data: "y\n1\n\n", columns: onlyY, want: "1", notice: "--blank-lines"},
	{name: "empty row beside other columns", data: "x,y\n0.5,1\n,\n", columns: onlyY, want: "1 NaN", notice: "--blank-lines skip"},
	{name: "empty rows after numbered ones", data: "n,y\n0,1\n,\n", columns: onlyY, want: "1", notice: "1 blank line at the end"},
	{name: "empty column", data: "t,y\n0,\n", want: "0=NaN", notice: `column "y" is missing on every row`},
	{name: "empty rows after inputs", data: "u,y\n0,1\n,\n,\n", columns: uAndY, want: "0,1", notice: "2 blank lines at the end"},
	{name: "spellings", data: "y\n+1\n.5\n2.\n1E3\n−3\n1.5D+02\n", columns: onlyY, want: "1 0.5 2 1000 -3 150"},
	{name: "decimal commas", data: "t;y\n0,5;1,5\n1;-2,5e1\n", want: "0.5=1.5 1=-25"},
	{name: "quoted decimal commas", data: "t,y\n0,\"1,5\"\n1,-2\n", want: twoRows},
	{name: "decimal commas in one column", data: "y\n1,5\n-2\n", columns: onlyY, want: "1.5 -2", notice: "decimal comma"},
	{name: "decimal comma shown later", data: "y\n1,234\n0,5\n", columns: onlyY, want: "1.234 0.5", notice: "decimal comma", fileOnly: true},
	{name: "decimal comma shown beside", data: "t;y\n0,5;1,234\n", want: "0.5=1.234"},
	{name: "thousands shown later", data: "t,y\n0,\"1,234\"\n1,0.5\n", want: "0=1234 1=0.5", notice: "thousands", fileOnly: true},
	{name: "points for thousands", data: "y\n1.234\n998,5\n", columns: onlyY, want: "1234 998.5", notice: "thousands", fileOnly: true},
	{name: "both marks", data: "a;b\n1.234,5;1 234 567,5\n", columns: aAndB, want: "1234.5,1.2345675e+06", notice: "thousands"},
	{name: "three decimals", data: "y\n1.234\n", columns: onlyY, want: "1.234"},
	{name: "three decimals with semicolons", data: "t;y\n0;1.234\n", want: "0=1.234", notice: "--decimal comma"},
	{name: "decimal comma given", data: "y\n1,234\n", columns: onlyY, options: Options{Decimal: "comma"}, want: "1.234"},
	{name: "decimal point given", data: "y\n1,234\n", columns: onlyY, options: Options{Decimal: "point"}, want: "1234"},
}

var jsonForms = []form{
	{name: "JSON Lines", data: `{"t":0,"y":1.5}` + "\n\n" + ` { "y" : "-2", "x":{"y":[1,"}"]}, "t":1 }`, want: twoRows},
	{name: "JSON missing", data: "{\"a\":null,\"b\":NaN}\n{\"b\":1}\n{}\n", columns: aAndB, want: "NaN,NaN NaN,1 NaN,NaN", notice: `"a" is missing`},
	{name: "JSON key that comes late", data: "{\"a\":1}\n{\"B\":2}\n", columns: aAndB, want: "1,NaN NaN,2"},
	{name: "JSON escapes", data: `{"\u006b":"a\"é","y":1}`, columns: keyAndY, want: `a"é:1`},
	{
		name: "JSON dates scanned ahead", data: `{"t":"12/01/2024","y":1}` + "\n" + `{"t":"13/01/2024","y":2}`,
		want: "0=1 86400=2", notice: "dmy", fileOnly: true,
	},
}

func TestContainers(t *testing.T)   { checkForms(t, containerForms) }
func TestDelimiters(t *testing.T)   { checkForms(t, delimiterForms) }
func TestSurroundings(t *testing.T) { checkForms(t, surroundingForms) }
func TestNames(t *testing.T)        { checkForms(t, nameForms) }
func TestValues(t *testing.T)       { checkForms(t, valueForms) }
func TestJSONLines(t *testing.T)    { checkForms(t, jsonForms) }

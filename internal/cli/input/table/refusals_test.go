package table

import (
	"strings"
	"testing"
)

func TestDamagedRowsAreNotSkipped(t *testing.T) {
	checkRefusals(t, []refusal{
		{name: "first value", data: "t,y\n0,abc\n1,2\n", kind: ErrValue, line: 2, says: `column "y": "abc" is not a number; if it marks a missing value, use --missing "abc"; if the data start on line 3, use --first-line 3`},
		{name: "first value like a unit", data: "n,y\n0,m\n1,2\n", columns: onlyY, kind: ErrValue, line: 2, says: `"m"`},
		{name: "first time", data: "t,y\nx0,1\n1,2\n", kind: ErrValue, line: 2, says: "not a number or a date"},
		{name: "whole first row", data: "t,y\nERR,ERR\n1,2\n", kind: ErrValue, line: 2, says: "ERR"},
		{name: "first row of unknown words", data: "t,y\nabc,def\n1,2\n", kind: ErrValue, line: 2, says: "--first-line 3"},
		{name: "last of one column, in words", data: "y\n1\nno reading taken\n", columns: onlyY, kind: ErrValue, line: 3, says: "--missing"},
		{name: "first row cut at the front", data: "t,y\n.5\n1,2\n", kind: ErrRow, line: 2, says: "--first-line 3"},
		{name: "first of one column", data: "y\noops\n1\n", columns: onlyY, kind: ErrValue, line: 2, says: "oops"},
		{name: "first not detected", data: "y\nn.d.\n1\n", columns: onlyY, kind: ErrValue, line: 2, says: "n.d."},
		{name: "first under a key", data: "k,y\nA,oops\nA,1\n", columns: keyAndY, kind: ErrValue, line: 2, says: "oops"},
		{name: "every row", data: "t,y\n0,1 kg\n1,2 kg\n", kind: ErrValue, line: 2, says: "1 kg"},
		{name: "middle value", data: "t,y\n0,1\n1,1.2.3\n2,3\n", kind: ErrValue, line: 3, says: "--missing"},
		{name: "middle text", data: "t,y\n0,1\nlogger was reset\n2,3\n", kind: ErrRow, line: 3, says: "--last-line 2"},
		{name: "spreadsheet error", data: "y\n1\n#DIV/0!\n2\n", columns: onlyY, kind: ErrValue, line: 3, says: "#DIV/0!"},
		{name: "last value", data: "t,y\n0,1\n1,sensor is stopped\n", kind: ErrValue, line: 3, says: "sensor"},
		{name: "last time", data: "t,y\n0,1\nbad time,2\n", kind: ErrValue, line: 3, says: "bad time"},
		{name: "whole last row", data: "t,y\n0,1\nERR,ERR\n", kind: ErrValue, line: 3, says: "ERR"},
		{name: "last of one column", data: "y\n1\noops\n", columns: onlyY, kind: ErrValue, line: 3, says: "oops"},
		{name: "last row cut", data: "t,y\n2024-03-01,1\n2024-0", kind: ErrRow, line: 3, says: "1 cell, but the header on line 1 has 2"},
		{name: "last key cut", data: "k,y\nNorth Field,1\nNorth Fi", columns: keyAndY, kind: ErrRow, line: 3, says: "1 cell"},
		{name: "last aligned row cut", data: "t      y\n0      1\n1 ", kind: ErrRow, line: 3, says: "1 cell"},
		{name: "long row", data: "t,y\n0,1\n1,2,5\n", kind: ErrRow, line: 3, says: "3 cells"},
		{name: "every row long", data: "t,y\n0,1,5\n1,2,5\n", kind: ErrRow, line: 2, says: "3 cells"},
		{name: "open quote", data: "t,y\n0,1\n1,\"2\n2,3\n", kind: ErrRow, line: 3, says: "never closed"},
		{name: "line after a quoted break", data: "k,y\n\"a\nb\",1\nc,x\n", columns: keyAndY, kind: ErrValue, line: 4, says: `"x"`},
		{name: "cut JSON", data: "{\"t\":0,\"y\":1}\n{\"t\":1,\"y\":2", kind: ErrRow, line: 2, says: "JSON"},
		{name: "JSON damaged before a late key", data: "{\"a\":1}\n{\"c\":1,\"A\":1,\"a\":1,\"a\":2}\n", columns: aAndB, kind: ErrAmbiguous, line: 2, says: "repeated"},
		{name: "cut gzip", data: gzipped("t,y\n0,1\n1,2\n")[:30], kind: ErrRead, says: "cut short"},
	})
}

func TestBadValues(t *testing.T) {
	checkRefusals(t, []refusal{
		{name: "missing input", data: "u,y\n1,1\nNA,2\n", columns: uAndY, kind: ErrMissing, line: 3, says: `column "u"`},
		{name: "missing first input", data: "u,y\n,2\n", columns: uAndY, kind: ErrMissing, line: 2, says: "input"},
		{name: "missing time", data: "t,y\n0,1\n,2\n", kind: ErrMissing, line: 3, says: "time"},
		{name: "missing key", data: "k,y\n,2\n", columns: keyAndY, kind: ErrMissing, line: 2, says: "key"},
		{name: "infinity", data: "t,y\n0,1\n1,-Inf\n", kind: ErrValue, line: 3, says: "infinite"},
		{name: "first infinity", data: "y\ninf\n1\n", columns: onlyY, kind: ErrValue, line: 2, says: "infinite"},
		{name: "overflow", data: "t,y\n0,1e999\n", kind: ErrValue, line: 2, says: "infinite"},
		{name: "hexadecimal", data: "t,y\n0,1\n1,0x1p4\n", kind: ErrValue, line: 3, says: "not a number"},
		{name: "against the flag", data: "t;y\n0;1.5\n", options: Options{Decimal: "comma"}, kind: ErrValue, line: 2, says: "--decimal comma"},
		{name: "JSON list", data: `{"t":0,"y":[1]}`, kind: ErrValue, line: 1, says: "[1]"},
	})
}

func TestAmbiguities(t *testing.T) {
	checkRefusals(t, []refusal{
		{name: "comma", data: "t;y\n0;1,234\n1;2,345\n", kind: ErrAmbiguous, line: 2, says: "--decimal comma for 1.234, or --decimal point for 1234"},
		{name: "comma beside points", data: "t,y\n0.5,\"1,234\"\n", kind: ErrAmbiguous, line: 2, says: "--decimal"},
		{name: "point beside commas", data: "t;y\n0,5;1.234\n", kind: ErrAmbiguous, line: 2, says: "--decimal"},
		{name: "point then comma", data: "y\n1.234\n1,234\n", columns: onlyY, kind: ErrAmbiguous, line: 3, says: "--decimal"},
		{name: "mixed marks", data: "y\n0.5\n0,5\n", columns: onlyY, kind: ErrAmbiguous, line: 3, says: "decimal point on line 2"},
		{name: "blank line", data: "y\n1\n\n2\n", columns: onlyY, kind: ErrAmbiguous, line: 3, says: "--blank-lines missing"},
		{name: "blank first line", data: "y\n\n2\n", columns: onlyY, kind: ErrAmbiguous, line: 2, says: "--blank-lines"},
		{name: "empty row among inputs", data: "u,y\n1,1\n,\n2,2\n", columns: uAndY, kind: ErrAmbiguous, line: 3, says: "--blank-lines"},
		{name: "repeated name", data: "t,y,y\n0,1,2\n", kind: ErrAmbiguous, line: 1, says: "columns 2 and 3"},
		{name: "repeated key", data: `{"t":0,"y":1,"y":2}`, kind: ErrAmbiguous, line: 1, says: "repeated"},
	})
}

func TestMissingColumnsAndRows(t *testing.T) {
	level := Columns{Values: []Column{{Name: "level"}}}
	checkRefusals(t, []refusal{
		{name: "misspelt", data: "t,levle\n0,1\n", columns: level, kind: ErrNoColumn, line: 1, says: `no column "level"; the columns are "t", "levle"; did you mean "levle" for "level"?`},
		{name: "with a unit", data: "t;Levl (metres)\n0;1,5\n", columns: level, kind: ErrNoColumn, line: 1, says: `"Levl (metres)" for "level"`},
		{name: "one column with a unit", data: "level (m)\n1\n", columns: level, kind: ErrNoColumn, line: 1, says: `"level (m)" for "level"`},
		{name: "one column", data: "sonar\n0.1\n", columns: level, kind: ErrNoColumn, line: 1, says: `the columns are "sonar"`},
		{name: "under a title", data: "River level\na,b\ns,m\n0,1\n1,2\n", columns: level, kind: ErrNoColumn, line: 2, says: `"a", "b"`},
		{name: "header alone", data: "t,x\n", kind: ErrNoColumn, line: 1, says: `"t", "x"`},
		{name: "case tells them apart", data: "t,y\n0,1\n", columns: Columns{Time: "t", Values: []Column{{Name: "T"}}}, kind: ErrNoColumn, line: 1, says: `no column "T"`},
		{name: "no header", data: "0,1\n1,2\n", kind: ErrNoColumn, line: 1, says: "no header"},
		{name: "wrong header line", data: "a,b\nt,y\n0,1\n", options: Options{HeaderLine: 1}, kind: ErrNoColumn, line: 1, says: `"a", "b"`},
		{name: "JSON", data: `{"time":0,"y":1}`, kind: ErrNoColumn, line: 1, says: `"time", "y"`},
		{name: "empty", data: "\n\n", kind: ErrNoRows, says: "empty"},
		{name: "no rows", data: "t,y\ns,m\n", kind: ErrNoRows, line: 1, says: "no rows"},
		{name: "picture", data: "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x00\x01\x02", kind: ErrFormat, says: "not a text table"},
		{name: "old workbook", data: "\xd0\xcf\x11\xe0\xa1\xb1", kind: ErrFormat, says: ".xlsx"},
		{name: "JSON array", data: `[{"t":0,"y":1}]`, kind: ErrFormat, line: 1, says: "JSON Lines"},
	})
}

func TestBadOptions(t *testing.T) {
	var refusals []refusal
	for says, options := range map[string]Options{
		"--delimiter":   {Delimiter: "ab"},
		"--decimal":     {Decimal: ";"},
		"--date-order":  {DateOrder: "ydm"},
		"--encoding":    {Encoding: "morse"},
		"--blank-lines": {BlankLines: "keep"},
		"--header-line": {HeaderLine: -1},
		"--first-line":  {HeaderLine: 2, FirstLine: 2},
		"--last-line":   {FirstLine: 3, LastLine: 2},
		"--sheet":       {Sheet: "Data"},
		"being resumed": {DateOrder: "dmy", Clock: Clock{DateOrder: "mdy"}},
	} {
		refusals = append(refusals, refusal{name: says, data: "t,y\n0,1\n", options: options, kind: ErrOption, says: says})
	}
	checkRefusals(t, refusals)
}

func TestLimits(t *testing.T) {
	checkRefusals(t, []refusal{
		{name: "line", data: "t,y\n0,1\n" + strings.Repeat("1", MaxLineBytes+1), kind: ErrLimit, line: 3, says: "longer"},
		{name: "columns", data: "t,y\n0,1\n1,2" + strings.Repeat(",", MaxColumns), kind: ErrLimit, line: 3, says: "columns"},
		{name: "columns in the header", data: "t,y" + strings.Repeat(",x", MaxColumns) + "\n0,1\n", kind: ErrLimit, line: 1, says: "columns"},
		{name: "quoted lines", data: "t,y\n0,1\n1,\"" + strings.Repeat("\n", 2*MaxRowLines), kind: ErrLimit, line: 3, says: "quotation mark"},
		{name: "preamble", data: "title" + strings.Repeat("\n", MaxPreambleLines) + "t,y\n0,1\n", kind: ErrLimit, says: "--header-line"},
		{name: "open quotes in the preamble", data: strings.Repeat("\"a\",\"b\n", 5000), kind: ErrLimit, says: "--header-line"},
	})
}

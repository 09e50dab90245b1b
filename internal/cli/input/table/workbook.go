package table

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// A workbook is an .xlsx file. Its sheets are turned into delimited text, row
// for line, so that one set of rules finds headers, units and closing text.
type workbook struct {
	file     *excelize.File
	hasDates bool
	from1904 bool
}

// openWorkbook reads the sheet that is asked for, or the only one that has the
// wanted columns.
func openWorkbook(q *request, src io.Reader) (_ records, err error) {
	if err := q.refuseFlags("a workbook", "delimiter", "encoding"); err != nil {
		return nil, err
	}
	defer recoverDamage(&err)
	w, err := loadWorkbook(src)
	if err != nil {
		return nil, err
	}
	sheet, err := w.chooseSheet(q)
	if err != nil {
		return nil, err
	}
	return w.openSheet(q, sheet)
}

func loadWorkbook(src io.Reader) (*workbook, error) {
	tooLarge := fault(ErrLimit, 0, "the workbook is past the limit of %d MiB, or %d MiB unzipped", MaxWorkbookBytes>>20, MaxUnzippedBytes>>20).
		fix("save the sheet as CSV")
	data, err := io.ReadAll(io.LimitReader(src, MaxWorkbookBytes+1))
	if err != nil {
		return nil, err
	}
	if len(data) > MaxWorkbookBytes {
		return nil, tooLarge
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, damagedWorkbook(err)
	}
	if !slices.ContainsFunc(archive.File, func(part *zip.File) bool { return strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml") }) {
		return nil, fault(ErrFormat, 0, "this zip archive is not an .xlsx workbook").fix("unzip it, or save it as .xlsx or CSV")
	}
	room := uint64(MaxUnzippedBytes)
	for _, part := range archive.File {
		if part.UncompressedSize64 > room {
			return nil, tooLarge
		}
		room -= part.UncompressedSize64
	}
	// With the two limits equal, excelize makes no temporary files to clean up.
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: MaxUnzippedBytes, UnzipXMLSizeLimit: MaxUnzippedBytes})
	if err != nil {
		return nil, damagedWorkbook(err)
	}
	if len(file.GetSheetList()) == 0 {
		return nil, fault(ErrNoRows, 0, "no rows: the workbook has no sheets")
	}
	w := &workbook{file: file}
	if err := w.markDates(); err != nil {
		return nil, damagedWorkbook(err)
	}
	return w, nil
}

func damagedWorkbook(err error) *Error {
	return fault(ErrFormat, 0, "the workbook is damaged: %v", err)
}

// recoverDamage turns a panic in excelize, on a malformed file, into an error.
func recoverDamage(err *error) {
	if cause := recover(); cause != nil {
		*err = fault(ErrFormat, 0, "the workbook is damaged: %v", cause)
	}
}

func (w *workbook) chooseSheet(q *request) (string, error) {
	sheets := w.file.GetSheetList()
	if q.Sheet != "" {
		if i := slices.IndexFunc(sheets, func(name string) bool { return strings.EqualFold(tidyName(name), tidyName(q.Sheet)) }); i >= 0 {
			return sheets[i], nil
		}
		if n, err := strconv.Atoi(q.Sheet); err == nil && n >= 1 && n <= len(sheets) {
			return sheets[n-1], nil
		}
		return "", fault(ErrOption, 0, "no sheet %s", excerpt(q.Sheet)).fix("give --sheet one of %s", listNames(sheets))
	}
	if len(sheets) == 1 {
		return sheets[0], nil
	}
	quiet := *q
	quiet.Notice = nil
	var suitable []string
	var unsuitable *Error
	mostNames := -1
	for _, sheet := range sheets {
		_, err := w.openSheet(&quiet, sheet)
		if !errors.Is(err, ErrNoColumn) && !errors.Is(err, ErrNoRows) {
			suitable = append(suitable, sheet)
		} else if typed, _ := errors.AsType[*Error](err); typed.namesFound > mostNames {
			unsuitable, mostNames = typed, typed.namesFound
			unsuitable.Cause = "no sheet of " + listNames(sheets) + " will do; on " + excerpt(sheet) + ", " + unsuitable.Cause
		}
	}
	switch len(suitable) {
	case 0:
		return "", unsuitable
	case 1:
		q.notify(0, "read the sheet %s, the only one of %d with the columns", excerpt(suitable[0]), len(sheets))
		return suitable[0], nil
	}
	return "", fault(ErrAmbiguous, 0, "the sheets %s all have the columns", listNames(suitable)).fix("choose one with --sheet")
}

func (w *workbook) openSheet(q *request, sheet string) (*delimited, error) {
	reopen := func() (*lines, error) {
		text, err := w.sheetText(sheet)
		if err != nil {
			return nil, fault(ErrNoRows, 0, "no rows: %v", err)
		}
		return newLines(text, q.LastLine), nil
	}
	text, err := reopen()
	if err != nil {
		return nil, err
	}
	return openDelimited(q, text, reopen, true)
}

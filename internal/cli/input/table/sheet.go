package table

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

const sheetDelimiter = '\t'

// A workbook stores a date as a count of days, known for a date only by its
// cell's number format. excelize streams either stored or formatted values, and
// no formats. So each date format is replaced by one of these fixed words, and
// the two streams are read side by side.
const (
	dateWord = "⟦date⟧"
	timeWord = "⟦time⟧"
)

// formatLiterals matches the parts of a number format that are not codes.
var formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^hms\]][^\]]*\]|\[magenta\]|general|am/pm`)

// formatWord returns the word for a style's number format, or "" for a number.
func formatWord(style *excelize.Style) string {
	if style.CustomNumFmt != nil {
		codes := formatLiterals.ReplaceAllString(strings.ToLower(*style.CustomNumFmt), "")
		switch {
		case strings.ContainsAny(codes, "hs") && !strings.ContainsAny(codes, "yd"):
			return timeWord
		case strings.ContainsAny(codes, "ymd"):
			return dateWord
		}
		return ""
	}
	switch id := style.NumFmt; { // the formats built into the file format
	case id >= 18 && id <= 21, id == 32, id == 33, id >= 45 && id <= 47:
		return timeWord
	case id >= 14 && id <= 22, id >= 27 && id <= 36, id >= 50 && id <= 58:
		return dateWord
	}
	return ""
}

// markDates makes each date or time cell format as its word, in memory only.
func (w *workbook) markDates() error {
	properties, err := w.file.GetWorkbookProps()
	if err != nil {
		return err
	}
	w.from1904 = properties.Date1904 != nil && *properties.Date1904
	if w.file.Styles == nil || w.file.Styles.CellXfs == nil {
		return nil
	}
	words := make([]string, len(w.file.Styles.CellXfs.Xf))
	for i := range words {
		style, err := w.file.GetStyle(i)
		if err != nil {
			return err
		}
		words[i] = formatWord(style)
	}
	formatIDs := map[string]*int{"": nil}
	for i, word := range words {
		if _, ok := formatIDs[word]; !ok {
			id, err := w.file.NewStyle(&excelize.Style{CustomNumFmt: new(`"` + word + `"`)})
			if err != nil {
				return err
			}
			formatIDs[word], w.hasDates = w.file.Styles.CellXfs.Xf[id].NumFmtID, true
		}
		w.file.Styles.CellXfs.Xf[i].NumFmtID = formatIDs[word]
	}
	return nil
}

// sheetText streams a sheet as text, one line for each row.
type sheetText struct {
	stored, formatted *excelize.Rows // formatted is nil if there are no dates
	from1904          bool
	emptyRows         int // held back, since formatting alone may have made them
	text              bytes.Buffer
}

func (w *workbook) sheetText(sheet string) (*sheetText, error) {
	s := &sheetText{from1904: w.from1904}
	var err error
	if s.stored, err = w.file.Rows(sheet); err == nil && w.hasDates {
		s.formatted, err = w.file.Rows(sheet)
	}
	return s, err
}

func (s *sheetText) Read(p []byte) (_ int, err error) {
	defer recoverDamage(&err)
	for s.text.Len() == 0 {
		if !s.stored.Next() {
			if err := s.stored.Error(); err != nil {
				return 0, damagedWorkbook(err)
			}
			return 0, io.EOF
		}
		if err := s.writeRow(); err != nil {
			return 0, damagedWorkbook(err)
		}
	}
	return s.text.Read(p)
}

var cellEscaper = strings.NewReplacer(`"`, `""`, "\n", " ", "\r", " ")

func (s *sheetText) writeRow() error {
	cells, err := s.stored.Columns(excelize.Options{RawCellValue: true})
	var words []string
	if err == nil && s.formatted != nil && s.formatted.Next() {
		words, err = s.formatted.Columns()
	}
	if err != nil {
		return err
	}
	if len(cells) == 0 {
		s.emptyRows++
		return nil
	}
	for ; s.emptyRows > 0; s.emptyRows-- {
		s.text.WriteByte('\n')
	}
	for i, cell := range cells {
		if i > 0 {
			s.text.WriteByte(sheetDelimiter)
		}
		if i < len(words) {
			cell = s.spellDate(cell, words[i])
		}
		if strings.ContainsAny(cell, "\"\t\r\n") || len(cells) == 1 && cell == "" {
			cell = `"` + cellEscaper.Replace(cell) + `"`
		}
		s.text.WriteString(cell)
	}
	return s.text.WriteByte('\n')
}

// spellDate writes a count of days in ISO 8601, if its format's word calls for
// that. It rounds to the millisecond, the finest that a spreadsheet shows.
func (s *sheetText) spellDate(stored, word string) string {
	const lastDay = 2_958_465 // 31 December 9999
	if word != dateWord && word != timeWord {
		return stored
	}
	days, err := strconv.ParseFloat(stored, 64)
	if err != nil || !(days >= 0 && days <= lastDay) {
		return stored
	}
	millis := int64(math.Round(days * 86_400_000))
	if word == timeWord && days < 366 { // an elapsed time; past that, a date shown without its day
		return fmt.Sprintf("%02d:", millis/3_600_000) + time.UnixMilli(millis).UTC().Format("04:05.999")
	}
	epoch := time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)
	if s.from1904 {
		epoch = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	} else if days < 60 { // before the 29 February 1900 that spreadsheets count
		epoch = epoch.AddDate(0, 0, 1)
	}
	return strings.TrimSuffix(time.UnixMilli(epoch.UnixMilli()+millis).UTC().Format("2006-01-02 15:04:05.999"), " 00:00:00")
}

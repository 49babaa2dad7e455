package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
)

const (
	maxLine       = 8 << 20 // bytes: room for 100,000 cells
	maxCellHeight = 100     // lines that a quoted cell may span
)

// line is the text of one row, which spans several lines of the file if a quoted cell does.
type line struct {
	number int
	text   string
}

// lineReader gives the lines of a text file as UTF-8.
type lineReader struct {
	name    string
	scanner *bufio.Scanner
	count   int
}

func newLineReader(name string, in io.Reader) (*lineReader, error) {
	buffered := bufio.NewReader(in)
	head, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, &Error{File: name, Cause: err.Error()}
	}
	in = buffered
	switch start := string(head); {
	case start == "PK\x03\x04" || start == "\xd0\xcf\x11\xe0":
		return nil, &Error{File: name, Cause: "this is a spreadsheet or an archive, not text; save the sheet as CSV"}
	case strings.HasPrefix(start, "\x1f\x8b"):
		return nil, &Error{File: name, Cause: "this is compressed, not text; pipe it through zcat"}
	case strings.HasPrefix(start, "\xff\xfe") || len(head) == 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		in = utf.UTF16(utf.LittleEndian, utf.UseBOM).NewDecoder().Reader(in)
	case strings.HasPrefix(start, "\xfe\xff") || len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		in = utf.UTF16(utf.BigEndian, utf.UseBOM).NewDecoder().Reader(in)
	}
	r := &lineReader{name: name, scanner: bufio.NewScanner(in)}
	r.scanner.Buffer(make([]byte, 64<<10), maxLine)
	r.scanner.Split(scanLines)
	return r, nil
}

// scanLines ends a line at LF, CRLF or a lone CR.
func scanLines(data []byte, atEOF bool) (advance int, token []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0, data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[i:], []byte("\r\n")):
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}

// next returns the next row that is not blank, or [io.EOF].
func (r *lineReader) next() (line, error) {
	var l line
	for trim(l.text) == "" {
		text, err := r.scan()
		if err != nil {
			return l, err
		}
		l = line{r.count, text}
	}
	for !isComment(l.text) && endsInQuotes(l.text) {
		more, err := r.scan()
		if errors.Is(err, io.EOF) || r.count-l.number > maxCellHeight || len(l.text) > maxLine {
			return l, &Error{File: r.name, Line: l.number, Cause: "a quotation mark is never closed"}
		} else if err != nil {
			return l, err
		}
		l.text += " " + more
	}
	return l, nil
}

func (r *lineReader) scan() (string, error) {
	if !r.scanner.Scan() {
		switch err := r.scanner.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			return "", &Error{File: r.name, Line: r.count + 1, Cause: fmt.Sprintf("the line is longer than the limit of %d MiB", maxLine>>20)}
		case err != nil:
			return "", fmt.Errorf("reading %s: %w", r.name, err)
		}
		return "", io.EOF
	}
	r.count++
	text := strings.TrimPrefix(r.scanner.Text(), "\ufeff")
	if strings.IndexByte(text, 0) >= 0 {
		return "", &Error{File: r.name, Line: r.count, Cause: "the line holds a NUL byte: the file is damaged, or is not text"}
	}
	if !utf8.ValidString(text) {
		return charmap.Windows1252.NewDecoder().String(text) // what spreadsheets in western locales save
	}
	return text, nil
}

// endsInQuotes reports whether a quoted cell is still open at the end of the text.
func endsInQuotes(text string) bool {
	for {
		before, rest, found := strings.Cut(text, `"`)
		if !found {
			return false
		}
		// A quote inside a cell, as in 5" dish, opens nothing.
		if before = strings.TrimRight(before, " "); before == "" || strings.ContainsAny(before[len(before)-1:], "\t;|,") {
			if _, rest, found = unquote(rest); !found {
				return true
			}
		}
		text = rest
	}
}

// unquote reads a cell from just after its opening quote.
func unquote(text string) (cell, rest string, closed bool) {
	for i := 0; i < len(text); i++ {
		if text[i] != '"' {
			continue
		}
		if i+1 == len(text) || text[i+1] != '"' {
			return strings.ReplaceAll(text[:i], `""`, `"`), text[i+1:], true
		}
		i++
	}
	return text, "", false
}

// split appends a line's cells. The separator ' ' stands for any run of spaces, and 0 for none at
// all. It is laxer than encoding/csv, which cannot take spaces around quotes or between columns.
func split(cells []string, text string, separator byte) []string {
	if separator == ' ' {
		text = trim(text)
	}
	for {
		text = strings.TrimLeft(text, " ")
		quoted := ""
		if strings.HasPrefix(text, `"`) {
			quoted, text, _ = unquote(text[1:])
		}
		end := strings.IndexByte(text, separator)
		if end < 0 {
			return append(cells, trim(quoted+text))
		}
		cells, text = append(cells, trim(quoted+text[:end])), text[end+1:]
	}
}

func trim(s string) string {
	if s != "" && '!' <= s[0] && s[0] <= '~' && '!' <= s[len(s)-1] && s[len(s)-1] <= '~' {
		return s
	}
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

var spreadsheetErrors = []string{"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#NV"}

func isComment(text string) bool {
	if text = strings.TrimLeft(text, " "); !strings.HasPrefix(text, "#") {
		return strings.HasPrefix(text, "```")
	}
	for _, e := range spreadsheetErrors {
		if strings.HasPrefix(text, e) {
			return false
		}
	}
	return true
}

// isFiller reports whether a row is blank, or only draws a rule.
func isFiller(cells []string) bool {
	for _, cell := range cells {
		if cell != "" && (len(cell) < 3 || strings.Trim(cell, "-=_:+") != "") {
			return false
		}
	}
	return true
}

// extent returns the number of cells up to the last that is not empty.
func extent(cells []string) int {
	n := len(cells)
	for n > 0 && cells[n-1] == "" {
		n--
	}
	return n
}

// Package table streams tables as people and spreadsheets save them: with any of the usual
// separators, decimal marks, encodings and line ends, and with titles, comments and blank rows.
//
// A [Sheet] gives rows of cells. A [Reader] on top of it gives frames of channel gains.
package table

import (
	"fmt"
	"io"
	"slices"
	"strings"
)

// Error is a fault of the input, or of the flags that describe it.
type Error struct {
	File         string
	Line, Column int    // from 1; 0 if none is at fault
	Name         string // the column's, if there is a header
	Cause        string
}

func (e *Error) Error() string {
	place := e.File
	if e.Line > 0 {
		place += fmt.Sprintf(": line %d", e.Line)
	}
	if e.Column > 0 {
		place += fmt.Sprintf(", column %d", e.Column)
	}
	if e.Name != "" {
		place += fmt.Sprintf(" (%.40q)", e.Name)
	}
	return place + ": " + e.Cause
}

// Sheet reads a table's rows. Its methods count columns from 0, and its messages from 1.
type Sheet struct {
	name  string
	lines *lineReader
	layout

	ahead []line // read while the layout was found, and not yet returned
	line  int
	cells []string
	mark  byte // the decimal mark that the file has used; 0: none yet
}

// Open finds a table's layout from its first lines. Messages call the input name. The separator is
// a value of the --separator flag.
func Open(name string, in io.Reader, separator string) (*Sheet, error) {
	s := &Sheet{name: name}
	var err error
	if s.lines, err = newLineReader(name, in); err != nil {
		return nil, err
	}
	if err = s.sniff(separators[separator]); err != nil {
		return nil, err
	}
	return s, nil
}

// Next moves to the next row of data. It returns [io.EOF] after the last.
func (s *Sheet) Next() error {
	for {
		l, err := s.nextLine()
		if err != nil {
			return err
		}
		s.line, s.cells = l.number, split(s.cells[:0], l.text, s.separator)
		if isComment(l.text) || isFiller(s.cells) || slices.EqualFunc(s.cells, s.headerRow, strings.EqualFold) {
			continue
		}
		return s.checkRow()
	}
}

func (s *Sheet) nextLine() (line, error) {
	if len(s.ahead) == 0 {
		return s.lines.next()
	}
	l := s.ahead[0]
	s.ahead = s.ahead[1:]
	return l, nil
}

var summaries = []string{"total", "totals", "sum", "mean", "average"}

func (s *Sheet) checkRow() error {
	if n := extent(s.cells); n > s.width && s.header == nil && n <= s.padded {
		return s.Errorf(n-1, "has a value, but the rows above ended in a bare separator; add a header to say how many columns there are")
	} else if n > s.width || len(s.cells) < s.width {
		return s.ragged(max(n, min(len(s.cells), s.width)))
	}
	if first := s.cells[0]; slices.ContainsFunc(summaries, func(word string) bool { return strings.EqualFold(first, word) }) {
		return s.Errorf(0, "%q marks a summary, not a reading; remove the row", first)
	}
	return nil
}

func (s *Sheet) ragged(cells int) error {
	hint := ""
	if s.separator == ',' && cells > s.width {
		hint = "; decimal commas need semicolons or tabs between the cells"
	}
	return s.Errorf(min(cells, s.width), "ragged row: it has %d cells, but line %d has %d%s", cells, s.firstLine, s.width, hint)
}

// Line returns the line on which the current row begins.
func (s *Sheet) Line() int { return s.line }

// Width returns the number of columns.
func (s *Sheet) Width() int { return s.width }

// Text returns a cell of the current row, without quotes and outer spaces.
func (s *Sheet) Text(column int) string { return s.cells[column] }

// Name returns a column's name, or "".
func (s *Sheet) Name(column int) string {
	if column < 0 || column >= len(s.header) {
		return ""
	}
	return s.header[column]
}

// Errorf returns an [Error] at a column of the current row, or at the whole row for -1. Before the
// first call of [Sheet.Next], that row is the header.
func (s *Sheet) Errorf(column int, format string, args ...any) error {
	return &Error{File: s.name, Line: s.line, Column: column + 1, Name: s.Name(column), Cause: fmt.Sprintf(format, args...)}
}

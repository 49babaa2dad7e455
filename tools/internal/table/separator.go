package table

import (
	"math"
	"regexp"
	"strings"
)

// separators maps the values of the --separator flag. Any other, such as "auto", gives 0.
var separators = map[string]byte{"tab": '\t', "semicolon": ';', "pipe": '|', "comma": ',', "space": ' '}

// guessSeparator returns the separator that yields the most numbers, and then the least other text.
// It returns 0 for a single column.
func guessSeparator(lines []line) byte {
	best, most := byte(0), int64(math.MinInt64)
	var cells []string
	for _, separator := range []byte{'\t', ';', '|', ',', 0, ' '} {
		score, occurs := int64(0), separator == 0
		for _, l := range lines {
			// Beside a stronger separator, spaces belong to names, dates and groups of digits.
			if isComment(l.text) || separator == ' ' && strings.ContainsAny(l.text, "\t;|") {
				continue
			}
			cells = split(cells[:0], l.text, separator)
			values, words := census(cells)
			score, occurs = score+int64(values)<<24-int64(words), occurs || len(cells) > 1
		}
		if occurs && score > most {
			best, most = separator, score
		}
	}
	return best
}

// census counts the cells that are numbers or times, and those that are other text.
func census(cells []string) (values, words int) {
	for _, cell := range cells {
		if isValue(cell) {
			values++
		} else if cell != "" {
			words++
		}
	}
	return values, words
}

var commaPairs = regexp.MustCompile(`^[-+]?\d+,\d+([eE][-+]?\d+)?(, *[-+]?\d+,\d+([eE][-+]?\d+)?)*$`)

// mayBeDecimalCommas reports whether a line reads as well with every other comma as a decimal mark.
func mayBeDecimalCommas(text string) bool { return commaPairs.MatchString(trim(text)) }

// declaredSeparator reads the line "sep=;", which some programs write for Excel.
func declaredSeparator(text string) (byte, bool) {
	if text = strings.Trim(text, `" `); len(text) >= 5 && strings.EqualFold(text[:4], "sep=") {
		return text[4], true
	}
	return 0, false
}

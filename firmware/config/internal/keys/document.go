package keys

import (
	"bytes"
	"errors"
	"sort"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Document is a parsed TOML file that knows the line of each key.
type Document struct {
	tree  map[string]any
	lines map[string]int
}

// SyntaxError says where a file stops being TOML.
type SyntaxError struct {
	Line    int
	Message string
}

// Parse parses TOML that is saved as UTF-8, or as UTF-16 with a byte-order mark.
func Parse(data []byte) (*Document, *SyntaxError) {
	data, err := Text(data)
	if err != nil {
		return nil, &SyntaxError{Message: err.Error()}
	}
	if !bytes.Contains(data, []byte("\n")) {
		data = bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
	}
	d := &Document{lines: map[string]int{}}
	if err := toml.Unmarshal(data, &d.tree); err != nil {
		return nil, syntaxError(data, err)
	}
	d.index(data)
	return d, nil
}

// Text returns a text file's content as UTF-8, without a byte-order mark.
func Text(data []byte) ([]byte, error) {
	text, _, err := transform.Bytes(unicode.BOMOverride(unicode.UTF8.NewDecoder()), data)
	return text, err
}

// syntaxError never quotes the line, which may hold a secret.
func syntaxError(data []byte, err error) *SyntaxError {
	e := &SyntaxError{Message: strings.TrimPrefix(err.Error(), "toml: ")}
	var at *toml.DecodeError
	if !errors.As(err, &at) {
		return e
	}
	e.Line, _ = at.Position()
	lines := bytes.Split(data, []byte("\n"))
	line, _, _ := strings.Cut(string(lines[min(max(e.Line, 1), len(lines))-1]), "#")
	_, value, isPair := strings.Cut(line, "=")
	switch {
	case strings.ContainsAny(line, "“”‘’"):
		e.Message += `; the line has curly quotes where TOML needs "`
	case strings.ContainsAny(line, "\u00a0\u202f\u200b"):
		e.Message = "the line has a no-break or zero-width space, as text from a web page can: type its spaces again"
	case strings.HasPrefix(line, "```"):
		e.Message = "the line is a Markdown fence, not TOML: remove it"
	case strings.Contains(e.Message, "already"):
	case isPair && strings.Contains(value, ",") && !strings.ContainsAny(value, `"'[{`):
		e.Message += "; a number takes a decimal point, and a list needs [ ]"
	case isPair && !strings.ContainsAny(value, `"'[{`):
		e.Message += `; text and times need quotes, as in "200ms"`
	}
	return e
}

// Has reports whether the file gives the key at path.
func (d *Document) Has(path string) bool { return d != nil && d.lines[path] > 0 }

// Line returns the line of the key at path or, if the file does not give it, of the nearest table
// around it; 0 if there is none.
func (d *Document) Line(path string) int {
	for ; d != nil && path != ""; path = parent(path) {
		if line := d.lines[path]; line > 0 {
			return line
		}
	}
	return 0
}

// Version returns the top-level key "version", or 0.
func (d *Document) Version() int64 {
	v, _ := d.tree["version"].(int64)
	return v
}

// indexer finds the lines of a file that is known to be valid.
type indexer struct {
	lines    map[string]int
	newlines []int          // their offsets
	lengths  map[string]int // of the arrays of tables so far
}

func (d *Document) index(data []byte) {
	x := indexer{lines: d.lines, lengths: map[string]int{}}
	for i, b := range data {
		if b == '\n' {
			x.newlines = append(x.newlines, i)
		}
	}
	var parser unstable.Parser
	table := ""
	for parser.Reset(data); parser.NextExpression(); {
		if e := parser.Expression(); e.Kind == unstable.KeyValue {
			x.value(x.key(table, e), e.Value())
		} else {
			table = x.key("", e)
		}
	}
}

// key notes each part of a dotted key, and returns its path.
func (x *indexer) key(path string, node *unstable.Node) string {
	for parts := node.Key(); parts.Next(); {
		path = Join(path, string(parts.Node().Data))
		x.note(path, parts.Node())
		if node.Kind == unstable.ArrayTable && parts.IsLast() {
			x.lengths[path]++
		}
		if n := x.lengths[path]; n > 0 {
			path = Index(path, n-1)
			x.note(path, parts.Node())
		}
	}
	return path
}

func (x *indexer) value(path string, node *unstable.Node) {
	for i, children := 0, node.Children(); children.Next(); i++ {
		if child := children.Node(); node.Kind == unstable.InlineTable {
			x.value(x.key(path, child), child.Value())
		} else if child.Kind == unstable.InlineTable {
			x.note(Index(path, i), child)
			x.value(Index(path, i), child)
		}
	}
}

func (x *indexer) note(path string, node *unstable.Node) {
	if x.lines[path] == 0 {
		x.lines[path] = sort.SearchInts(x.newlines, int(node.Raw.Offset)) + 1
	}
}

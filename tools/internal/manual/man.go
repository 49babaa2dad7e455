// Package manual writes the man page and the shells' completions from the model of the command line.
package manual

import (
	"fmt"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// commands returns the visible commands under node, each before its own subcommands.
func commands(node *kong.Node) (all []*kong.Node) {
	for _, child := range subcommands(node) {
		all = append(append(all, child), commands(child)...)
	}
	return all
}

func subcommands(node *kong.Node) []*kong.Node {
	return slices.DeleteFunc(slices.Clone(node.Children), func(n *kong.Node) bool { return n.Hidden })
}

func visibleFlags(node *kong.Node) []*kong.Flag {
	return slices.DeleteFunc(slices.Clone(node.Flags), func(f *kong.Flag) bool { return f.Hidden })
}

// path is the words that name a command, such as "wpmec init device".
func path(node *kong.Node) string {
	if node.Parent == nil {
		return node.Name
	}
	return path(node.Parent) + " " + node.Name
}

// Man returns the page in roff. tail holds its last sections, in roff too.
func Man(app *kong.Node, version, tail string) string {
	var b strings.Builder
	summary, _, _ := strings.Cut(app.Help, ". ")
	fmt.Fprintf(&b, ".TH %s 1 \"\" \"%s\"\n.nh\n.ad l\n", strings.ToUpper(app.Name), roff(app.Name+" "+version))
	fmt.Fprintf(&b, ".SH NAME\n%s \\- %s\n", app.Name, roff(strings.ToLower(summary[:1])+summary[1:]))
	fmt.Fprintf(&b, ".SH SYNOPSIS\n.B %s\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n", app.Name)
	for _, c := range subcommands(app) {
		fmt.Fprintf(&b, ".TP 12\n.B %s\n%s\n", roff(c.Name), roff(c.Help))
	}
	b.WriteString(".SH OPTIONS\n")
	writeValues(&b, app)
	b.WriteString(".SH COMMANDS\n")
	for _, c := range commands(app) {
		usage := path(c)
		for _, arg := range c.Positional {
			usage += " " + arg.Summary()
		}
		fmt.Fprintf(&b, ".SS %s\n%s\n", roff(usage), roff(c.Help))
		if c.Detail != c.Parent.Detail {
			writeDetail(&b, c.Detail)
		}
		writeValues(&b, c)
	}
	return b.String() + tail
}

// writeDetail fills paragraphs, and keeps indented lines as they are.
func writeDetail(b *strings.Builder, detail string) {
	const (
		between = iota
		prose
		example
	)
	in := between
	for line := range strings.Lines(detail + "\n\n") {
		now := prose
		if strings.TrimSpace(line) == "" {
			now = between
		} else if line[0] == ' ' || line[0] == '\t' {
			now = example
		}
		if now != in {
			b.WriteString([]string{example: ".EE\n"}[in] + []string{prose: ".PP\n", example: ".IP \"\" 4\n.EX\n"}[now])
		}
		if in = now; now != between {
			b.WriteString(roff(strings.TrimSpace(line)) + "\n")
		}
	}
}

func writeValues(b *strings.Builder, node *kong.Node) {
	for _, arg := range node.Positional {
		fmt.Fprintf(b, ".TP\n\\fI%s\\fR\n%s\n", roff(arg.Name), roff(arg.Help))
	}
	for _, f := range visibleFlags(node) {
		fmt.Fprintf(b, ".TP\n\\fB%s\\fR\n%s\n", roff(f.String()), roff(f.Help))
	}
}

// roff makes text one line that holds no request, in ASCII.
func roff(text string) string {
	var b strings.Builder
	if strings.HasPrefix(text, ".") {
		b.WriteString(`\&`)
	}
	for _, r := range text {
		switch escape, ok := escapes[r]; {
		case ok:
			b.WriteString(escape)
		case r > '~':
			fmt.Fprintf(&b, `\[u%04X]`, r)
		default:
			b.WriteRune(r)
		}
	}
	return b.String()
}

var escapes = map[rune]string{'\\': `\e`, '-': `\-`, '\'': `\(aq`, '"': `\(dq`, '`': `\(ga`, '^': `\(ha`, '~': `\(ti`, '\n': " "}

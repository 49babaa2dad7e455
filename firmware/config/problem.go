package config

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Problem is one thing that is wrong with a file, or doubtful.
type Problem struct {
	File    string // "" for a config that was built in code
	Line    int    // 0 if no line is at fault
	Key     string // such as "gateway.frame", or "device[1].id" for the first device's
	Message string
}

// String returns the problem in the form "file:line: key: message".
func (p Problem) String() string {
	place := p.File
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
	}
	key := p.Key
	if strings.ContainsFunc(key, func(r rune) bool { return !strconv.IsPrint(r) }) {
		key = strconv.Quote(key)
	}
	return strings.Join(slices.DeleteFunc([]string{place, key, p.Message}, func(s string) bool { return s == "" }), ": ")
}

// Problems is the error of [Load], [Parse] and [Config.Validate].
type Problems []Problem

// Error returns a line for each problem.
func (ps Problems) Error() string {
	if len(ps) == 1 {
		return ps[0].String()
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%d errors:", len(ps))
	for _, p := range ps {
		b.WriteString("\n" + p.String())
	}
	return b.String()
}

func (ps Problems) sorted() Problems {
	slices.SortStableFunc(ps, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line))
	})
	return ps
}

package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestTaskSections(t *testing.T) {
	const zip = "[[task]]\nkind = 'zip'\ncommand = ['gzip']\n"
	for text, want := range map[string]string{
		zip + zip:        "kind zip is already used",
		zip + "code = 2": "must be 128 to 255",
		zip + "code = 128\n[[task]]\nkind = 'b'\ncommand = ['b']\ncode = 128": "code 128 is already used",
		zip + "timeout = '2m'":                           "ends every task after 1m",
		"[[task]]\nkind = 'sha256'\ncommand = ['b']":     "is built in",
		"[[task]]\nkind = 'a/#'\ncommand = ['b']":        "letters, digits",
		"[[task]]\nkind = 'a'":                           "unless a worker serves it",
		"[tasks]\nworkers = false\n[[task]]\nkind = 'a'": "must name a program",
	} {
		c, err := Parse("test.toml", []byte(text))
		if got := fmt.Sprint(err, c.Warnings()); !strings.Contains(got, want) {
			t.Errorf("%q gives %s, not %q", text, got, want)
		}
	}
}

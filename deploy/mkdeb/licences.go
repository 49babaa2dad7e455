package main

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/google/licensecheck"
)

// module is code of others that is linked into wpmec.
type module struct {
	path, dir string
	notices   []string // its licence files, from dir
}

var noticeName = regexp.MustCompile(`(?i)^((.*[-_])?licen[cs]e|copying|notice)([-_][a-z0-9_-]+)?(\.(txt|md))?$`)

// linkedModules lists Go itself, and the modules that any of the targets links.
func linkedModules() ([]module, error) {
	root, err := output(nil, "go", "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	found := map[string]*module{}
	for _, target := range targets {
		list, err := output(target, "go", "list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}}\t{{.Dir}}\t{{$.Dir}}\n{{end}}{{end}}", "./tools/wpmec")
		if err != nil {
			return nil, err
		}
		for line := range strings.Lines(list) {
			f := strings.Split(strings.TrimSpace(line), "\t")
			if found[f[0]] == nil {
				found[f[0]] = &module{path: f[0], dir: f[1]}
			}
			// A package can have a licence of its own, as can each folder above it.
			for dir := f[2]; len(dir) >= len(f[1]); dir = filepath.Dir(dir) {
				if err := found[f[0]].addNotices(dir); err != nil {
					return nil, err
				}
			}
		}
	}
	modules := []module{{path: "Go", dir: strings.TrimSpace(root), notices: []string{"LICENSE"}}}
	for _, path := range slices.Sorted(maps.Keys(found)) {
		m := found[path]
		if pattern := readings[path].more; pattern != "" {
			more, _ := fs.Glob(os.DirFS(m.dir), pattern)
			if more == nil {
				return nil, fmt.Errorf("%s no longer has %s: read its licence again", path, pattern)
			}
			m.notices = append(m.notices, more...)
		}
		if slices.Sort(m.notices); len(m.notices) == 0 {
			return nil, fmt.Errorf("%s has no licence file", path)
		}
		m.notices = slices.Compact(m.notices)
		modules = append(modules, *m)
	}
	return modules, nil
}

func (m *module) addNotices(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if !e.IsDir() && noticeName.MatchString(e.Name()) && e.Name() != "LICENSE-LOGO" {
			m.notices = append(m.notices, filepath.Join(dir, e.Name())[len(m.dir)+1:])
		}
	}
	return err
}

// copyright returns the package's copyright file: our licence, and the full text of every other.
func copyright(modules []module) (string, error) {
	own, err := os.ReadFile("LICENSE")
	if err != nil {
		return "", err
	}
	var b strings.Builder
	fmt.Fprintf(&b, "wpmec, from %s\n\n%s\nThe program holds the following works of others, unchanged. licences.md lists them.\n", homepage, own)
	b.WriteString("On Debian, the Apache licence is also in /usr/share/common-licenses/Apache-2.0.\n")
	for _, m := range modules {
		for _, name := range m.notices {
			text, err := os.ReadFile(filepath.Join(m.dir, name))
			if err != nil {
				return "", err
			}
			fmt.Fprintf(&b, "\n%s\n%s: %s\n\n%s\n", strings.Repeat("=", 78), m.path, name, strings.TrimRight(strings.ReplaceAll(string(text), "\r", ""), "\n"))
		}
	}
	return b.String(), nil
}

// accepted are the licences that ask no more of a binary than that it carries their text.
var accepted = []string{"Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0", "CC0-1.0", "ISC", "MIT", "OFL-1.1", "Unlicense", "Zlib"}

// readings holds the modules whose licence files need reading, not matching.
var readings = map[string]struct {
	licences string
	more     string // a pattern for texts that noticeName does not find
}{
	"github.com/ajstarks/svgo":            {"CC-BY-4.0: SVGo, by Anthony Starks", ""},
	"github.com/eclipse/paho.mqtt.golang": {"Eclipse Distribution License 1.0 (BSD-3-Clause), chosen over EPL-2.0", "edl-v10"},
	"github.com/golang/freetype":          {"FreeType License, chosen over the GPL: wpmec is based in part on the work of the FreeType Team", "licenses/ftl.txt"},
	"gonum.org/v1/gonum":                  {"BSD-3-Clause, with the notices of its sources", "THIRD_PARTY_LICENSES/*"},
	"modernc.org/sqlite":                  {"BSD-3-Clause, MIT; SQLite is in the public domain", ""}, // its notices also cover modules that are not linked
}

// licences names the module's licences, and fails on one that is not accepted.
func (m *module) licences() (string, error) {
	if reading, ok := readings[m.path]; ok {
		return reading.licences, nil
	}
	var ids []string
	for _, name := range m.notices {
		text, err := os.ReadFile(filepath.Join(m.dir, name))
		if err != nil {
			return "", err
		}
		for _, match := range licensecheck.Scan(text).Match {
			ids = append(ids, match.ID)
		}
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	if len(ids) == 0 || slices.ContainsFunc(ids, func(id string) bool { return !slices.Contains(accepted, id) }) {
		return "", fmt.Errorf("%s has the licences %v, not all known to be acceptable: read %v in %s, and add it to readings", m.path, ids, m.notices, m.dir)
	}
	return strings.Join(ids, ", "), nil
}

const licencesHead = `# Licences

wpmec is under the MIT licence. Its program also holds the works below, unchanged; go.mod has their versions. The package
has each one's full text in ` + "`/usr/share/doc/wpmec/copyright`" + `. Libraries that only the tests or the build use are not listed.

This page is generated, and CI fails if it is stale or a module has a licence that is not on the generator's list:

    go run -C deploy/mkdeb . -licences > docs/licences.md

To look the same modules up in Go's database of vulnerabilities:

    go run golang.org/x/vuln/cmd/govulncheck@latest ./...

| module | licences |
|---|---|
`

func printLicences() error {
	modules, err := linkedModules()
	if err != nil {
		return err
	}
	page := licencesHead
	for _, m := range modules {
		names, refusal := m.licences()
		page, err = page+fmt.Sprintf("| %s | %s |\n", m.path, names), errors.Join(err, refusal)
	}
	if err != nil {
		return err
	}
	_, err = fmt.Print(page)
	return err
}

package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/internal/need"
)

// mayImport lists, for each top-level folder, the others that it may import.
var mayImport = map[string][]string{
	"solver":    {},
	"drivers":   {},
	"mqtt":      {},
	"scheduler": {"solver"},
	"firmware":  {"solver", "drivers", "mqtt", "scheduler"},
	"tools":     {"solver", "drivers", "mqtt", "scheduler", "firmware", "deploy"},
	"deploy":    {},
	"internal":  {},
}

func TestImportsRunOneWay(t *testing.T) {
	root, checked := need.Root(t), 0
	err := filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() || filepath.Ext(path) != ".go" || strings.Contains(path, "node_modules") {
			return err
		}
		rel, _ := filepath.Rel(root, path)
		from, _, _ := strings.Cut(filepath.ToSlash(rel), "/")
		allowed, known := mayImport[from]
		if !known {
			t.Errorf("%s is outside the layout", rel)
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		for _, spec := range file.Imports {
			ours, ok := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "github.com/wpmec/wpmec/")
			to, _, _ := strings.Cut(ours, "/")
			testHelper := to == "internal" && strings.HasSuffix(path, "_test.go")
			if ok {
				checked++
			}
			if ok && to != from && !testHelper && !slices.Contains(allowed, to) {
				t.Errorf("%s imports %s", rel, ours)
			}
		}
		return nil
	})
	if err != nil || checked == 0 {
		t.Fatalf("checked %d imports: %v", checked, err)
	}
}

package soak

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/wpmec/wpmec/internal/need"
)

// The manual's table of faults names tests as `folder`: `TestName`, `TestName`.
func TestEveryTestThatTheManualNamesExists(t *testing.T) {
	root := need.Root(t)
	manual, err := os.ReadFile(filepath.Join(root, "docs", "reliability.md"))
	must(t, err)
	var folder string
	var source []byte
	named := 0
	for _, m := range regexp.MustCompile("`([a-z0-9/]+)`:|`(Test\\w+)`").FindAllStringSubmatch(string(manual), -1) {
		if m[1] == "" {
			if named++; !bytes.Contains(source, []byte("\nfunc "+m[2]+"(")) {
				t.Errorf("%s has no %s", folder, m[2])
			}
			continue
		}
		folder, source = m[1], nil
		files, _ := filepath.Glob(filepath.Join(root, folder, "*_test.go"))
		for _, file := range files {
			text, err := os.ReadFile(file)
			must(t, err)
			source = append(source, text...)
		}
	}
	if named == 0 {
		t.Error("the manual names no test")
	}
}

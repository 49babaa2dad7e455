package config

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/firmware/config/internal/keys"
)

var update = flag.Bool("update", false, "write the tables of keys in docs/config.md")

const manualMark = "<!-- The rest is written by: go test ./firmware/config -run Manual -update -->\n"

func TestManualListsEveryKey(t *testing.T) {
	const path = "../../docs/config.md"
	old, err := os.ReadFile(path)
	head, _, found := strings.Cut(string(old), manualMark)
	if err != nil || !found {
		t.Fatalf("%s lacks its mark: %v", path, err)
	}
	want := head + manualMark + manualOf("Keys of the config", Default()) + manualOf("Keys of the calibration file", &Calibration{Version: calibrationVersion})
	if *update {
		err = os.WriteFile(path, []byte(want), 0o644)
	} else if want != string(old) {
		t.Error("docs/config.md is out of date: go test ./firmware/config -run Manual -update")
	}
	if err != nil {
		t.Fatal(err)
	}
}

func manualOf(title string, settings any) string {
	escape := strings.NewReplacer("|", `\|`, "<", "&lt;", "*", `\*`).Replace
	out := "\n## " + title + "\n"
	for _, table := range keys.Describe(settings) {
		if table.Header != "" {
			out += fmt.Sprintf("\n### `%s`\n\n%s\n", table.Header, escape(table.Help))
		}
		out += "\n| key | default | allowed | meaning |\n|---|---|---|---|\n"
		for _, key := range table.Keys {
			value := "`" + key.Value + "`"
			if key.Absent {
				value = ""
			}
			out += fmt.Sprintf("| `%s` | %s | %s | %s |\n", key.Name, value, key.Limits, escape(key.Help))
		}
	}
	return out
}

package main

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/wpmec/wpmec/internal/need"
)

func TestTheManPageRendersWithEveryFlag(t *testing.T) {
	cmd := exec.Command(need.Tool(t, "sh"), "-c", "wpmec man | "+need.Tool(t, "groff")+" -man -ww -Tutf8 -rLL=200n -P-cbou")
	var warnings strings.Builder
	cmd.Stderr = &warnings
	page, err := cmd.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("%v\n%s", err, &warnings)
	}
	want := []string{"wpmec init --dry-run > wpmec.toml", "EXIT STATUS"}
	_ = kong.Visit(newParser(&console{}).Model.Node, func(v kong.Visitable, next kong.Next) error {
		if f, ok := v.(*kong.Flag); ok && !f.Hidden {
			want = append(want, "--"+f.Name)
		}
		return next(nil)
	})
	for _, text := range want {
		if !strings.Contains(string(page), text) {
			t.Errorf("the page lacks %s", text)
		}
	}
}

func TestBashCompletes(t *testing.T) {
	const script = `source <(wpmec completion bash); compopt() { echo -n files; }
		COMP_WORDS=(wpmec "$@") COMP_CWORD=$#; _wpmec; echo "${COMPREPLY[*]}"`
	for typed, want := range map[string]string{
		"doc": "doctor", "init d": "device", "init --dr": "--dry-run", "init device --link ": "air mqtt",
		"init device --link = m": "mqtt", "run --config ": "files", "run --frames ": "", "run --frames 3 --c": "--config",
		"check ": "files", "completion z": "zsh",
	} {
		out, err := exec.Command(need.Tool(t, "bash"), append([]string{"-c", script, "bash"}, strings.Split(typed, " ")...)...).CombinedOutput()
		if got := strings.TrimSpace(string(out)); got != want || err != nil {
			t.Errorf("wpmec %s<tab> gives %q, %v; want %q", typed, got, err, want)
		}
	}
}

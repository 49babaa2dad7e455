package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func runStatus(t *testing.T, want int, args ...string) string {
	t.Helper()
	var out bytes.Buffer
	if got := execute(t.Context(), &console{out: &out, err: &out}, append([]string{"status"}, args...)); got != want {
		t.Fatalf("status %q exits with %d, want %d:\n%s", args, got, want, &out)
	}
	return out.String()
}

func TestStatusFindsAGatewayEveryWay(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), strings.Repeat("deep", 30)) // too long for a socket's name
	if err := os.Mkdir(dir, 0o700); err != nil {
		t.Fatal(err)
	}
	path, token, state := filepath.Join(dir, "wpmec.toml"), filepath.Join(dir, "token"), filepath.Join(dir, "state")
	saveRunConfig(t, token, "correct-horse-battery\r\n")
	saveRunConfig(t, path, strings.Replace(fmt.Sprintf(runConfig, "embedded"), "[http]\nlisten = \"\"",
		"listen = \"127.0.0.1:0\"\n[http]\nlisten = \"127.0.0.1:0\"\ntoken_file = \"token\"", 1))
	start := func() *daemonProcess {
		return startDaemon(t, []string{"WPMEC_RUN_DIR=" + t.TempDir()}, "wpmec", "run", "--config", path)
	}

	watch := startDaemon(t, nil, "wpmec", "status", "--state-dir", state, "--watch", "--json")
	watch.await("no gateway runs")
	run := start()
	address := regexp.MustCompile(`http://[\d.:]+/`).FindString(run.await("the dashboard is at"))
	watch.await(`"why":"never heard"`)

	table := regexp.MustCompile(`(?s)^Gateway +lab, boot 1.*a dry run.*\nwd1 +offline +- +- +- +0 +2 +never heard\n`)
	for _, args := range [][]string{{"--state-dir", state}, {"--config", path}, {address, "--token-file", token}, {address[len("http://"):], "--token-file", token}} {
		if got := runStatus(t, 0, args...); !table.MatchString(got) {
			t.Errorf("status %q prints:\n%s", args, got)
		}
	}
	var parsed struct{ Devices []struct{ ID string } }
	if err := json.Unmarshal([]byte(runStatus(t, 0, "--config", path, "--json")), &parsed); err != nil || len(parsed.Devices) != 2 {
		t.Errorf("--json gives %v: %v", parsed, err)
	}
	if got := runStatus(t, 1, address); !strings.Contains(got, "--token-file") {
		t.Errorf("without the token: %s", got)
	}

	_ = run.Process.Kill() // which leaves its socket behind
	_ = run.Wait()
	watch.await("no gateway")
	start()
	watch.await(`"boot":2`)
}

func TestStatusDistrustsWhatAnswers(t *testing.T) {
	for _, c := range []struct {
		body, says string
		exit       int
	}{
		{"<html>", "not a wpmec gateway", 1},
		{`{"v":1,"gateway":{"id":"lab"},"trip":"stuck_on: it draws 1 A"}`, "unplug it", 0},
		{`{"v":2}`, "upgrade", 1},
		{`{"v":1,"error":"add that name"}`, "refuses: add that name", 1},
		{`{"v":1,"gateway":{"id":"lab"},"trip":"a\u001b[2Jb"}`, "TRIPPED, and off until it is reset: a [2Jb", 0},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, c.body) }))
		if got := runStatus(t, c.exit, server.URL); !strings.Contains(got, c.says) {
			t.Errorf("for %s it prints %q", c.body, got)
		}
		server.Close()
	}
}

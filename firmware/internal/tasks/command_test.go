//go:build unix

package tasks

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
)

func TestCommand(t *testing.T) {
	sh := need.Tool(t, "sh")
	big := bytes.Repeat([]byte{0, 255}, MaxData/2)
	for name, c := range map[string]struct {
		args      []string
		data      []byte
		want, err string
	}{
		"bytes pass whole":     {args: []string{"cat"}, data: big, want: string(big)},
		"no shell":             {args: []string{"echo", "$HOME; *"}, want: "$HOME; *\n"},
		"input is left unread": {args: []string{"echo", "hi"}, data: big, want: "hi\n"},
		"failure":              {args: []string{sh, "-c", "seq 9999 >&2; echo no model >&2; exit 3"}, err: "9999\nno model"},
		"endless output":       {args: []string{"yes"}, err: "yes wrote more than its limit of 262144 bytes"},
		"no such program":      {args: []string{"no-such-program"}, err: "not found"},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := Command{Args: c.args, Timeout: time.Minute, MaxOutput: MaxData}.Run(t.Context(), c.data)
			if string(got) != c.want || (err == nil) != (c.err == "") || err != nil && (!strings.Contains(err.Error(), c.err) || len(err.Error()) > 400) {
				t.Errorf("got %.40q, %v", got, err)
			}
		})
	}
}

// A grandchild holds a named pipe open, so the pipe ends exactly when that process does.
func TestCommandLeavesNoProcessBehind(t *testing.T) {
	for ending, timeout := range map[string]time.Duration{"wait": time.Second, "exit": time.Minute} {
		dir := t.TempDir()
		if err := syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600); err != nil {
			t.Fatal(err)
		}
		ended := make(chan error, 1)
		go func() {
			pipe, err := os.Open(filepath.Join(dir, "pipe"))
			if err == nil {
				defer pipe.Close()
				_, err = io.ReadAll(pipe)
			}
			ended <- err
		}()
		script := "exec 3>pipe; sleep 100 & " + ending
		_, err := Command{Args: []string{need.Tool(t, "sh"), "-c", script}, Dir: dir, Timeout: timeout, MaxOutput: 10}.Run(t.Context(), nil)
		if timedOut := err != nil && strings.Contains(err.Error(), "ran past its timeout of 1s"); timedOut != (ending == "wait") {
			t.Errorf("%s: got %v", ending, err)
		}
		select {
		case err := <-ended:
			if err != nil {
				t.Error(err)
			}
		case <-time.After(30 * time.Second):
			t.Errorf("%s: the grandchild lives on", ending)
		}
	}
}

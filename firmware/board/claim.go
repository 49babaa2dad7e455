package board

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// claim is something that one process holds at a time. On Linux it is an abstract Unix socket: the
// kernel frees it when its holder dies, tells others the holder's pid, and asks for no permissions. The
// holder switches off for whoever connects and says so.
type claim struct {
	what, key string
}

func partClaim(b Board, name string) claim {
	return claim{name, "part\x00" + b.RunDir() + "\x00" + name}
}

func stateClaim(dir string) claim {
	if abs, err := filepath.Abs(dir); err == nil {
		dir = abs
	}
	if target, err := filepath.EvalSymlinks(dir); err == nil {
		dir = target
	}
	return claim{dir, "state\x00" + dir}
}

func (c claim) address() string { return fmt.Sprintf("@wpmec/1/%x", sha256.Sum256([]byte(c.key))) }

func (c claim) held() bool {
	_, err := c.ask(false)
	return !errors.Is(err, errNotHeld)
}

// ErrHeld says that another process holds a pin, a port or the state folder.
var ErrHeld = errors.New("another wpmec holds it")

// errNotHeld and errSilent are what asking a claim's holder can find.
var (
	errNotHeld = errors.New("nobody holds it")
	errSilent  = errors.New("it does not answer")
)

// A record is an empty file in the run folder whose name holds a transmitter's pin. It is there from
// Open until Close has lowered the pin, so that Off finds the pin without a config.
const recordPrefix = "wpmec-transmitter-1-"

func writeRecord(b Board, pin string) (path string, err error) {
	if b.RunDir() == "" {
		return "", nil
	}
	path = filepath.Join(b.RunDir(), recordPrefix+url.PathEscape(pin))
	_ = os.MkdirAll(b.RunDir(), 0o755) // creating the file says what is wrong
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	switch {
	case errors.Is(err, fs.ErrExist):
		return path, nil
	case err != nil:
		return "", fmt.Errorf("cannot note the pin for wpmec off: %w", err)
	}
	return path, f.Close()
}

// removeRecord may leave another user's file, which costs no more than a pin lowered again.
func removeRecord(path string) {
	if path != "" {
		_ = os.Remove(path)
	}
}

// records returns the files by their pins.
func records(b Board) map[string]string {
	found := map[string]string{}
	entries, _ := os.ReadDir(b.RunDir())
	for _, e := range entries {
		escaped, ours := strings.CutPrefix(e.Name(), recordPrefix)
		if pin, err := url.PathUnescape(escaped); ours && err == nil {
			found[pin] = filepath.Join(b.RunDir(), e.Name())
		}
	}
	return found
}

package gateway

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"

	"github.com/wpmec/wpmec/scheduler"
)

const (
	statusSocket  = "status.sock"
	maxSocketPath = 100 // bytes; the kernel's limit is a little higher
)

// DialStatus connects to the gateway that runs on a state folder. It answers GET /api/state there,
// without a token, and whatever http.listen is.
func DialStatus(ctx context.Context, stateDir string) (c net.Conn, err error) {
	err = withSocketPath(stateDir, func(path string) error {
		c, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	return c, err
}

// openStatusSocket does nothing on virtual time, which a real socket would stop.
func (g *Gateway) openStatusSocket(stateDir string) {
	if _, exact := g.clock.(scheduler.ExactClock); !exact {
		return
	}
	file := filepath.Join(stateDir, statusSocket)
	_ = os.Remove(file) // a killed gateway's, since this one has claimed the folder
	err := withSocketPath(stateDir, func(path string) error {
		l, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
		if err != nil {
			return err
		}
		l.SetUnlinkOnClose(false) // path may not last
		g.closers = append(g.closers, func() error { _ = os.Remove(file); return nil })
		g.serveHTTP("status", l, g.web.dashboard.StateOnly())
		return os.Chmod(file, 0o660)
	})
	if err != nil {
		g.log.Warn("wpmec status will need the dashboard's address, since the state folder takes no socket", "cause", err)
	}
}

// withSocketPath calls use with a name for the socket that is short enough, however deep the folder lies.
func withSocketPath(stateDir string, use func(path string) error) error {
	path := filepath.Join(stateDir, statusSocket)
	if len(path) <= maxSocketPath || runtime.GOOS != "linux" {
		return use(path)
	}
	dir, err := os.Open(stateDir)
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), statusSocket))
}

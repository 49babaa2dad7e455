package board

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	offRequest = "off\n"
	offDone    = "ok\n"
)

type holder struct {
	net.Listener
	serving sync.WaitGroup
}

func (h *holder) Close() error {
	defer h.serving.Wait()
	return h.Listener.Close()
}

// take holds the claim until Close, and calls off for each request.
func (c claim) take(off func() error) (io.Closer, error) {
	l, err := net.Listen("unix", c.address())
	if errors.Is(err, syscall.EADDRINUSE) {
		pid, _ := c.ask(false)
		return nil, failure("Stop that first; for the service, sudo systemctl stop wpmec.", "%s: %w (process %d)", c.what, ErrHeld, pid)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot claim %s: %w", c.what, err)
	}
	h := &holder{Listener: l}
	h.serving.Go(func() {
		for {
			conn, err := l.Accept()
			if errors.Is(err, net.ErrClosed) {
				return
			}
			if err != nil {
				time.Sleep(answerWithin / 10) // out of file descriptors
				continue
			}
			serve(conn, off)
		}
	})
	return h, nil
}

func serve(conn net.Conn, off func() error) {
	defer conn.Close()
	_ = conn.SetReadDeadline(time.Now().Add(answerWithin / 4))
	request := make([]byte, len(offRequest))
	if _, err := io.ReadFull(conn, request); err != nil || string(request) != offRequest {
		return
	}
	answer := offDone
	if err := off(); err != nil {
		answer = strings.ReplaceAll(err.Error(), "\n", "; ") + "\n"
	}
	_, _ = io.WriteString(conn, answer) // it fits the socket's buffer
}

// ask returns the holder's pid, which is 0 if it is hidden from us. With off, it has the holder switch off.
func (c claim) ask(off bool) (pid int, err error) {
	conn, err := net.DialTimeout("unix", c.address(), answerWithin)
	if errors.Is(err, syscall.ECONNREFUSED) {
		return 0, errNotHeld
	}
	if err != nil {
		return 0, fmt.Errorf("%w: %w", errSilent, err)
	}
	defer conn.Close()
	if raw, err := conn.(*net.UnixConn).SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			if peer, err := syscall.GetsockoptUcred(int(fd), syscall.SOL_SOCKET, syscall.SO_PEERCRED); err == nil {
				pid = int(peer.Pid)
			}
		})
	}
	if !off {
		return pid, nil
	}
	_ = conn.SetDeadline(time.Now().Add(answerWithin))
	_, _ = io.WriteString(conn, offRequest) // the read fails if this did
	switch answer, err := bufio.NewReader(io.LimitReader(conn, 1024)).ReadString('\n'); {
	case err != nil:
		return pid, errSilent
	case answer != offDone:
		return pid, fmt.Errorf("it answers %q", strings.TrimSpace(answer))
	}
	return pid, nil
}

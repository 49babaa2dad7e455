package gateway

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"golang.org/x/net/netutil"

	"github.com/wpmec/wpmec/firmware/config"
)

// Limits that keep visitors from using up the gateway's memory or files.
const (
	maxConnections = 512
	maxHeaderBytes = 32 << 10
	requestWait    = 10 * time.Second // to read a request
	answerWait     = 30 * time.Second // to write its answer
	idleWait       = 30 * time.Second // for a connection's next request
)

func (g *Gateway) openListener(c *config.HTTP) error {
	if c.Listen == "" {
		return nil
	}
	l, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return fmt.Errorf(`http.listen: %w; choose another address, or "" for none`, err)
	}
	g.serveHTTP("http", l, g.web.dashboard)
	address := l.Addr().(*net.TCPAddr)
	if !address.IP.IsLoopback() && c.TokenFile == "" { // the config's check cannot know what a name resolves to
		return fmt.Errorf("http.listen is %q, which is %v here and can be reached from other machines, so http.token_file must be set", c.Listen, address.IP)
	}
	host := address.IP.String()
	if address.IP.IsUnspecified() {
		host = "localhost"
	}
	g.web.url = "http://" + net.JoinHostPort(host, strconv.Itoa(address.Port)) + "/"
	g.log.Info("the dashboard is at " + g.web.url)
	return nil
}

// serveHTTP adds a service. If it fails, the frames go on without it.
func (g *Gateway) serveHTTP(name string, l net.Listener, h http.Handler) {
	l = netutil.LimitListener(l, maxConnections)
	g.closers = append(g.closers, func() error { _ = l.Close(); return nil }) // the server may have closed it
	server := &http.Server{
		Handler: h, MaxHeaderBytes: maxHeaderBytes, ReadTimeout: requestWait, WriteTimeout: answerWait, IdleTimeout: idleWait,
		ErrorLog: log.New(httpLog{g}, "", 0),
	}
	g.serve(name, func(ctx context.Context) error {
		go func() {
			if err := server.Serve(l); ctx.Err() == nil {
				g.alert(name, "HTTP is no longer served: "+err.Error())
			}
		}()
		<-ctx.Done()
		_ = server.Close() // no visitor is waited for
		return nil
	})
}

// httpLog passes on the server's complaints, such as a handler's panic, at the rate of any fault.
type httpLog struct{ g *Gateway }

func (h httpLog) Write(line []byte) (int, error) {
	if h.g.alerts.allow("http log", h.g.clock.Now()) {
		h.g.log.Warn(strings.TrimSpace(string(line)))
	}
	return len(line), nil
}

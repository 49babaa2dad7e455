package mqtt

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"
)

const (
	firstRetry = 100 * time.Millisecond
	maxRetry   = 5 * time.Second

	// A broker closes a client's connection when another comes with the same id. So clashAfter
	// connections in a row that each end within shortLife are taken for a clash.
	shortLife     = 10 * time.Second
	clashAfter    = 3
	maxClashRetry = 30 * time.Second
)

// keepConnected is the only retry loop. Paho's own are off: they cannot be interrupted, and they
// replay what was queued in an outage. Each connection has a new paho client instead.
func (c *conn) keepConnected(ctx context.Context) {
	failures, shortLives := 0, 0
	for {
		lived, err := c.runSession(ctx)
		if ctx.Err() != nil {
			return
		}
		err = withClockHint(err)
		c.mu.Lock()
		c.lastError = err
		c.mu.Unlock()

		if lived < 0 {
			failures, shortLives = failures+1, 0
			c.count.failures.Add(1)
			c.log.say(slog.LevelWarn, "mqtt: cannot connect; retrying", "broker", c.options.Broker, "error", err)
		} else {
			failures, shortLives = 0, shortLives+1
			if lived >= shortLife {
				shortLives = 0
			}
			c.log.say(slog.LevelWarn, "mqtt: lost the connection; retrying", "broker", c.options.Broker, "error", err)
		}
		if shortLives >= clashAfter && !errors.Is(err, errStalled) {
			c.log.say(slog.LevelError, "mqtt: the broker keeps closing the connection; another client probably has the same client id",
				"client_id", c.options.ClientID)
		}
		select {
		case <-time.After(max(backOff(failures, maxRetry), backOff(shortLives, maxClashRetry))):
		case <-ctx.Done():
			return
		}
	}
}

// backOff doubles with each try, less up to a quarter so that clients do not all return at once.
func backOff(tries int, limit time.Duration) time.Duration {
	d := min(firstRetry<<min(tries, 16), limit)
	return d - rand.N(d/4)
}

// withClockHint explains a certificate that is out of date. A Pi has no battery-backed clock.
func withClockHint(err error) error {
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired {
		return fmt.Errorf("%w; is this machine's clock right? It reads %s", err, time.Now().UTC().Format(time.RFC3339))
	}
	return err
}

package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/broker"
)

func TestRunPausesWhileItsLogIsBlocked(t *testing.T) {
	t.Parallel()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	b, err := broker.Start("127.0.0.1:0", nil)
	must(err)
	defer b.Close()
	unread, full, err := os.Pipe()
	must(err)
	defer unread.Close()
	defer full.Close()
	must(full.SetWriteDeadline(time.Now().Add(time.Second)))
	_, _ = full.Write(make([]byte, 4<<20))

	dir := t.TempDir()
	path := filepath.Join(dir, "wpmec.toml")
	saveRunConfig(t, path, fmt.Sprintf(runConfig, b.URL()))
	run := exec.Command("wpmec", "run", "--config", path)
	run.Env, run.Stderr = append(os.Environ(), "WPMEC_RUN_DIR="+dir), full
	must(run.Start())
	defer func() { _ = run.Process.Kill(); _ = run.Wait() }()

	operator, err := mqtt.NewOperator(mqtt.Options{Broker: b.URL()}, "lab")
	must(err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	go func() { _ = operator.Run(ctx) }()
	for {
		once, cancel := context.WithTimeout(ctx, time.Second)
		_, err := operator.Do(once, mqtt.Request{Verb: mqtt.Pause})
		if cancel(); err == nil || ctx.Err() != nil {
			must(err)
			return
		}
	}
}

func TestABlockedLogCountsWhatItLoses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		con := &console{err: w}
		flush := con.queueLog()
		for range queuedLines + 8 {
			con.log.Info("line")
			synctest.Wait()
		}
		go func() { flush(); w.Close() }()
		text, _ := io.ReadAll(r)
		if n := strings.Count(string(text), "msg=line"); n != queuedLines+1 || !strings.Contains(string(text), "7 lines of the log were lost") {
			t.Errorf("%d lines, ending in %s", n, text[len(text)-100:])
		}
	})
}

func TestSignalsInQuickSuccessionStillStopRunCleanly(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path := filepath.Join(dir, "wpmec.toml")
	saveRunConfig(t, path, strings.Replace(fmt.Sprintf(runConfig, "embedded"), "[http]", "listen = \"127.0.0.1:0\"\n[http]", 1))
	run := startDaemon(t, []string{"WPMEC_RUN_DIR=" + dir}, "wpmec", "run", "--config", path)
	run.await("mqtt: connected")
	for began := time.Now(); time.Since(began) < 200*time.Millisecond; time.Sleep(100 * time.Microsecond) {
		_ = run.Process.Signal(syscall.SIGTERM)
	}
	if run.await("the transmitter is off"); run.Wait() != nil {
		t.Errorf("it ended with %v", run.ProcessState)
	}
}

package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/mqtt"
	"github.com/wpmec/wpmec/mqtt/mqtttest"
)

const (
	helloTask   = `{"id":1,"kind":"sha256","data":"aGVsbG8="}`
	helloDigest = "LPJNul+wow4m6DsqxbninhsWHlwfp0JecwQzYpOLmCQ=" // printf hello | openssl sha256 -binary | base64
)

// dryRun is Mosquitto and a process of wpmec run with the dry-run config, as a new user has them.
type dryRun struct {
	t       *testing.T
	ctx     context.Context
	dir     string
	broker  *mqtttest.Mosquitto
	client  *mqtt.Client
	results chan string // the payloads of wd1's
}

func startDryRun(t *testing.T, more string) *dryRun {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	r := &dryRun{t: t, ctx: ctx, dir: t.TempDir(), results: make(chan string, 1000)}
	r.broker = mqtttest.StartMosquitto(t, need.Tool(t, "mosquitto"))
	text := strings.NewReplacer("tcp://127.0.0.1:1883", r.broker.URL, "127.0.0.1:8080", "").Replace(r.output("", "init", "--dry-run"))
	r.must(os.WriteFile(filepath.Join(r.dir, "wpmec.toml"), []byte(text+more), 0o644))

	var err error
	r.client, err = mqtt.NewClient(mqtt.Options{Broker: r.broker.URL})
	r.must(err)
	running, seen := context.WithCancel(ctx)
	defer seen()
	r.client.Subscribe("wpmec/lab/schedule", func(mqtt.Delivery) { seen() })
	r.client.Subscribe("wpmec/lab/device/wd1/result", func(d mqtt.Delivery) { r.results <- string(d.Payload) })
	go func() { _ = r.client.Run(ctx) }()
	r.start("", "run", "--config", "wpmec.toml")
	<-running.Done()
	r.must(ctx.Err())
	return r
}

func (r *dryRun) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *dryRun) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(r.ctx, "wpmec", args...)
	cmd.Dir, cmd.Env = r.dir, append(os.Environ(), "WPMEC_RUN_DIR="+r.dir)
	return cmd
}

// output runs wpmec, and returns what it prints, with its exit status if that is not 0.
func (r *dryRun) output(stdin string, args ...string) string {
	cmd := r.command(args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), r.t.Output()
	out, err := cmd.Output()
	if err != nil {
		return string(out) + err.Error()
	}
	return string(out)
}

// start runs wpmec until the test ends, and waits for a line of its log that holds ready.
func (r *dryRun) start(ready string, args ...string) *os.Process {
	cmd := r.command(args...)
	log, _ := cmd.StderrPipe()
	r.must(cmd.Start())
	r.t.Cleanup(func() { _ = cmd.Wait() })
	var text strings.Builder
	for lines := bufio.NewScanner(log); !strings.Contains(text.String(), ready); text.WriteString(lines.Text() + "\n") {
		if !lines.Scan() {
			r.t.Fatalf("wpmec %v ended:\n%s", args, &text)
		}
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	return cmd.Process
}

func (r *dryRun) result() string {
	select {
	case result := <-r.results:
		return result
	case <-r.ctx.Done():
		r.t.Fatal("no result came")
		return ""
	}
}

func TestADryRunComputesTasks(t *testing.T) {
	r := startDryRun(t, "")
	pub := exec.CommandContext(r.ctx, need.Tool(t, "mosquitto_pub"), "-h", "127.0.0.1", "-p", strconv.Itoa(r.broker.Port), "-t", "wpmec/lab/device/wd1/task", "-m", helloTask)
	r.must(pub.Run())
	if got, want := r.result(), `{"v":1,"id":1,"ok":true,"data":"`+helloDigest+`","out_of_slot":true}`; got != want {
		t.Errorf("mosquitto_pub got %s, want %s", got, want)
	}

	for id, c := range map[string]struct{ gain, mode string }{"wd1": {"1.2e-5", "offload"}, "wd2": {"1e-7", "local"}} {
		// As Notepad saves it, and with a line that is at fault.
		got := r.output("\ufeff"+helloTask+"\r\n\r\nhello\r\n", "device", "--id", id, "--gain", c.gain, "--broker", r.broker.URL, "--tasks", "-")
		want := `{"line":1,"id":1,"ok":true,"mode":"` + c.mode + `","data":"` + helloDigest + `"}` + "\n" +
			`{"line":3,"ok":false,"error":"the message is not a JSON object"}` + "\nexit status 2"
		if got != want {
			t.Errorf("%s printed\n%s\nwant\n%s", id, got, want)
		}
	}
	got := r.output("", "device", "--id", "wd1", "--distance", "2", "--broker", r.broker.URL, "--load", "spectrum", "--frames", "10")
	if !regexp.MustCompile(`^\d+ tasks ran here, [1-9]\d* were offloaded, and 0 failed\n$`).MatchString(got) {
		t.Errorf("--load printed %s", got)
	}
}

func TestAKilledWorkerLeavesNoTaskUnanswered(t *testing.T) {
	// The gateway has no command for the kind. Each worker's command waits for the file "go", and names its worker.
	r := startDryRun(t, "[[task]]\nkind = \"who\"\n")
	const script = `touch "busy.$0"; until [ -e go ]; do sleep 0.02; done; printf "$0"`
	workers := map[string]*os.Process{}
	for _, name := range []string{"one", "two"} {
		text := fmt.Sprintf("[[task]]\nkind = \"who\"\ntimeout = \"1m\"\ncommand = [%q, \"-c\", %q, %q]\n", need.Tool(t, "sh"), script, name)
		r.must(os.WriteFile(filepath.Join(r.dir, name+".toml"), []byte(text), 0o644))
		workers[name] = r.start("worker: ready", "worker", "--broker", r.broker.URL, "--config", name+".toml", "--threads", "1")
	}
	const tasks = 10
	for id := range tasks {
		r.must(r.client.Publish("wpmec/lab/device/wd1/task", fmt.Appendf(nil, `{"id":%d,"kind":"who"}`, id)))
	}
	for name := range workers {
		for _, err := os.Stat(filepath.Join(r.dir, "busy."+name)); err != nil; _, err = os.Stat(filepath.Join(r.dir, "busy."+name)) {
			r.must(r.ctx.Err())
			time.Sleep(10 * time.Millisecond)
		}
	}
	r.must(workers["one"].Signal(syscall.SIGKILL))
	r.must(os.WriteFile(filepath.Join(r.dir, "go"), nil, 0o644))
	answered := map[mqtt.ID]bool{}
	for range tasks {
		var result mqtt.Result
		r.must(mqtt.Unmarshal([]byte(r.result()), &result))
		if string(result.Data) != "two" || answered[result.ID] {
			t.Errorf("got %+v", result)
		}
		answered[result.ID] = true
	}
}

package journal

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

var kills = flag.Int("kills", 6, "how often TestAKillLosesAtMostTheLastBatch kills")

const (
	victimDir   = "WPMEC_TEST_JOURNAL_DIR"
	victimBatch = 20 * time.Millisecond
)

// TestVictim is the child of other tests. It records frames, with retention always at work, and prints
// after each how many it has given and how many are written.
func TestVictim(t *testing.T) {
	dir := os.Getenv(victimDir)
	if dir == "" {
		t.Skip("it runs as a child")
	}
	s := newStation(t, Options{Dir: dir, Batch: victimBatch, MaxSize: 300e3}).start()
	for k := 1; k < 100_000; k++ {
		s.frames(1, 200*time.Microsecond)
		stats := s.Stats()
		if _, err := fmt.Println(k, stats.Frames, stats.Errors+stats.SetAside+stats.LostFrames); err != nil {
			return
		}
	}
}

type victim struct {
	*exec.Cmd
	t              *testing.T
	lines          *bufio.Scanner
	given, written int
}

func startVictim(t *testing.T, dir string) *victim {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	v := &victim{Cmd: exec.CommandContext(ctx, os.Args[0], "-test.run=^TestVictim$"), t: t}
	v.Env = append(os.Environ(), victimDir+"="+dir)
	out, err := v.StdoutPipe()
	must(t, err)
	must(t, v.Start())
	v.lines = bufio.NewScanner(out)
	return v
}

// follow reads the victim's counts until enough is true, or it is dead.
func (v *victim) follow(enough func() bool) {
	for faults := 0; !enough() && v.lines.Scan(); {
		if _, err := fmt.Sscan(v.lines.Text(), &v.given, &v.written, &faults); err != nil || faults > 0 {
			v.t.Fatalf("the victim says %q", v.lines.Text())
		}
	}
}

func (v *victim) kill() {
	must(v.t, v.Process.Kill())
	v.follow(func() bool { return false })
	_ = v.Wait()
}

func TestAKillLosesAtMostTheLastBatch(t *testing.T) {
	rng, dir, lastRun := rand.New(rand.NewPCG(3, 4)), "", int64(0)
	for i := range *kills {
		if i%10 == 0 {
			dir, lastRun = t.TempDir(), 0
		}
		// Every other kill comes about the start: while the file is made, recovered or checked.
		v, frames := startVictim(t, dir), 1+rng.IntN([]int{12, 400}[i%2])
		v.follow(func() bool { return v.given >= frames })
		time.Sleep(time.Duration(rng.IntN(2000)) * time.Microsecond)
		v.kill()
		if _, err := os.Stat(filepath.Join(dir, fileName)); err != nil && v.written == 0 {
			continue
		}
		var kept []uint64
		if all := verify(t, dir); len(all) > 0 && all[len(all)-1].ID > lastRun {
			kept, lastRun = all[len(all)-1].frames, all[len(all)-1].ID
		}
		end := 0
		if n := len(kept); n > 0 {
			if end = int(kept[n-1]) + 1; int(kept[0]) != end-n {
				t.Fatalf("kill %d left a hole: %v", i, kept)
			}
		}
		if end < v.written || v.given < frames {
			t.Fatalf("kill %d: %d frames were given and %d written, but the journal ends at %d", i, v.given, v.written, end)
		}
	}
}

// dropRights binds the goroutine to a thread that the files' modes hold for, even under root.
func dropRights() {
	runtime.LockOSThread() // never unlocked, so that the thread ends with the goroutine
	if os.Getuid() == 0 {
		_ = unix.Setfsuid(65534)
	}
}

// sharedDir returns a folder that another user can reach.
func sharedDir(t *testing.T) string {
	dir := t.TempDir()
	must(t, os.Chmod(filepath.Dir(dir), 0o755))
	t.Cleanup(func() { _ = os.Chmod(dir, 0o755) })
	return dir
}

func setModes(t *testing.T, dir string, mode os.FileMode) {
	files, _ := filepath.Glob(filepath.Join(dir, "*"))
	for _, file := range files {
		must(t, os.Chmod(file, mode))
	}
	must(t, os.Chmod(dir, mode|0o111))
}

func TestReadingNeedsNoRightToWrite(t *testing.T) {
	dir := sharedDir(t)
	readOnly := func(when string) {
		setModes(t, dir, 0o444)
		t.Run(when, func(t *testing.T) {
			dropRights()
			if os.WriteFile(filepath.Join(dir, "probe"), nil, 0o644) == nil {
				t.Fatal("the folder can be written")
			}
			if all := read(t, dir); len(all[len(all)-1].frames) == 0 {
				t.Errorf("%+v", all)
			}
		})
		setModes(t, dir, 0o644)
	}
	v := startVictim(t, dir)
	v.follow(func() bool { return v.written > 50 })
	readOnly("while it is written")
	v.kill()
	readOnly("after a kill")
	synctest.Test(t, func(t *testing.T) { newStation(t, Options{Dir: dir}).start().frames(3, time.Second) })
	readOnly("after a stop")
}

func TestRecordingResumesAfterARealFault(t *testing.T) {
	var usual unix.Rlimit
	must(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &usual))
	defer func() { _ = unix.Setrlimit(unix.RLIMIT_FSIZE, &usual) }()
	for name, set := range map[string]func(t *testing.T, dir string, failing bool){
		"no room": func(t *testing.T, _ string, failing bool) {
			limit := usual
			if failing {
				limit.Cur = 70e3
			}
			must(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &limit))
		},
		"read-only": func(t *testing.T, dir string, failing bool) {
			setModes(t, dir, map[bool]os.FileMode{true: 0o444, false: 0o666}[failing])
		},
	} {
		dir := sharedDir(t)
		synctest.Test(t, func(t *testing.T) {
			first := newStation(t, Options{Dir: dir}).start()
			first.frames(2, time.Second)
			first.stop()
			setModes(t, dir, 0o666)
			set(t, dir, true)
			s := newStation(t, Options{Dir: dir}).start(dropRights)
			s.frames(150, time.Second)
			synctest.Wait()
			during := s.Stats()
			set(t, dir, false)
			s.frames(20, time.Second)
			s.stop()
			if all := verify(t, dir); during.Fault == "" || len(all) != 2 || len(all[1].frames) != 170 || !strings.Contains(s.told(), "0 frames were lost") {
				t.Errorf("%s: %+v, then %+v: %s", name, during, s.Stats(), s.told())
			}
		})
	}
}

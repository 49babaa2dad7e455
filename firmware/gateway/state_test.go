package gateway

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
)

func (r *rig) writeState(data string) {
	r.Helper()
	if err := os.MkdirAll(filepath.Dir(r.statePath()), 0o700); err != nil {
		r.Fatal(err)
	}
	if err := os.WriteFile(r.statePath(), []byte(data), 0o600); err != nil {
		r.Fatal(err)
	}
}

func contents(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestAStateOfVersion1OpensWhole(t *testing.T) {
	sample := contents(t, "testdata/state-v1.json")
	for _, saved := range []string{sample, "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n")} {
		withRig(t, func(r *rig) {
			r.writeState(saved)
			r.start(r.options())
			if s := r.schedule(); s.Boot != 42 || !s.Paused || s.Devices[2].ID != "porch" || s.Devices[2].Weight != 2.5 {
				r.Errorf("the schedule is %+v", s)
			}
			if got, want := contents(r, r.statePath()), strings.Replace(sample, "41", "42", 1); got != want {
				r.Errorf("saved as %s", got)
			}
		})
	}
}

func TestANewerStateIsRefusedUntouched(t *testing.T) {
	withRig(t, func(r *rig) {
		const newer = `{"boot":"another type","v":2}`
		r.writeState(newer)
		if _, err := New(r.options()); err == nil || !strings.Contains(err.Error(), "version 2") || contents(r, r.statePath()) != newer {
			r.Errorf("the error is %v", err)
		}
	})
}

func TestADamagedStateIsSetAsideAndTheGatewayStartsPaused(t *testing.T) {
	for _, damaged := range []string{"", `{"v":1,"boot":4,"pau`, `{}`, `{"v":1,"joined":[{"id":"a/#"}]}`, `{"v":1,"joined":[{"id":"a","weight":-1}]}`} {
		withRig(t, func(r *rig) {
			r.writeState(damaged)
			r.start(r.options())
			aside, _ := filepath.Glob(r.statePath() + ".damaged-*")
			if len(aside) != 1 || contents(r, aside[0]) != damaged || r.radiates() || !r.status().Paused {
				r.Errorf("%q: set aside as %v, status %+v", damaged, aside, r.status())
			}
		})
	}
}

func TestAFullOrStalledDiskHoldsUpNeitherFramesNorAPause(t *testing.T) {
	for want, fault := range map[string]func() error{
		"will not outlast a restart": func() error { return syscall.ENOSPC },
		"the disk has not answered":  func() error { time.Sleep(20 * time.Second); return syscall.EIO },
	} {
		withRig(t, func(r *rig) {
			var healed atomic.Bool
			r.start(r.options(), func(g *Gateway) {
				g.store.write = func(path string, data []byte, perm fs.FileMode) error {
					if !healed.Load() {
						return fault()
					}
					return config.SaveFile(path, data, perm)
				}
			})
			if !r.radiates() {
				r.Error("no power with a bad disk")
			}
			if response := r.ask("pause", `{}`); response.OK || !strings.Contains(response.Error, want) || r.radiates() {
				r.Errorf("the response is %+v", response)
			}
			healed.Store(true)
			if r.frames(400); !strings.Contains(contents(r, r.statePath()), `"paused": true`) || r.g.Stats().Missed != 0 {
				r.Errorf("%s: the pause was not saved later, or %d frames were missed", want, r.g.Stats().Missed)
			}
		})
	}
}

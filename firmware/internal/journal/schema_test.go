package journal

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/scheduler"
)

// copySample returns a folder with the journal of version 1: two runs of wpmec demo, the first with a label.
func copySample(t *testing.T) (dir, file string) {
	data, err := os.ReadFile("testdata/v1.db")
	must(t, err)
	dir = filepath.Join(t.TempDir(), "a b?c#d%20é") // none of it means anything in a URI
	file = filepath.Join(dir, fileName)
	must(t, errors.Join(os.Mkdir(dir, 0o755), os.WriteFile(file, data, 0o644)))
	return dir, file
}

func TestTheSampleOfVersion1IsReadAndGoesOn(t *testing.T) {
	dir, _ := copySample(t)
	before := verify(t, dir)
	if len(before) != 2 || before[0].Label != "paper" || len(before[0].frames) != 10 || len(before[1].frames) != 12 || before[1].events < 2 {
		t.Fatalf("%+v", before)
	}
	if files, _ := os.ReadDir(dir); len(files) != 1 {
		t.Errorf("reading left %v", files)
	}
	synctest.Test(t, func(t *testing.T) { newStation(t, Options{Dir: dir}).start().frames(3, time.Second) })
	if after := verify(t, dir); len(after) != 3 || !reflect.DeepEqual(after[:2], before) || len(after[2].frames) != 3 {
		t.Errorf("%+v", after)
	}
}

func TestAMigrationIsWholeOrNotAtAll(t *testing.T) {
	dir, file := copySample(t)
	before := verify(t, dir)
	apply := func(steps ...string) (int, error) {
		db, err := connect(file, writing)
		must(t, err)
		defer db.Close()
		failed := migrate(db, slices.Concat(migrations, steps))
		v, err := version(db, 99)
		must(t, err)
		return v - len(migrations), failed
	}
	const add = "ALTER TABLE runs ADD COLUMN site TEXT"
	if steps, err := apply(add, "DELETE FROM blocks; nonsense"); steps != 0 || err == nil || !reflect.DeepEqual(verify(t, dir), before) {
		t.Fatalf("a migration that failed took %d steps: %v", steps, err)
	}
	for range 2 { // the second time there is nothing to do
		if steps, err := apply(add, "UPDATE runs SET site = 'lab'"); steps != 2 || err != nil {
			t.Fatalf("a migration took %d steps: %v", steps, err)
		}
	}
}

func TestANewerJournalIsRefusedUntouched(t *testing.T) {
	for _, where := range []string{"file", "log"} {
		dir, file := copySample(t)
		db, err := connect(file, writing)
		must(t, err)
		_, err = db.Exec("PRAGMA user_version = 99")
		if must(t, err); where == "file" {
			must(t, db.Close())
		}
		// With the log, this is what a crash leaves.
		left := t.TempDir()
		must(t, errors.Join(os.CopyFS(left, os.DirFS(dir)), db.Close()))
		snapshot := func() []byte {
			main, _ := os.ReadFile(filepath.Join(left, fileName))
			log, _ := os.ReadFile(filepath.Join(left, fileName+"-wal"))
			return append(main, log...)
		}
		before := snapshot()
		_, writeErr := New(Options{Dir: left, Calendar: time.Now})
		_, readErr := Open(left)
		for _, err := range []error{writeErr, readErr} {
			if !errors.Is(err, errNewer) || !strings.Contains(err.Error(), "version 99") {
				t.Errorf("in the %s: %v", where, err)
			}
		}
		if !bytes.Equal(snapshot(), before) {
			t.Errorf("in the %s: the journal was changed", where)
		}
	}
}

func TestADamagedJournalIsSetAside(t *testing.T) {
	for name, spoil := range map[string]func([]byte) []byte{
		"no database":     func([]byte) []byte { return []byte(strings.Repeat("not a journal\n", 50)) },
		"cut short":       func(b []byte) []byte { return b[:len(b)/2] },
		"a page of zeros": func(b []byte) []byte { clear(b[8*4096 : 9*4096]); return b },
		"another's":       func(b []byte) []byte { b[68]++; return b },
	} {
		dir, file := copySample(t)
		data, _ := os.ReadFile(file)
		data = spoil(data)
		synctest.Test(t, func(t *testing.T) {
			for range 2 { // within one second
				must(t, os.WriteFile(file, data, 0o644))
				s := newStation(t, Options{Dir: dir}).start()
				s.frames(3, time.Millisecond)
				if s.stop(); s.Stats().SetAside != 1 || !strings.Contains(s.told(), "is kept as") || len(verify(t, dir)[0].frames) != 3 {
					t.Errorf("%s: %+v, %s", name, s.Stats(), s.told())
				}
			}
		})
		for _, aside := range []string{".damaged-20000101T000000", ".damaged-20000101T000000.2"} {
			if kept, err := os.ReadFile(file + aside); !bytes.Equal(kept, data) {
				t.Errorf("%s: %s is not the damaged file: %v", name, aside, err)
			}
		}
	}
}

func TestADamagedBlockCostsItsFramesAlone(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) { newStation(t, Options{Dir: dir}).start().frames(40, 1100*time.Millisecond) })
	edit(t, dir, "UPDATE blocks SET data = unhex(hex(data) || '00') WHERE id = 3")
	r, err := Open(dir)
	must(t, err)
	frames := 0
	must(t, r.Frames(1, Span{}, func(*scheduler.Plan) error { frames++; return nil }))
	if err := r.Close(); frames != 32 || !errors.Is(err, errChecksum) {
		t.Errorf("%d frames: %v", frames, err)
	}
}

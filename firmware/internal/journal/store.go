package journal

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"modernc.org/sqlite"
)

// checkUpTo is the largest journal that is read through at a start, in bytes. In a larger one, damage
// shows when a write, the retention or an export meets it.
const checkUpTo = 32 << 20

// writing opens a journal for its one writer. With a write-ahead log, readers never hold up a batch.
const writing = "_txlock=immediate&_pragma=synchronous(FULL)&_pragma=cache_size(-512)" +
	"&_pragma=wal_autocheckpoint(256)&_pragma=journal_size_limit(2097152)"

// store is the open file. It holds no state of its own, so it can be dropped after any error.
type store struct {
	db   *sql.DB
	path string
	file fs.FileInfo
}

// inspect says what is wrong with the journal at path, if there is one, and leaves it untouched.
func inspect(path string, thorough bool) error {
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	db, err := connectReadOnly(path)
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := version(db, len(migrations)); err != nil || !thorough || info.Size() > checkUpTo {
		return err
	}
	var verdict string
	if err := db.QueryRow("PRAGMA quick_check(1)").Scan(&verdict); err != nil || verdict == "ok" {
		return err
	}
	return fmt.Errorf("%w: %q", errDamaged, verdict)
}

func openStore(path string, thorough bool) (*store, error) {
	if err := inspect(path, thorough); err != nil {
		return nil, err
	}
	db, err := connect(path, writing)
	if err != nil {
		return nil, err
	}
	s := &store{db: db, path: path}
	if err := s.prepare(); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

func (s *store) prepare() error {
	conn, err := s.db.Conn(context.Background())
	if err != nil {
		return err
	}
	// A user who cannot write to the folder can read the journal only while its two side files exist.
	err = conn.Raw(func(c any) error {
		_, err := c.(sqlite.FileControl).FileControlPersistWAL("main", 1)
		return err
	})
	if err = errors.Join(err, conn.Close()); err != nil {
		return err
	}
	if _, err := s.db.Exec("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL"); err != nil {
		return err
	}
	if err := migrate(s.db, migrations); err != nil {
		return err
	}
	s.file, err = os.Stat(s.path)
	return err
}

// moved reports whether the file was deleted or replaced, so that writes to it would be lost.
func (s *store) moved() bool {
	now, err := os.Stat(s.path)
	return err != nil || !os.SameFile(now, s.file)
}

// setAside renames a journal with its side files, and returns the new path.
func setAside(path string, now time.Time) (string, error) {
	first := path + ".damaged-" + now.UTC().Format("20060102T150405")
	aside := first
	for n := 2; ; n++ {
		if _, err := os.Lstat(aside); err != nil {
			break
		}
		aside = fmt.Sprintf("%s.%d", first, n)
	}
	// The log goes first: beside a new journal, SQLite would delete it.
	for _, suffix := range []string{"-wal", "-shm", "-journal", ""} {
		if err := os.Rename(path+suffix, aside+suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return "", err
		}
	}
	return aside, nil
}

// write stores the entries, all or none. Frames that are written twice stand once.
func (s *store) write(entries []*entry) error {
	return transact(s.db, func(tx *sql.Tx) error {
		insertFrame, err := tx.Prepare("INSERT OR REPLACE INTO frames VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)")
		if err != nil {
			return err
		}
		defer insertFrame.Close()
		var id int64
		for i, e := range entries {
			if i == 0 || e.run != entries[i-1].run {
				if id, err = runID(tx, e.run); err != nil {
					return err
				}
			}
			if v := e.event; v != nil {
				_, err = tx.Exec("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?)", id, v.At.UnixMicro(), v.Kind, v.Device, v.Fault, v.Text)
			} else {
				err = writeBlock(tx, insertFrame, id, e)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// runID finds a run's row, or makes it.
func runID(tx *sql.Tx, r *Run) (id int64, err error) {
	key := []any{r.Start.UnixMicro(), int64(r.Boot), r.Label}
	err = tx.QueryRow("SELECT run FROM runs WHERE start_unix_us = ? AND boot = ? AND label = ?", key...).Scan(&id)
	if errors.Is(err, sql.ErrNoRows) {
		const insert = "INSERT INTO runs (start_unix_us, boot, label, gateway, version) VALUES (?, ?, ?, ?, ?) RETURNING run"
		err = tx.QueryRow(insert, append(key, r.Gateway, r.Version)...).Scan(&id)
	}
	return id, err
}

func writeBlock(tx *sql.Tx, insertFrame *sql.Stmt, run int64, e *entry) error {
	var known bool
	err := tx.QueryRow("SELECT count(*) FROM configs WHERE run = ? AND frame = ?", run, e.config.Frame).Scan(&known)
	if err == nil && !known {
		_, err = tx.Exec("INSERT INTO configs VALUES (?, ?, ?)", run, e.config.Frame, e.config.TOML)
	}
	if err != nil {
		return err
	}
	first, last := e.frames[0].startUs, e.frames[0].startUs
	for _, f := range e.frames {
		first, last = min(first, f.startUs), max(last, f.startUs)
		if _, err := insertFrame.Exec(run, f.frame, f.startUs, f.lengthUs, f.onUs, f.missed, f.rate, f.plannedBits, f.doneBits); err != nil {
			return err
		}
	}
	_, err = tx.Exec("INSERT OR REPLACE INTO blocks VALUES (NULL, ?, ?, ?, ?, ?)", run, e.frames[0].frame, first, last, e.data)
	return err
}

package journal

import (
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// fileName is the journal's name in the state directory.
const fileName = "journal.db"

// applicationID marks an SQLite file as a journal: "wpmj".
const applicationID = 0x77706d6a

// migrations[v] takes a journal from version v to v+1. A step that was released is never changed.
var migrations = []string{`
CREATE TABLE runs ( -- the frames of one start of the gateway under one label
	run           INTEGER PRIMARY KEY AUTOINCREMENT,
	gateway       TEXT NOT NULL,
	boot          INTEGER NOT NULL,
	start_unix_us INTEGER NOT NULL,
	label         TEXT NOT NULL, -- '' for none; a labelled run is never deleted
	version       TEXT NOT NULL, -- of wpmec
	UNIQUE (start_unix_us, boot, label)
) STRICT;
CREATE TABLE configs (
	run   INTEGER NOT NULL,
	frame INTEGER NOT NULL, -- in force from this one on
	toml  TEXT NOT NULL,    -- without secrets
	PRIMARY KEY (run, frame)
) STRICT;
CREATE TABLE frames ( -- a summary of what the blocks hold
	run           INTEGER NOT NULL,
	frame         INTEGER NOT NULL,
	start_unix_us INTEGER NOT NULL,
	length_us     INTEGER NOT NULL,
	on_us         INTEGER NOT NULL,
	missed        INTEGER NOT NULL,
	rate_bps      REAL,
	planned_bits  REAL,
	done_bits     REAL,
	PRIMARY KEY (run, frame)
) STRICT, WITHOUT ROWID;
CREATE TABLE blocks ( -- consecutive frames in full; wpmec export reads them
	id            INTEGER PRIMARY KEY,
	run           INTEGER NOT NULL,
	frame         INTEGER NOT NULL, -- the first
	first_unix_us INTEGER NOT NULL, -- the earliest and the latest start
	last_unix_us  INTEGER NOT NULL,
	data          BLOB NOT NULL,
	UNIQUE (run, frame, first_unix_us, last_unix_us)
) STRICT;
CREATE TABLE events (
	id      INTEGER PRIMARY KEY,
	run     INTEGER NOT NULL,
	unix_us INTEGER NOT NULL,
	kind    TEXT NOT NULL,
	device  TEXT NOT NULL,
	fault   INTEGER NOT NULL,
	text    TEXT NOT NULL
) STRICT;
CREATE INDEX events_by_run ON events (run);
`}

// errNewer marks a journal that a later wpmec wrote.
var errNewer = errors.New("upgrade wpmec, or move the file away")

var errDamaged = errors.New("it is damaged")

// damaged reports whether err blames the file's content, and not the disk.
func damaged(err error) bool {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code()&0xff == sqlite3.SQLITE_CORRUPT || e.Code()&0xff == sqlite3.SQLITE_NOTADB
	}
	return errors.Is(err, errDamaged)
}

// connect returns a database of one connection. Options are those of an SQLite URI.
func connect(path, options string) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	uri := url.URL{Scheme: "file", Path: filepath.ToSlash(path), RawQuery: options + "&_pragma=busy_timeout(2000)"}
	db, err := sql.Open("sqlite", uri.String())
	if err == nil {
		db.SetMaxOpenConns(1)
	}
	return db, err
}

// connectReadOnly changes no file and makes none, so it needs no right to write.
func connectReadOnly(path string) (*sql.DB, error) {
	log, noLog := os.Stat(path + "-wal")
	if _, noIndex := os.Stat(path + "-shm"); noLog != nil || log.Size() == 0 && noIndex != nil {
		return connect(path, "immutable=1&mode=ro") // a copy: a gateway leaves both files in place
	}
	return connect(path, "mode=ro")
}

// version returns a journal's version, which is 0 for an empty file, and at most newest.
func version(db *sql.DB, newest int) (v int, err error) {
	var id, tables int
	// The header alone, since a later schema may not even parse.
	if err := db.QueryRow("PRAGMA user_version").Scan(&v); err != nil {
		return 0, err
	}
	if v > newest {
		return 0, fmt.Errorf("it has version %d, and this wpmec reads up to %d: %w", v, newest, errNewer)
	}
	const together = "SELECT count(*), (SELECT * FROM pragma_user_version), (SELECT * FROM pragma_application_id) FROM sqlite_schema"
	if err := db.QueryRow(together).Scan(&tables, &v, &id); err != nil {
		return 0, err
	}
	if empty := id == 0 && v == 0 && tables == 0; !empty && (id != applicationID || v < 1) {
		return 0, fmt.Errorf("%w, or another program's database", errDamaged)
	}
	return v, nil
}

// migrate brings a journal to the version after the last step, or leaves it as it was.
func migrate(db *sql.DB, steps []string) error {
	from, err := version(db, len(steps))
	if err != nil || from == len(steps) {
		return err
	}
	return transact(db, func(tx *sql.Tx) error {
		for v := from; v < len(steps); v++ {
			if _, err := tx.Exec(steps[v]); err != nil {
				return fmt.Errorf("migrating to version %d: %w", v+1, err)
			}
		}
		_, err := tx.Exec(fmt.Sprintf("PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, len(steps)))
		return err
	})
}

func transact(db *sql.DB, do func(*sql.Tx) error) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // after a commit, or after a fault that has rolled back already
	if err := do(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// querier is a database or a transaction.
type querier interface {
	Query(query string, args ...any) (*sql.Rows, error)
}

// collect returns a query's rows. fields gives the places of a row's columns.
func collect[T any](q querier, fields func(*T) []any, query string, args ...any) (all []T, err error) {
	rows, err := q.Query(query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for rows.Next() {
		var row T
		if err := rows.Scan(fields(&row)...); err != nil {
			return all, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}

func single[T any](v *T) []any { return []any{v} }

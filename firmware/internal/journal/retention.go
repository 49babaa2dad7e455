package journal

import (
	"database/sql"
	"fmt"
	"math"
)

const (
	// pruneBytes bounds what one pass deletes, so that a lowered limit does not hold up the batches.
	pruneBytes  = 8 << 20
	pruneBlocks = 2000
	// spareBytes of free pages are kept for the frames to come. The rest goes back to the file system.
	spareBytes = 8 << 20
)

// size returns the bytes of the main file, and those of its free pages.
func (s *store) size() (file, free, page int64, err error) {
	err = s.db.QueryRow("SELECT page_count, freelist_count, page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size").Scan(&file, &free, &page)
	return file * page, free * page, page, err
}

// pruning is one pass over the runs without a label, the oldest first.
type pruning struct {
	tx       *sql.Tx
	beforeUs int64 // what is older goes
	excess   int64 // bytes that must go whatever their age
	deleted  int64 // bytes
	more     bool  // the pass ended at its bound
}

// prune deletes what is older than beforeUs, and then the oldest until the file fits maxSize (0: any
// size). It returns whether another pass is needed, and whether labelled runs alone are too large.
func (s *store) prune(beforeUs, maxSize int64) (more, overfull bool, err error) {
	file, free, _, err := s.size()
	if err != nil {
		return false, false, err
	}
	p := pruning{beforeUs: beforeUs}
	if maxSize > 0 && file-free > maxSize {
		p.excess = file - free - maxSize + maxSize/100 // with room, or every batch would need a pass
	}
	err = transact(s.db, func(tx *sql.Tx) error {
		p.tx = tx
		runs, err := collect(tx, single[int64], "SELECT run FROM runs WHERE label = '' ORDER BY run")
		for i := 0; err == nil && i < len(runs) && !p.more; i++ {
			err = p.run(runs[i])
		}
		return err
	})
	if err != nil {
		return false, false, err
	}
	shrinking, err := s.shrink(maxSize)
	if err == nil {
		file, free, _, err = s.size()
	}
	return p.more || shrinking, !p.more && p.deleted < p.excess && file-free > maxSize, err
}

// run deletes the beginning of a run, or all of it.
func (p *pruning) run(run int64) error {
	keepFrame, keepUs, err := p.firstKept(run)
	if err != nil {
		return err
	}
	for _, statement := range []string{
		"DELETE FROM blocks WHERE run = ?1 AND frame < ?2",
		"DELETE FROM frames WHERE run = ?1 AND frame < ?2",
		"DELETE FROM configs WHERE run = ?1 AND frame < (SELECT max(frame) FROM configs WHERE run = ?1 AND frame <= ?2)",
		"DELETE FROM events WHERE run = ?1 AND unix_us < ?3",
		"DELETE FROM configs WHERE run = ?1 AND NOT EXISTS (SELECT 1 FROM blocks WHERE run = ?1)",
		// The last run may be going on, and keeps its number.
		`DELETE FROM runs WHERE run = ?1 AND run < (SELECT max(run) FROM runs)
			AND NOT EXISTS (SELECT 1 FROM blocks WHERE run = ?1) AND NOT EXISTS (SELECT 1 FROM events WHERE run = ?1)`,
	} {
		if _, err := p.tx.Exec(statement, run, keepFrame, keepUs); err != nil {
			return err
		}
	}
	return nil
}

// firstKept returns a run's first frame that stays, and the time from which its events stay.
func (p *pruning) firstKept(run int64) (frame, unixUs int64, err error) {
	rows, err := p.tx.Query("SELECT frame, first_unix_us, last_unix_us, length(data) FROM blocks WHERE run = ? ORDER BY frame", run)
	if err != nil {
		return 0, 0, err
	}
	defer rows.Close()
	unixUs = p.beforeUs
	for n := 0; rows.Next(); n++ {
		var firstUs, lastUs, bytes int64
		if err := rows.Scan(&frame, &firstUs, &lastUs, &bytes); err != nil {
			return 0, 0, err
		}
		if lastUs >= p.beforeUs && p.deleted >= p.excess {
			return frame, min(unixUs, firstUs), nil
		}
		if p.more = n == pruneBlocks || p.deleted >= pruneBytes; p.more {
			return frame, min(unixUs, firstUs), nil
		}
		p.deleted, unixUs = p.deleted+bytes, max(unixUs, lastUs)
	}
	if p.deleted < p.excess {
		unixUs = math.MaxInt64
	}
	return math.MaxInt64, unixUs, rows.Err()
}

// shrink gives free pages back to the file system, and returns whether more are to go.
func (s *store) shrink(maxSize int64) (more bool, err error) {
	file, free, page, err := s.size()
	surplus := free - spareBytes
	if maxSize > 0 {
		surplus = max(surplus, min(free, file-maxSize))
	}
	if err != nil || surplus <= 0 {
		return false, err
	}
	// Each page is one step of the statement, so its rows must be read.
	_, err = collect(s.db, func(*struct{}) []any { return nil }, fmt.Sprintf("PRAGMA incremental_vacuum(%d)", (min(surplus, 2*pruneBytes)+page-1)/page))
	return surplus > 2*pruneBytes, err
}

package dashboard

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/wpmec/wpmec/scheduler"
)

const (
	// keepFor is how long an answer serves every visitor, so that many pages cost little more than one.
	keepFor = 200 * time.Millisecond
	// zipFrom is the size in bytes from which an answer is compressed.
	zipFrom = 32 << 10
)

// cache serves a value as JSON. It is not locked while it writes, so a stalled visitor holds up no other.
type cache struct {
	clock scheduler.Clock
	build func() any // is called by one visitor at a time

	mu          sync.Mutex
	until       time.Time
	plain, gzip []byte // replaced, never changed
	zipper      *gzip.Writer
}

func (c *cache) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, zipped, err := c.get(strings.Contains(r.Header.Get("Accept-Encoding"), "gzip"))
	if err != nil {
		answer(w, http.StatusInternalServerError, err, nil)
		return
	}
	h := w.Header()
	h.Set("Content-Type", "application/json")
	h.Set("Content-Length", strconv.Itoa(len(body)))
	if zipped {
		h.Set("Content-Encoding", "gzip")
	}
	_, _ = w.Write(body) // the visitor has left
}

func (c *cache) get(mayZip bool) (body []byte, zipped bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.clock.Now().Before(c.until) {
		if c.plain, err = json.Marshal(c.build()); err != nil {
			return nil, false, err
		}
		c.plain, c.gzip, c.until = append(c.plain, '\n'), nil, c.clock.Now().Add(keepFor)
	}
	if !mayZip || len(c.plain) < zipFrom {
		return c.plain, false, nil
	}
	if c.gzip == nil {
		if c.zipper == nil {
			c.zipper, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
		}
		var packed bytes.Buffer
		c.zipper.Reset(&packed)
		_, _ = c.zipper.Write(c.plain) // to memory
		_ = c.zipper.Close()
		c.gzip = packed.Bytes()
	}
	return c.gzip, true, nil
}

// expire has the next visitor see a change at once.
func (c *cache) expire() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.until = time.Time{}
}

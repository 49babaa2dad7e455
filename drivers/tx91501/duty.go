package tx91501

import "time"

// buckets is the number of parts into which the duty window is cut.
const buckets = 512

// meter sums on time over a sliding window, in fixed memory. It keeps every bucket that the window
// touches, so it never reads too low, and at most one bucket too high.
type meter struct {
	bucket time.Duration
	on     [buckets + 1]time.Duration
	sum    time.Duration
	head   int
	at     time.Time // all before it is counted
	edge   time.Time // the end of the head bucket
}

func bucketOf(window time.Duration) time.Duration { return (window + buckets - 1) / buckets }

func (m *meter) start(window time.Duration, now time.Time) {
	*m = meter{bucket: bucketOf(window), at: now, edge: now.Add(bucketOf(window))}
}

// advance counts the time since the last call as on or as off.
func (m *meter) advance(now time.Time, on bool) {
	// Whole buckets before the span would only be dropped again.
	if skip := now.Sub(m.edge)/m.bucket - (buckets + 1); skip > 0 {
		m.at, m.edge = m.at.Add(skip*m.bucket), m.edge.Add(skip*m.bucket)
	}
	for !now.Before(m.edge) {
		m.count(m.edge, on)
		m.head = (m.head + 1) % len(m.on)
		m.sum -= m.on[m.head]
		m.on[m.head] = 0
		m.edge = m.edge.Add(m.bucket)
	}
	m.count(now, on)
}

func (m *meter) count(to time.Time, on bool) {
	if on {
		m.on[m.head] += to.Sub(m.at)
		m.sum += to.Sub(m.at)
	}
	m.at = to
}

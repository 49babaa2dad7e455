package mqtt

import "sync"

// Bounds of a queue, in bytes of payload. Each item costs itemCost more.
const (
	itemCost  = 128
	smallLane = 16 << 10 // about a hundred reports
	largeLane = 4 << 20
	allLanes  = 16 << 20
)

// fairQueue is a bounded queue of lanes that are served in turn, so that a full lane neither delays
// nor crowds out another. The caller keeps the set of lanes' keys bounded.
type fairQueue[T any] struct {
	wake chan struct{} // holds a token after a put

	mu    sync.Mutex
	lanes map[string]*lane[T]
	turns []*lane[T] // the lanes that hold items
	bytes int
}

type lane[T any] struct {
	key   string
	items []queued[T]
	bytes int
}

type queued[T any] struct {
	value T
	cost  int
}

func newFairQueue[T any]() *fairQueue[T] {
	return &fairQueue[T]{wake: make(chan struct{}, 1), lanes: map[string]*lane[T]{}}
}

// put adds an item to the lane key, unless that would take the lane past room. While the queue as
// a whole is full, it takes only one small item for each lane. It never blocks.
func (q *fairQueue[T]) put(key string, room, size int, value T) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	l, cost := q.lanes[key], size+itemCost
	if l != nil && l.bytes+cost > room || q.bytes+cost > allLanes && (l != nil || size > maxMessage) {
		return false
	}
	if l == nil {
		l = &lane[T]{key: key}
		q.lanes[key] = l
		q.turns = append(q.turns, l)
	}
	l.items = append(l.items, queued[T]{value, cost})
	l.bytes += cost
	q.bytes += cost
	signal(q.wake)
	return true
}

// take returns the oldest item of the lane whose turn it is. It never blocks.
func (q *fairQueue[T]) take() (value T, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.turns) == 0 {
		return value, false
	}
	l := shift(&q.turns)
	item := shift(&l.items)
	l.bytes -= item.cost
	q.bytes -= item.cost
	if len(l.items) > 0 {
		q.turns = append(q.turns, l)
	} else {
		delete(q.lanes, l.key)
	}
	return item.value, true
}

// shift removes and returns a list's first element.
func shift[T any](list *[]T) T {
	var zero T
	first := (*list)[0]
	(*list)[0] = zero
	*list = (*list)[1:]
	return first
}

func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

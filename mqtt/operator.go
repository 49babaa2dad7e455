package mqtt

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync"
)

// Operator sends requests to a gateway. Its default client id is random.
type Operator struct {
	*conn
	topics Topics

	asking  sync.Mutex
	pending map[ID]chan<- Response
}

// NewOperator returns an operator's client for the gateway with the given id.
func NewOperator(o Options, gateway string) (*Operator, error) {
	if err := CheckName(gateway); err != nil {
		return nil, fmt.Errorf("gateway %w", err)
	}
	c, err := newConn(o, randomID())
	if err != nil {
		return nil, err
	}
	op := &Operator{conn: c, topics: Topics(gateway), pending: map[ID]chan<- Response{}}
	c.subscriptions, c.receive = []subscription{{filter: op.topics.Response("+")}}, op.receiveResponse
	return op, nil
}

// Do waits for a connection, sends r once with an id of its own, and waits for the response. Give
// ctx a deadline. A response that is not ok is returned together with its error. Run must be running.
func (op *Operator) Do(ctx context.Context, r Request) (Response, error) {
	r.ID = TextID(rand.Text())
	if err := r.check(); err != nil {
		return Response{}, err
	}
	if err := op.WaitConnected(ctx); err != nil {
		return Response{}, err
	}
	answer := make(chan Response, 1)
	op.asking.Lock()
	op.pending[r.ID] = answer
	op.asking.Unlock()
	defer op.claim(r.ID)
	if err := op.send(op.topics.Request(r.Verb), largeLane, &r); err != nil {
		return Response{}, err
	}
	select {
	case response := <-answer:
		if !response.OK {
			return response, fmt.Errorf("gateway %s refused %s: %s", op.topics, r.Verb, response.Error)
		}
		return response, nil
	case <-ctx.Done():
		return Response{}, fmt.Errorf("gateway %s did not answer %s: %w", op.topics, r.Verb, ctx.Err())
	}
}

// claim ends the wait for a response, and returns where it was to go: nil if nowhere.
func (op *Operator) claim(id ID) chan<- Response {
	op.asking.Lock()
	defer op.asking.Unlock()
	answer := op.pending[id]
	delete(op.pending, id)
	return answer
}

func (op *Operator) receiveResponse(in incoming) {
	var r Response
	if !op.accept(in, &r) {
		return
	}
	if answer := op.claim(r.ID); answer != nil {
		answer <- r
	}
}

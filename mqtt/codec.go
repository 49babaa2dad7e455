package mqtt

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Limits, in bytes.
const (
	// MaxTaskData is the most data in a task or a result, before base64.
	MaxTaskData = 256 << 10
	// maxMessage is the longest payload, but for a task, a result and the whole schedule.
	maxMessage = 4 << 10

	maxTaskMessage = (MaxTaskData+2)/3*4 + maxMessage
	maxPayload     = 1 << 20 // of any message
	maxText        = 64      // of an id, a kind or a method
	maxLabel       = 200
)

var (
	errOversized = errors.New("too large")
	errVersion   = errors.New("unknown version")
)

// Message is a pointer to one of this package's payload types.
type Message interface {
	check() error
	limit() int
}

// Marshal checks a message, and returns its payload.
func Marshal(m Message) ([]byte, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	payload, err := json.Marshal(m)
	if err != nil {
		return nil, err
	}
	return payload, checkSize("the message", len(payload), m.limit())
}

// Unmarshal reads a payload into m, which should be zero, and checks its size, version and values.
// A payload without "v" is of version 1. Unknown fields are ignored.
func Unmarshal(payload []byte, m Message) error {
	if err := checkSize("the message", len(payload), m.limit()); err != nil {
		return err
	}
	if err := decode(payload, m); err != nil {
		return err
	}
	return m.check()
}

// decode reads one JSON object, which an editor may have saved with a byte-order mark.
func decode(payload []byte, into any) error {
	payload = bytes.TrimLeft(bytes.TrimPrefix(payload, []byte("\ufeff")), " \t\r\n")
	if len(payload) == 0 || payload[0] != '{' {
		return errors.New("the message is not a JSON object")
	}
	err := json.Unmarshal(payload, into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%s cannot be %.40s", wrong.Field[strings.LastIndexByte(wrong.Field, '.')+1:], "the JSON "+wrong.Value)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("bad JSON at byte %d: %w", syntax.Offset, err)
	}
	return err
}

func checkSize(what string, size, limit int) error {
	if size > limit {
		return fmt.Errorf("%s is %w: the limit is %d bytes", what, errOversized, limit)
	}
	return nil
}

// checkRange refuses a value outside low to high, and NaN. An absent value passes.
func checkRange(field string, v *float64, low, high float64) error {
	if v != nil && !(*v >= low && *v <= high) {
		if high == math.MaxFloat64 {
			return fmt.Errorf("%s is %v: it must be at least %v", field, *v, low)
		}
		return fmt.Errorf("%s is %v: it must be from %v to %v", field, *v, low, high)
	}
	return nil
}

func checkAmount(field string, v *float64) error { return checkRange(field, v, 0, math.MaxFloat64) }

func checkText(field, text string, limit int) error {
	if len(text) > limit {
		return fmt.Errorf("%s has %d bytes: the limit is %d", field, len(text), limit)
	}
	return nil
}

// envelope gives a message its "v", and the usual limit on its size.
type envelope struct {
	V version `json:"v"`
}

func (envelope) limit() int { return maxMessage }

type version struct{}

func (version) MarshalJSON() ([]byte, error) { return []byte("1"), nil }

func (*version) UnmarshalJSON(text []byte) error {
	if v, err := strconv.ParseFloat(string(text), 64); err != nil || v != 1 {
		return fmt.Errorf("%w %.20s: v must be 1", errVersion, text)
	}
	return nil
}

// ID pairs an answer with its question. It is a JSON string or number of at most 64 bytes, and
// comes back as it was sent. IDs can be compared. The zero ID is an absent one.
type ID struct {
	text   string
	number bool
}

// TextID returns the ID that is the JSON string s.
func TextID(s string) ID { return ID{text: s} }

// NumberID returns the ID that is the JSON number n.
func NumberID(n uint64) ID { return ID{strconv.FormatUint(n, 10), true} }

// String returns the ID without quotes.
func (id ID) String() string { return id.text }

// MarshalJSON implements [json.Marshaler].
func (id ID) MarshalJSON() ([]byte, error) {
	if err := checkText("id", id.text, maxText); err != nil {
		return nil, err
	}
	if id.number {
		return []byte(id.text), nil
	}
	return json.Marshal(id.text)
}

// UnmarshalJSON implements [json.Unmarshaler].
func (id *ID) UnmarshalJSON(text []byte) error {
	var read ID
	if len(text) > 0 && (text[0] == '-' || '0' <= text[0] && text[0] <= '9') {
		read = ID{string(text), true}
	} else if json.Unmarshal(text, &read.text) != nil {
		return errors.New("id must be a string or a number")
	}
	if err := checkText("id", read.text, maxText); err != nil {
		return err
	}
	*id = read
	return nil
}

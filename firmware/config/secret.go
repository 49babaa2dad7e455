package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/wpmec/wpmec/firmware/air"
	"github.com/wpmec/wpmec/firmware/config/internal/keys"
)

// keySize is the length of a device's key in bytes.
const keySize = len(air.Key{})

// Key is a device's secret. It never prints, logs or marshals. The zero value is no key.
type Key struct {
	// A function, because fmt shows what a pointer in an unexported field points at under some verbs.
	reveal func() [keySize]byte
}

// NewKey returns a random key.
func NewKey() Key { return KeyFrom(air.NewKey()) }

// KeyFrom returns the key with the given bytes.
func KeyFrom(b [keySize]byte) Key { return Key{func() [keySize]byte { return b }} }

// IsSet reports whether there is a key.
func (k Key) IsSet() bool { return k.reveal != nil }

// Bytes returns the secret, or zeros if there is none.
func (k Key) Bytes() (b [keySize]byte) {
	if k.IsSet() {
		b = k.reveal()
	}
	return b
}

// String returns "[redacted]", or "" if there is no key.
func (k Key) String() string {
	if k.IsSet() {
		return "[redacted]"
	}
	return ""
}

// MarshalText returns what [Key.String] does.
func (k Key) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads hex digits. No text is no key.
func (k *Key) UnmarshalText(text []byte) error {
	b, err := air.ParseKey(string(text))
	switch {
	case len(text) == 0:
		*k = Key{}
	case len(text) != 2*keySize:
		return fmt.Errorf("has %d characters, but must be %d hex digits", len(text), 2*keySize)
	case err != nil:
		return fmt.Errorf("has other characters than 0-9 and a-f, but must be %d hex digits", 2*keySize)
	default:
		*k = KeyFrom(b)
	}
	return nil
}

// ReadSecret returns the one line of a file that holds a password, a token or a key, without its
// byte-order mark, line ending and blank lines. The path "" gives "".
func ReadSecret(path string) (string, error) {
	if path == "" {
		return "", nil
	}
	data, err := readFile(path, "secret")
	if err == nil {
		data, err = keys.Text(data)
	}
	if err != nil {
		return "", err
	}
	lines := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\r' || r == '\n' })
	if lines = slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" }); len(lines) != 1 {
		return "", fmt.Errorf("%s has %d lines of text, but must hold one, the secret", path, len(lines))
	}
	return lines[0], nil
}

func (c *Config) readKeys(root scope) {
	for i := range c.Devices[:min(len(c.Devices), MaxDevices)] {
		d, s := &c.Devices[i], root.in("device").item(i)
		if d.KeyFile == "" {
			continue
		}
		if d.Key.IsSet() {
			s.errorf("key_file", "cannot be set together with key")
		} else if text, err := ReadSecret(d.KeyFile); err != nil {
			s.errorf("key_file", "%v", err)
		} else if err := d.Key.UnmarshalText([]byte(strings.TrimSpace(text))); err != nil {
			s.errorf("key_file", "%s %v", d.KeyFile, err)
		}
	}
}

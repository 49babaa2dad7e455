package air

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
)

// Key is the secret that one device shares with its gateway. It prints as "(key)".
type Key [16]byte

// NewKey returns a random key.
func NewKey() Key {
	var k Key
	rand.Read(k[:])
	return k
}

// ParseKey reads the 32 hexadecimal digits of a key. Its errors do not quote them.
func ParseKey(text string) (Key, error) {
	var k Key
	if len(text) != 2*len(k) {
		return k, fmt.Errorf("a key has %d hexadecimal digits, not %d characters", 2*len(k), len(text))
	}
	if _, err := hex.Decode(k[:], []byte(text)); err != nil {
		return Key{}, errors.New("a key has only the digits 0 to 9 and a to f")
	}
	return k, nil
}

// Hex returns the key as [ParseKey] reads it.
func (k Key) Hex() string { return hex.EncodeToString(k[:]) }

// String keeps the key out of logs.
func (Key) String() string { return "(key)" }

// Address returns the radio address of the key's device.
func (k Key) Address() Address {
	mac := hmac.New(sha256.New, k[:])
	mac.Write([]byte("address"))
	return Address(binary.LittleEndian.Uint16(mac.Sum(nil)))
}

// Address says whose key to try on a packet. Devices may share one: the tag tells them apart.
type Address uint16

func (a Address) String() string { return fmt.Sprintf("%04x", uint16(a)) }

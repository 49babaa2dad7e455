package mqtt

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"sync"
)

// machineFiles tell machines apart. A cloned SD card keeps the machine id and the host's name,
// but not the board's serial number or its network addresses.
var machineFiles = []string{
	"/etc/machine-id",
	"/sys/firmware/devicetree/base/serial-number",
	"/sys/class/net/eth0/address",
	"/sys/class/net/wlan0/address",
}

var thisMachine = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	return machineTag(host, os.ReadFile)
})

// machineTag returns ten hex digits that are stable on a machine. They do not reveal its id.
func machineTag(host string, read func(string) ([]byte, error)) string {
	sum := sha256.New()
	sum.Write([]byte("wpmec client id\x00" + host))
	for _, name := range machineFiles {
		content, _ := read(name)
		sum.Write(append(content, 0))
	}
	return hex.EncodeToString(sum.Sum(nil)[:5])
}

// stableID is the default client id of something that runs once on a machine. After a crash the
// new connection then replaces the old one, whose will cannot arrive later.
func stableID(name string) string { return "wpmec-" + name + "-" + thisMachine() }

// randomID is the default client id of something that may run many times on a machine.
func randomID() string { return "wpmec-" + rand.Text()[:16] }

package mqtt

import "fmt"

const maxName = 32

// Topics names the topics of the gateway whose id it holds. A device of "+" makes a filter.
type Topics string

// Root is the prefix of all the gateway's topics, with its last slash.
func (t Topics) Root() string { return "wpmec/" + string(t) + "/" }

// Status carries the retained [Status].
func (t Topics) Status() string { return t.Root() + "status" }

// Schedule carries each frame's [Schedule].
func (t Topics) Schedule() string { return t.Root() + "schedule" }

// Joining carries the retained [Joining].
func (t Topics) Joining() string { return t.Root() + "joining" }

// DeviceSchedule carries a device's [Command].
func (t Topics) DeviceSchedule(device string) string { return t.device(device, "schedule") }

// DeviceStatus carries a device's retained [DeviceStatus].
func (t Topics) DeviceStatus(device string) string { return t.device(device, "status") }

// Report carries a device's [Report].
func (t Topics) Report(device string) string { return t.device(device, "report") }

// Ping carries a device's [Ping].
func (t Topics) Ping(device string) string { return t.device(device, "ping") }

// Pong carries the gateway's [Pong].
func (t Topics) Pong(device string) string { return t.device(device, "pong") }

// Task carries a device's [Task].
func (t Topics) Task(device string) string { return t.device(device, "task") }

// Result carries the gateway's [Result].
func (t Topics) Result(device string) string { return t.device(device, "result") }

// Request carries an operator's [Request].
func (t Topics) Request(verb Verb) string { return t.Root() + "request/" + string(verb) }

// Response carries the gateway's [Response].
func (t Topics) Response(verb Verb) string { return t.Root() + "response/" + string(verb) }

func (t Topics) device(id, leaf string) string {
	return "wpmec/" + string(t) + "/device/" + id + "/" + leaf
}

// CheckName returns an error unless name can be the id of a gateway or a device: 1 to 32 ASCII
// letters, digits, - and _. Such a name is one level of a topic, and never a wildcard.
func CheckName(name string) error {
	if !isName(name) {
		return fmt.Errorf("id %.40q must be 1 to %d letters, digits, - or _", name, maxName)
	}
	return nil
}

func isName(name string) bool {
	for _, c := range []byte(name) {
		if (c < 'a' || c > 'z') && (c < 'A' || c > 'Z') && (c < '0' || c > '9') && c != '-' && c != '_' {
			return false
		}
	}
	return name != "" && len(name) <= maxName
}

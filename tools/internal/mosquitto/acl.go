// Package mosquitto writes the settings and the access rules of a broker that serves gateways.
package mosquitto

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/wpmec/wpmec/mqtt"
)

// Gateway is one gateway on the broker. Its ids have passed [mqtt.CheckName].
type Gateway struct {
	ID      string
	User    string   // its login; "" for one that a bridge stands for
	Devices []string // those that use MQTT
}

// Access says who uses a broker.
type Access struct {
	Gateways           []Gateway
	Operators, Workers []string // logins, which serve every gateway
	// Qualify makes a device's login GATEWAY.DEVICE, in place of its id alone.
	Qualify bool
}

// User is a login, and the topics that it may use.
type User struct {
	Name, Role  string
	Read, Write []string
}

// The name ends a line of the ACL and a field of the password file, and is a certificate's common name.
var loginName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.@-]{0,63}$`)

func checkLogin(name string) error {
	if !loginName.MatchString(name) {
		return fmt.Errorf("the user %.80q must be 1 to 64 letters, digits, _ . @ or -, and begin with none of the last three", name)
	}
	return nil
}

// BridgeUser is the login at the upstream broker of the bridge from a gateway's own.
func BridgeUser(gateway string) string { return "bridge-" + gateway }

// bridgeState is where a bridge keeps 1 while it is up, and its will leaves 0.
func bridgeState(gateway string) string { return "wpmec-bridge/" + gateway }

// watched is what a bridge carries upstream.
func watched(t mqtt.Topics) []string {
	return []string{t.Status(), t.Schedule(), t.Joining(), t.DeviceStatus("+"), t.Response("+")}
}

// Users gives each role its topics. It refuses a login with two roles, which would have the rights of both.
func (a Access) Users() ([]User, error) {
	var users []User
	operator, worker := User{Role: "an operator"}, User{Role: "a worker"}
	seen := map[string]bool{}
	for _, g := range a.Gateways {
		if seen[g.ID] {
			return nil, fmt.Errorf("two gateways have the id %s: each on a broker needs its own", g.ID)
		}
		seen[g.ID] = true
		t := mqtt.Topics(g.ID)
		operator.Read, operator.Write = append(operator.Read, t.Root()+"#", bridgeState(g.ID)), append(operator.Write, t.Request("+"))
		if g.User == "" {
			users = append(users, User{BridgeUser(g.ID), "the bridge from " + g.ID, []string{t.Request("+")}, append(watched(t), bridgeState(g.ID))})
			continue
		}
		work, answers, probe := t.Root()+"work/+", t.Root()+"worker/+", t.Root()+"probe/+"
		worker.Read, worker.Write = append(worker.Read, work, probe), append(worker.Write, answers, probe)
		users = append(users, User{
			Name: g.User, Role: "the gateway " + g.ID,
			Read:  []string{t.Report("+"), t.Ping("+"), t.Task("+"), t.Request("+"), answers},
			Write: append(watched(t), t.DeviceSchedule("+"), t.Pong("+"), t.Result("+"), work),
		})
		for _, id := range g.Devices {
			name := id
			if a.Qualify {
				name = g.ID + "." + id
			}
			users = append(users, User{
				Name: name, Role: "a device of " + g.ID,
				Read:  []string{t.Status(), t.DeviceSchedule(id), t.DeviceStatus(id), t.Pong(id), t.Result(id)},
				Write: []string{t.Report(id), t.Ping(id), t.Task(id)},
			})
		}
	}
	for _, operator.Name = range a.Operators {
		users = append(users, operator)
	}
	for _, worker.Name = range a.Workers {
		if worker.Read != nil {
			users = append(users, worker)
		}
	}
	roles := map[string]string{}
	for _, u := range users {
		if err := checkLogin(u.Name); err != nil {
			return nil, fmt.Errorf("%s: %w", u.Role, err)
		}
		if other, ok := roles[u.Name]; ok {
			return nil, fmt.Errorf("the user %s would be both %s and %s: rename one; --qualify puts its gateway's id before each device's", u.Name, other, u.Role)
		}
		roles[u.Name] = u.Role
	}
	return users, nil
}

// ACL returns the text of an acl_file. Mosquitto denies whatever it does not list.
func ACL(users []User) string {
	var b strings.Builder
	for _, u := range users {
		fmt.Fprintf(&b, "\n# %s\nuser %s\n", u.Role, u.Name)
		for _, topic := range u.Read {
			fmt.Fprintf(&b, "topic read %s\n", topic)
		}
		for _, topic := range u.Write {
			fmt.Fprintf(&b, "topic write %s\n", topic)
		}
	}
	return b.String()
}

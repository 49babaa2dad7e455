package broker

import (
	"net"
	"os"
	"strings"
	"testing"
)

func TestOnlyLoopbackAddressesAreAccepted(t *testing.T) {
	for address, ok := range map[string]bool{
		"127.0.0.1:1883": true, "LocalHost:0": true, "[::1]:1883": true,
		":1883": false, "0.0.0.0:1883": false, "[::]:1883": false, "192.0.2.1:1883": false, "pi.example:1883": false, "127.0.0.1": false,
	} {
		if err := CheckAddress(address); (err == nil) != ok {
			t.Errorf("%s: %v", address, err)
		}
	}
	if _, err := Start("no address", nil); err == nil || !strings.Contains(err.Error(), "only on a loopback address") {
		t.Errorf("Start does not check its address: %v", err)
	}
}

func TestBusyPortIsAnErrorAndNothingIsLeftBehind(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	b, err := Start("127.0.0.1:0", nil)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Start(b.Addr().String(), nil); err == nil || !strings.Contains(err.Error(), "address already in use") {
		t.Errorf("a second broker on the port: %v", err)
	}
	if stores, _ := os.ReadDir(dir); len(stores) != 1 {
		t.Errorf("one broker has the folders %v", stores)
	}
	b.Close()
	b.Close()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("it left %v", left)
	}
	free, err := net.Listen("tcp", b.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	free.Close()
}

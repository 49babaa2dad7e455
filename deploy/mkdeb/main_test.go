package main

import (
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestDebianVersion(t *testing.T) {
	committed := time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)
	for described, want := range map[string]string{
		"0123abc":                  "0.0.0+git20260304050607.0123abc",
		"v1.2.0-0-g0123abc":        "1.2.0",
		"v1.2.0-rc.1-0-g0123abc":   "1.2.0~rc.1",
		"v1.2.0-14-g0123abc":       "1.2.0+git20260304050607.0123abc",
		"v1.2.0-0-g0123abc-dirty":  "1.2.0+dirty",
		"v1.2.0-14-g0123abc-dirty": "1.2.0+git20260304050607.0123abc+dirty",
	} {
		if got := debianVersion(described, committed); got != want {
			t.Errorf("%s gives %s, want %s", described, got, want)
		}
	}
}

func TestAnUnlistedLicenceIsRefused(t *testing.T) {
	mit, err := os.ReadFile("../../LICENSE")
	if err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		string(mit):            "MIT",
		"All rights reserved.": "",
		string(mit) + "\nSee https://www.gnu.org/licenses/agpl.txt\n": "",
	} {
		m := module{path: "example", dir: t.TempDir(), notices: []string{"LICENSE"}}
		if err := os.WriteFile(filepath.Join(m.dir, "LICENSE"), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		if got, err := m.licences(); got != want || (err == nil) != (want != "") {
			t.Errorf("%.30q… gives %q, %v; want %q", text, got, err, want)
		}
	}
}

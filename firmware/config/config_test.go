package config

import "testing"

func TestDefaultIsValid(t *testing.T) {
	if err := Default().Validate(); err != nil {
		t.Fatal(err)
	}
	c, err := Parse("x.toml", []byte(Default().Redacted()+"[[device]]\nid='a'\n"))
	if err != nil || c.Devices[0].Weight != 1 {
		t.Fatal(c, err)
	}
}

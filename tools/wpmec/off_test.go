package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"periph.io/x/conn/v3/gpio"

	"github.com/wpmec/wpmec/tools/internal/bench"
)

// A gateway on GPIO23 has died with its pin high, and its config has been edited since.
func TestOffAfterExitWhateverBecameOfTheConfig(t *testing.T) {
	for name, text := range map[string]string{
		"sound":        "[transmitter]\ndriver = 'tx91501'\npin = 'GPIO23'",
		"not TOML":     "[transmitter",
		"misspelt key": "[transmitter]\ndriver = 'tx91501'\npni = 'GPIO23'",
		"newer":        "version = 99",
		"another pin":  "[transmitter]\ndriver = 'tx91501'\npin = 'GPIO12'",
		"no driver":    "",
		"deleted":      "",
	} {
		dir := t.TempDir()
		b, err := bench.New(bench.Reference(), bench.Options{RunDir: dir})
		if err != nil {
			t.Fatal(err)
		}
		_, _ = b.Wire("GPIO23").Out(gpio.High), b.Wire("GPIO17").Out(gpio.High)
		c := offCommand{Config: filepath.Join(dir, "wpmec.toml"), AfterExit: true}
		_ = os.WriteFile(filepath.Join(dir, "wpmec-transmitter-1-GPIO23"), nil, 0o644)
		if name != "deleted" {
			_ = os.WriteFile(c.Config, []byte(text), 0o644)
		}
		var out strings.Builder
		if err := c.run(b, &console{out: &out, err: &out}); err != nil || b.Wire("GPIO23").Level() == gpio.High || !strings.Contains(out.String(), "GPIO23 is low") {
			t.Errorf("%s: %v; it says %q", name, err, out.String())
		}
		if b.Wire("GPIO17").Level() == gpio.Low {
			t.Errorf("%s: it lowered the default pin, which is another's", name)
		}
	}
}

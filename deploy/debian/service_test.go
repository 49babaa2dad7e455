package debian

import (
	"os/exec"
	"testing"

	"github.com/wpmec/wpmec/internal/need"
)

func TestTheSandboxLeavesAnExposureOfAtMostTwo(t *testing.T) {
	out, err := exec.Command(need.Tool(t, "systemd-analyze"), "security", "--offline=true", "--threshold=20", "./wpmec.service").CombinedOutput()
	if err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

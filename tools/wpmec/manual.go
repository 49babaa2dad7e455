package main

import (
	"context"
	"io"

	"github.com/alecthomas/kong"

	"github.com/wpmec/wpmec/tools/internal/manual"
)

func init() {
	register[manCommand](groupSetup, "man", "Print the manual page.")
	register[completionCommand](groupSetup, "completion", "Print a shell's completions.")
}

type manCommand struct{}

func (*manCommand) Help() string {
	return `The package installs it.

Example:

    wpmec man | man -l -`
}

const manTail = `.SH EXIT STATUS
0 when done, 1 on a failure, and 2 on bad usage or input.
.SH FILES
.TP
.I /etc/wpmec/wpmec.toml
The gateway's config.
.TP
.I /var/lib/wpmec
The service's journal, and what outlasts a restart.
.TP
.I /usr/share/doc/wpmec
The manual. Begin with install.md and safety.md.
.SH SEE ALSO
.BR mosquitto (8),
.BR systemctl (1)
`

func (*manCommand) Run(_ context.Context, con *console) error {
	_, err := io.WriteString(con.out, manual.Man(newParser(con).Model.Node, version(), manTail))
	return err
}

type completionCommand struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish."`
}

func (*completionCommand) Help() string {
	return `The package installs all three.

Examples:

    source <(wpmec completion bash)
    wpmec completion zsh > "${fpath[1]}/_wpmec"
    wpmec completion fish | source`
}

func (c *completionCommand) Run(_ context.Context, con *console) error {
	script := map[string]func(*kong.Node) string{"bash": manual.Bash, "zsh": manual.Zsh, "fish": manual.Fish}[c.Shell]
	_, err := io.WriteString(con.out, script(newParser(con).Model.Node))
	return err
}

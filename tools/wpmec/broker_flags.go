package main

import (
	"fmt"
	"log/slog"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/mqtt"
)

// brokerFlags are the credentials of a command that connects to a broker. The command has its own
// --broker, with its own default.
type brokerFlags struct {
	Username     string `group:"Broker" help:"The user's name at the broker."`
	PasswordFile string `group:"Broker" placeholder:"FILE" help:"A file that holds the user's password."`
	CAFile       string `group:"Broker" name:"ca-file" placeholder:"FILE" help:"The PEM certificate that signed a tls:// broker's (default: the system's roots)."`
	CertFile     string `group:"Broker" placeholder:"FILE" help:"A PEM client certificate."`
	KeyFile      string `group:"Broker" placeholder:"FILE" help:"The client certificate's PEM key."`
	ClientID     string `group:"Broker" name:"client-id" placeholder:"ID" help:"The MQTT client id (default: one that no other client has)."`
}

// options returns checked options for a client of the broker at address. An error is bad input.
func (f *brokerFlags) options(address string, log *slog.Logger) (mqtt.Options, error) {
	o := mqtt.Options{
		Broker: address, ClientID: f.ClientID, Username: f.Username,
		CAFile: f.CAFile, CertFile: f.CertFile, KeyFile: f.KeyFile, Log: log,
	}
	if f.PasswordFile != "" {
		var err error
		if o.Password, err = config.ReadSecret(f.PasswordFile); err != nil {
			return o, badInput(fmt.Errorf("--password-file: %w", err))
		}
	}
	return o, badInput(o.Check())
}

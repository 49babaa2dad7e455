package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"strings"
	"syscall"
	"time"

	"github.com/wpmec/wpmec/firmware/config"
	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/tools/internal/records"
)

func init() { register[statusCommand](groupGateway, "status", "Show what a running gateway does.") }

const (
	statusVersion = 1 // of /api/state
	statusEvery   = time.Second
	statusWait    = 10 * time.Second
	statusLimit   = 16 << 20 // bytes
)

type statusCommand struct {
	Address   string `arg:"" optional:"" help:"The dashboard's address, such as pi.local:8080 or a URL."`
	StateDir  string `placeholder:"DIR" help:"Ask the gateway that runs on this state folder."`
	Config    string `placeholder:"FILE" help:"Ask the gateway that runs with this config."`
	TokenFile string `placeholder:"FILE" help:"A file with the token, for an address that needs one."`
	Watch     bool   `short:"w" help:"Show it again every second, until stopped."`
	JSON      bool   `name:"json" help:"Print the JSON of /api/state, on one line."`
}

func (*statusCommand) Help() string {
	return `Without an address, a folder or a config, it asks the gateway of /etc/wpmec/wpmec.toml, and then 127.0.0.1:8080, where the demo is.
It exits with 1 if no gateway answers.

Examples:

    wpmec status
    wpmec status --state-dir state --watch
    wpmec status pi.local:8080 --token-file token --json`
}

func (s *statusCommand) Run(ctx context.Context, con *console) error {
	sources, err := s.sources()
	if err != nil {
		return badInput(err)
	}
	screen := statusScreen{con: con, json: s.JSON, watch: s.Watch}
	for {
		state, err := askAny(ctx, sources)
		switch {
		case !s.Watch && err != nil:
			return err
		case !s.Watch:
			return screen.show(state)
		case ctx.Err() != nil:
			return nil
		case err != nil:
			screen.showLoss(err)
		default:
			if err := screen.show(state); err != nil {
				return err
			}
		}
		select {
		case <-ctx.Done():
		case <-time.After(statusEvery):
		}
	}
}

// sources returns the places to ask, in order.
func (s *statusCommand) sources() ([]stateSource, error) {
	switch {
	case s.Address != "" && s.StateDir+s.Config != "" || s.StateDir != "" && s.Config != "":
		return nil, errors.New("give only one of an address, --state-dir and --config")
	case s.TokenFile != "" && s.Address == "":
		return nil, errors.New("--token-file goes with an address")
	case s.StateDir != "":
		return []stateSource{folderSource(s.StateDir)}, nil
	case s.Config != "":
		c, err := config.Load(s.Config)
		if c == nil { // one that is half edited, or whose keys are private, still names the folder
			return nil, err
		}
		return []stateSource{folderSource(c.Gateway.StateDir)}, nil
	}
	source, err := addressSource(cmp.Or(s.Address, config.Default().HTTP.Listen), s.TokenFile)
	if err != nil || s.Address != "" {
		return []stateSource{source}, err
	}
	switch c, err := config.Load(config.DefaultPath); {
	case c != nil:
		return []stateSource{folderSource(c.Gateway.StateDir), source}, nil
	case !errors.Is(err, fs.ErrNotExist): // a config that is private, or not TOML
		return []stateSource{folderSource(records.ServiceStateDir), source}, nil
	}
	return []stateSource{source}, nil
}

// stateSource is a way to a gateway's /api/state.
type stateSource struct {
	where      string // for messages, with its preposition
	url, token string
	transport  *http.Transport
}

func folderSource(dir string) stateSource {
	return stateSource{where: "on the state folder " + dir, url: "http://localhost/api/state", transport: &http.Transport{
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return gateway.DialStatus(ctx, dir) },
	}}
}

func addressSource(address, tokenFile string) (s stateSource, err error) {
	if !strings.Contains(address, "://") {
		if _, _, err := net.SplitHostPort(address); err != nil && !strings.Contains(address, "/") {
			address += ":8080"
		} else if strings.HasPrefix(address, ":") {
			address = "127.0.0.1" + address
		}
		address = "http://" + address
	}
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.User != nil || u.Scheme != "http" && u.Scheme != "https" {
		return s, errors.New("the address must be like pi.local:8080 or http://pi.local:8080/, without a password; a folder goes after --state-dir")
	}
	token, err := config.ReadSecret(tokenFile)
	if err != nil {
		return s, fmt.Errorf("--token-file: %w", err)
	}
	u.Path = strings.TrimSuffix(u.Path, "/api/state")
	return stateSource{where: "at " + u.Host, url: u.JoinPath("api/state").String(), token: strings.TrimSpace(token), transport: new(http.Transport)}, nil
}

func askAny(ctx context.Context, sources []stateSource) (_ *liveState, failures error) {
	for i := range sources {
		state, err := sources[i].ask(ctx)
		if err == nil {
			return state, nil
		}
		failures = errors.Join(failures, err)
	}
	return nil, failures
}

func (s *stateSource) ask(ctx context.Context) (*liveState, error) {
	status, body, err := s.get(ctx)
	switch {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("no gateway runs %s", s.where)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("you may not ask the gateway %s: use sudo, or give its dashboard's address", s.where)
	case err != nil:
		return nil, fmt.Errorf("no gateway answers %s: %w", s.where, err)
	case status == http.StatusUnauthorized:
		return nil, fmt.Errorf("the gateway %s needs its token: name the file that holds it with --token-file", s.where)
	}
	state := &liveState{raw: body}
	switch err := json.Unmarshal(body, state); {
	case state.V > statusVersion:
		return nil, fmt.Errorf("the gateway %s has a state of version %d, and this wpmec reads up to %d: upgrade it", s.where, state.V, statusVersion)
	case state.Error != "":
		return nil, fmt.Errorf("the gateway %s refuses: %s", s.where, printable(state.Error))
	case err != nil || state.Gateway.ID == "":
		return nil, fmt.Errorf("what answers %s is not a wpmec gateway (HTTP status %d)", s.where, status)
	}
	return state, nil
}

func (s *stateSource) get(ctx context.Context) (status int, body []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, statusWait)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url, nil)
	if err != nil {
		return 0, nil, err
	}
	if s.token != "" {
		request.Header.Set("Authorization", "Bearer "+s.token)
	}
	response, err := s.transport.RoundTrip(request) // no redirect takes the token elsewhere
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(io.LimitReader(response.Body, statusLimit))
	return response.StatusCode, body, err
}

package config

import "strings"

// HTTP is the [http] section.
type HTTP struct {
	Listen       string   `toml:"listen" help:"The address to serve on; \"\" for none."`
	TokenFile    string   `toml:"token_file" path:"true" help:"A file that holds the token that visitors must give. Any address but loopback needs one."`
	AllowedHosts []string `toml:"allowed_hosts" help:"Host names under which the dashboard may be opened, besides localhost and plain addresses."`
}

func defaultHTTP() HTTP { return HTTP{Listen: "127.0.0.1:8080"} }

func (h *HTTP) check(s scope, _ *Config) {
	for _, host := range h.AllowedHosts {
		if host == "" || strings.ContainsAny(host, "/ *") {
			s.errorf("allowed_hosts", `holds %q, but must hold host names, such as "pi.local"`, host)
		}
	}
	if h.Listen == "" {
		return
	}
	if host, ok := s.address("listen", h.Listen); ok && !isLoopback(host) && h.TokenFile == "" {
		s.errorf("listen", "is %q, which other machines can reach, so token_file must be set", h.Listen)
	}
}

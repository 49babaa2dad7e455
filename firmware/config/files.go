package config

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// CheckFiles reads the passwords, tokens and certificates that the config names, and looks for its
// programs. [Load] leaves them alone, since most commands need none of them.
func (c *Config) CheckFiles() Problems {
	s := newReview(c.source).root()
	note := func(key string, err error) {
		if err != nil {
			s.errorf(key, "%v", err)
		}
	}
	_, err := ReadSecret(c.MQTT.PasswordFile)
	note("mqtt.password_file", err)
	_, err = ReadSecret(c.HTTP.TokenFile)
	note("http.token_file", err)
	if path := c.MQTT.CAFile; path != "" {
		pem, err := readFile(path, "certificate")
		if note("mqtt.ca_file", err); !x509.NewCertPool().AppendCertsFromPEM(pem) {
			s.errorf("mqtt.ca_file", "%s holds no PEM certificate", path)
		}
	}
	if c.MQTT.CertFile != "" && c.MQTT.KeyFile != "" {
		_, err := tls.LoadX509KeyPair(c.MQTT.CertFile, c.MQTT.KeyFile)
		note("mqtt.cert_file", err)
	}
	if info, err := os.Stat(c.Gateway.StateDir); err == nil && !info.IsDir() {
		s.errorf("gateway.state_dir", "%s is a file, but must be a folder", c.Gateway.StateDir)
	}
	for i, t := range c.Commands {
		if len(t.Command) == 0 {
			continue
		}
		program := t.Command[0]
		if strings.Contains(program, "/") && !filepath.IsAbs(program) {
			program = filepath.Join(c.source.dir(), program)
		}
		if _, err := exec.LookPath(program); err != nil {
			s.in("task").item(i).errorf("command", "%v", err)
		}
	}
	return s.errors.sorted()
}

// Merge returns the problems of both lists, by line. A key keeps its first problem alone.
func (ps Problems) Merge(more Problems) Problems {
	merged := slices.Clone(ps)
	for _, p := range more {
		if !slices.ContainsFunc(ps, func(q Problem) bool { return q.File == p.File && q.Key == p.Key }) {
			merged = append(merged, p)
		}
	}
	return merged.sorted()
}

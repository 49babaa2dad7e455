package main

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/goreleaser/nfpm/v2"
	"github.com/goreleaser/nfpm/v2/deb"
	"github.com/goreleaser/nfpm/v2/files"
)

const (
	homepage = "https://github.com/wpmec/wpmec"
	summary  = `gateway for batteryless devices that live on radio power
wpmec measures each device's channel and decides, every frame, how long to
run a power transmitter, which devices compute locally, and which offload
in what slot. It switches the transmitter over GPIO, publishes commands
over MQTT, and computes what is offloaded.`

	docs = "/usr/share/doc/wpmec/"
)

// generate writes the files that are the same for every architecture into stage.
func (r *release) generate(stage string) error {
	program := filepath.Join(stage, "wpmec")
	if err := r.compile(program, nil); err != nil {
		return err
	}
	modules, err := linkedModules()
	if err != nil {
		return err
	}
	texts := map[string]string{"changelog.gz": fmt.Sprintf("wpmec (%s) unstable; urgency=medium\n\n  * The changes are in the git history: %s\n\n -- %s  %s\n",
		r.version, homepage, r.maintainer, r.time.Format(time.RFC1123Z))}
	if texts["copyright"], err = copyright(modules); err != nil {
		return err
	}
	for name, args := range map[string][]string{
		"wpmec.1.gz": {"man"}, "bash": {"completion", "bash"}, "zsh": {"completion", "zsh"}, "fish": {"completion", "fish"},
	} {
		if texts[name], err = output(nil, program, args...); err != nil {
			return err
		}
	}
	for name, text := range texts {
		data := []byte(text)
		if strings.HasSuffix(name, ".gz") {
			data = gzipped(data)
		}
		err = errors.Join(err, os.WriteFile(filepath.Join(stage, name), data, 0o644))
	}
	return err
}

func gzipped(data []byte) []byte {
	var b bytes.Buffer
	w, _ := gzip.NewWriterLevel(&b, gzip.BestCompression)
	_, _ = w.Write(data) // to memory
	_ = w.Close()
	return b.Bytes()
}

// contents gives every mode and time itself, since a checkout's depend on the user and the day.
func (r *release) contents(stage string) (c files.Contents, err error) {
	add := func(from, to string, mode fs.FileMode) *files.Content {
		c = append(c, &files.Content{Source: from, Destination: to, FileInfo: &files.ContentFileInfo{Mode: mode, MTime: r.time}})
		return c[len(c)-1]
	}
	add(stage+"/wpmec", "/usr/bin/wpmec", 0o755)
	add(stage+"/wpmec.1.gz", "/usr/share/man/man1/wpmec.1.gz", 0o644)
	add(stage+"/bash", "/usr/share/bash-completion/completions/wpmec", 0o644)
	add(stage+"/zsh", "/usr/share/zsh/vendor-completions/_wpmec", 0o644)
	add(stage+"/fish", "/usr/share/fish/vendor_completions.d/wpmec.fish", 0o644)
	add(stage+"/copyright", docs+"copyright", 0o644)
	add(stage+"/changelog.gz", docs+"changelog.gz", 0o644)
	add("deploy/debian/wpmec.service", "/usr/lib/systemd/system/wpmec.service", 0o644)
	add("deploy/debian/60-wpmec.rules", "/usr/lib/udev/rules.d/60-wpmec.rules", 0o644)
	add("deploy/debian/lintian-overrides", "/usr/share/lintian/overrides/wpmec", 0o644)
	add("deploy/mosquitto/certificate", "/usr/share/wpmec/certificate", 0o755)
	add("firmware/device/python/device.py", docs+"examples/device.py", 0o644)
	add("deploy/monitoring/alerts.yml", docs+"examples/alerts.yml", 0o644)
	add("deploy/monitoring/grafana.json", docs+"examples/grafana.json", 0o644)
	// The default state_dir is "state" beside the config, where the service may not write.
	add("/var/lib/wpmec", "/etc/wpmec/state", 0o777).Type = files.TypeSymlink
	err = fs.WalkDir(os.DirFS("docs"), ".", func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() && !strings.HasPrefix(d.Name(), ".") {
			add("docs/"+path, docs+path, 0o644)
		}
		return err
	})
	return c, err
}

func (r *release) pack(path, arch, stage string) error {
	contents, err := r.contents(stage)
	if err != nil {
		return err
	}
	info := nfpm.WithDefaults(&nfpm.Info{
		Name: "wpmec", Arch: arch, Version: r.version, VersionSchema: "none", MTime: r.time, DisableGlobbing: true,
		Section: "net", Priority: "optional", Maintainer: r.maintainer, Description: summary, Homepage: homepage,
		Overridables: nfpm.Overridables{
			Depends:    []string{"adduser"},
			Recommends: []string{"mosquitto", "mosquitto-clients", "openssl"},
			Contents:   contents,
			Scripts: nfpm.Scripts{
				PostInstall: "deploy/debian/postinst", PreRemove: "deploy/debian/prerm", PostRemove: "deploy/debian/postrm",
			},
		},
	})
	var b bytes.Buffer
	if err := deb.Default.Package(info, &b); err != nil {
		return err
	}
	return os.WriteFile(path, b.Bytes(), 0o644)
}

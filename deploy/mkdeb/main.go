// Command mkdeb builds wpmec's Debian packages. The same commit and Go release give the same bytes.
//
//	go run -C deploy/mkdeb .
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// targets holds the compiler's settings for each Debian architecture. Raspberry Pi OS's armhf is ARMv6.
var targets = map[string][]string{
	"amd64": {"GOOS=linux", "GOARCH=amd64", "GOAMD64=v1"},
	"arm64": {"GOOS=linux", "GOARCH=arm64", "GOARM64=v8.0"},
	"armhf": {"GOOS=linux", "GOARCH=arm", "GOARM=6"},
}

// release is what the packages of one run share.
type release struct {
	version, maintainer string
	time                time.Time
}

func main() {
	var r release
	flag.StringVar(&r.version, "version", "", "the packages' version (default: from the last tag and commit)")
	flag.StringVar(&r.maintainer, "maintainer", "The wpmec authors <wpmec@users.noreply.github.com>", "their maintainer")
	arches := flag.String("arch", "amd64,arm64,armhf", "their architectures")
	out := flag.String("out", "dist", "the folder for them, from the top of the checkout")
	list := flag.Bool("licences", false, "print docs/licences.md, and build nothing")
	flag.Parse()

	err := enterCheckout()
	switch {
	case err != nil:
	case flag.NArg() > 0:
		err = fmt.Errorf("unexpected %q: -help lists the flags", flag.Arg(0))
	case *list:
		err = printLicences()
	default:
		err = r.build(strings.Split(*arches, ","), *out)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "mkdeb:", err)
		os.Exit(1)
	}
}

func enterCheckout() error {
	for _, dir := range []string{".", "../.."} {
		if _, err := os.Stat(filepath.Join(dir, "tools/wpmec")); err == nil {
			return os.Chdir(dir)
		}
	}
	return errors.New("run this from the top of the checkout: go run -C deploy/mkdeb")
}

func (r *release) build(arches []string, out string) error {
	for _, arch := range arches {
		if targets[arch] == nil {
			return fmt.Errorf("-arch is %q, but must be arm64, armhf or amd64", arch)
		}
	}
	if err := r.identify(); err != nil {
		return err
	}
	stage, err := os.MkdirTemp("", "mkdeb")
	if err != nil {
		return err
	}
	defer os.RemoveAll(stage)
	if err := errors.Join(r.generate(stage), os.MkdirAll(out, 0o755)); err != nil {
		return err
	}
	for _, arch := range arches {
		if err := r.compile(filepath.Join(stage, "wpmec"), targets[arch]); err != nil {
			return err
		}
		path := filepath.Join(out, fmt.Sprintf("wpmec_%s_%s.deb", r.version, arch))
		if err := r.pack(path, arch, stage); err != nil {
			return err
		}
		fmt.Println(path)
	}
	return nil
}

var nativeVersion = regexp.MustCompile(`^[0-9][A-Za-z0-9.+~]*$`)

// identify sets the time, and the version if there is none.
func (r *release) identify() (err error) {
	epoch := os.Getenv("SOURCE_DATE_EPOCH")
	if epoch == "" {
		if epoch, err = output(nil, "git", "log", "-1", "--format=%ct"); err != nil {
			return fmt.Errorf("outside a git checkout, set SOURCE_DATE_EPOCH and -version: %w", err)
		}
	}
	seconds, err := strconv.ParseInt(strings.TrimSpace(epoch), 10, 64)
	if err != nil {
		return fmt.Errorf("SOURCE_DATE_EPOCH: %w", err)
	}
	r.time = time.Unix(seconds, 0).UTC()
	if r.version == "" {
		described, err := output(nil, "git", "describe", "--tags", "--match=v[0-9]*", "--long", "--always", "--abbrev=12", "--dirty")
		if err != nil {
			return fmt.Errorf("outside a git checkout, give -version: %w", err)
		}
		r.version = debianVersion(strings.TrimSpace(described), r.time)
	}
	if !nativeVersion.MatchString(r.version) {
		return fmt.Errorf("the version %q must begin with a digit, and hold only letters, digits and . + ~", r.version)
	}
	return nil
}

var description = regexp.MustCompile(`^(?:v(.+)-(\d+)-g)?([0-9a-f]+)(-dirty)?$`)

// debianVersion turns the output of git describe --long --always into a version that grows with the
// tag, and then with the commit's time.
func debianVersion(described string, committed time.Time) string {
	m := description.FindStringSubmatch(described)
	if m == nil {
		return described
	}
	version, ahead, commit := strings.ReplaceAll(m[1], "-", "~"), m[2], m[3]
	if version == "" {
		version = "0.0.0"
	}
	if ahead != "0" {
		version += "+git" + committed.Format("20060102150405") + "." + commit
	}
	return version + strings.Replace(m[4], "-", "+", 1)
}

func (r *release) compile(path string, target []string) error {
	_, err := output(target, "go", "build", "-trimpath", "-buildvcs=false", "-ldflags=-s -w -X main.release="+r.version, "-o", path, "./tools/wpmec")
	return err
}

// output runs a program, with none of the user's Go settings that would change the result.
func output(env []string, program string, args ...string) (string, error) {
	cmd := exec.Command(program, args...)
	cmd.Env = append(append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-mod=readonly", "GOWORK=off"), env...)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%s %s: %w", program, args[0], err)
	}
	return string(out), nil
}

package cnode_test

import (
	"bytes"
	"debug/elf"
	"encoding/hex"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/internal/need"
)

// buildDir is shared by the tests, so that make compiles each file once.
var buildDir string

func TestMain(m *testing.M) {
	var err error
	if buildDir, err = os.MkdirTemp("", "cnode"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(buildDir)
	m.Run()
}

func sourceDir(t testing.TB) string { return filepath.Join(need.Root(t), "firmware", "device", "c") }

// tryMake runs the firmware's Makefile, which needs the given compiler.
func tryMake(t testing.TB, compiler string, args ...string) (string, error) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the C firmware is tested on Linux")
	}
	if testing.Short() && (compiler == armCompiler || compiler == "clang") {
		t.Skip("that build takes seconds")
	}
	need.Tool(t, compiler)
	// Go's cache of test results knows only of the files that the test itself looks at.
	err := filepath.WalkDir(sourceDir(t), func(path string, _ fs.DirEntry, err error) error {
		if err == nil {
			_, err = os.Stat(path)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(need.Tool(t, "make"), append([]string{"-s", "-j2", "BUILD=" + buildDir}, args...)...)
	cmd.Dir = sourceDir(t)
	out, err := cmd.CombinedOutput()
	return string(out), err
}

func mustMake(t testing.TB, compiler string, args ...string) string {
	t.Helper()
	out, err := tryMake(t, compiler, args...)
	if err != nil {
		t.Fatalf("make %s: %v\n%s", strings.Join(args, " "), err, out)
	}
	return out
}

const armCompiler = "arm-none-eabi-gcc"

// hostProgram builds one of the programs that run on the host, and returns its path.
func hostProgram(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(buildDir, name)
	mustMake(t, "cc", path)
	return path
}

const flashStart, flashSize = 0x08000000, 192 << 10

// exampleCommand builds the example and flashes it, with the key unless that is empty, as a user
// does. It returns the command that runs that flash on the model of the processor.
func exampleCommand(t *testing.T, key string, settings ...string) []string {
	t.Helper()
	dir, flash := t.TempDir(), make([]byte, flashSize)
	mustMake(t, armCompiler, append([]string{"all"}, settings...)...)
	program(t, flash, "example.hex")
	if key != "" {
		mustMake(t, armCompiler, "identity", "KEY_FILE="+writeFile(t, filepath.Join(dir, "wd1.key"), []byte(key+"\n")))
		program(t, flash, "identity.hex")
	}
	image, err := elf.Open(filepath.Join(buildDir, "example.elf"))
	if err != nil {
		t.Fatal(err)
	}
	defer image.Close()
	symbols, err := image.Symbols()
	i := slices.IndexFunc(symbols, func(s elf.Symbol) bool { return s.Name == "wp_app_done" })
	if i < 0 {
		t.Fatalf("the image has no wp_app_done (%v)", err)
	}
	return []string{hostProgram(t, "mcu"), writeFile(t, filepath.Join(dir, "flash"), flash), fmt.Sprint(symbols[i].Value)}
}

// program writes a file of Intel HEX into flash.
func program(t *testing.T, flash []byte, name string) {
	t.Helper()
	base := 0
	for line := range bytes.FieldsSeq(readFile(t, filepath.Join(buildDir, name))) {
		record, err := hex.DecodeString(string(line[1:]))
		var sum byte
		for _, b := range record {
			sum += b
		}
		if err != nil || line[0] != ':' || sum != 0 || len(record) != 5+int(record[0]) {
			t.Fatalf("%s has the bad record %s", name, line)
		}
		switch data := record[4 : len(record)-1]; record[3] {
		case 0:
			copy(flash[base+int(record[1])<<8+int(record[2])-flashStart:], data)
		case 4:
			base = int(data[0])<<24 | int(data[1])<<16
		}
	}
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func writeFile(t testing.TB, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCoreFitsACortexM0Plus(t *testing.T) {
	out := mustMake(t, armCompiler, "size")
	t.Log("\n" + out)
	var flash, ram, ignored int
	if _, err := fmt.Sscanf(out, "flash %d of %d bytes\nRAM %d", &flash, &ignored, &ram); err != nil || flash > 12<<10 || ram > 1536 {
		t.Errorf("the core takes %d bytes of flash and %d of RAM (%v)", flash, ram, err)
	}
	for _, limit := range []string{fmt.Sprint("MAX_FLASH=", flash-1), fmt.Sprint("MAX_RAM=", ram-1)} {
		if out, err := tryMake(t, armCompiler, "size", limit); err == nil || !strings.Contains(out, "over its budget") {
			t.Errorf("make size passes with %s: %s", limit, out)
		}
	}
	if image := readFile(t, filepath.Join(buildDir, "core.elf")); bytes.Contains(image, []byte("malloc")) {
		t.Error("the core uses the heap")
	}
}

func TestBadSettingsStopTheBuild(t *testing.T) {
	for setting, want := range map[string]string{"TX_DBM=20": "TX_DBM must be -4 to 14", "FREQUENCY_HZ=915": "FREQUENCY_HZ must be"} {
		if out, err := tryMake(t, armCompiler, "all", setting); err == nil || !strings.Contains(out, want) {
			t.Errorf("make %s gives %v: %s", setting, err, out)
		}
	}
}

func TestKeyFiles(t *testing.T) {
	const key = "000102030405060708090a0b0c0d0e0f"
	const page = ":020000040802F0\n:14FF800077706B31000102030405060708090A0B0C0D0E0F72\n:00000001FF\n"
	utf16 := "\xff\xfe" + strings.Join(strings.Split(key+"\r\n", ""), "\x00") + "\x00"
	for text, fault := range map[string]string{
		key: "", "\ufeff " + strings.ToUpper(key) + " \r\n\r\n": "", utf16: "",
		"": "has 0 hexadecimal digits", key[1:]: "has 31 hexadecimal digits", key + "\n" + key: "has 64 hexadecimal digits",
		`key = "` + key + `"`: "must hold only",
	} {
		out, err := tryMake(t, "sh", "identity", "KEY_FILE="+writeFile(t, filepath.Join(t.TempDir(), "my key"), []byte(text)))
		made, missing := os.ReadFile(filepath.Join(buildDir, "identity.hex"))
		if fault == "" && (err != nil || string(made) != page) {
			t.Errorf("%q gives %q and %v: %s", text, made, err, out)
		}
		if fault != "" && (err == nil || missing == nil || !strings.Contains(out, fault) || strings.Contains(out, key[1:])) {
			t.Errorf("%q gives %v, and leaves %q: %s", text, err, made, out)
		}
	}
}

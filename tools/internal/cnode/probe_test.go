package cnode_test

import (
	"bufio"
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/firmware/device/kinds"
)

// probe is the core's pure functions, in a process with sanitizers: see test/probe.c.
type probe struct {
	in  io.Writer
	out *bufio.Reader
}

func newProbe(t testing.TB) *probe {
	t.Helper()
	cmd := exec.Command(hostProgram(t, "probe"))
	cmd.Stderr, cmd.Env = os.Stderr, append(os.Environ(), "ASAN_OPTIONS=detect_leaks=0")
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		in.Close()
		if err := cmd.Wait(); err != nil {
			t.Error(err)
		}
	})
	return &probe{in, bufio.NewReader(out)}
}

// words writes values as the probe does.
func words(values ...any) string {
	text := make([]string, len(values))
	for i, v := range values {
		switch v := v.(type) {
		case []byte:
			text[i] = cmp.Or(hex.EncodeToString(v), "-")
		case bool:
			text[i] = map[bool]string{false: "0", true: "1"}[v]
		case string:
			text[i] = v
		default:
			text[i] = fmt.Sprintf("%d", v)
		}
	}
	return strings.Join(text, " ")
}

func (p *probe) ask(t testing.TB, request ...any) string {
	t.Helper()
	fmt.Fprintln(p.in, words(request...))
	line, err := p.out.ReadString('\n')
	if err != nil {
		t.Fatalf("the probe ends at %q: %v", words(request...), err)
	}
	return strings.TrimSpace(line)
}

func (p *probe) expect(t testing.TB, want string, request ...any) {
	t.Helper()
	if got := p.ask(t, request...); got != want {
		t.Errorf("%.200s\ngives %s\n  not %s", words(request...), got, want)
	}
}

// vectors returns the fields of each line of a file of vectors, by its path from the C sources.
func vectors(t testing.TB, path string) (lines [][]string) {
	t.Helper()
	for line := range strings.Lines(string(readFile(t, filepath.Join(sourceDir(t), path)))) {
		if fields := strings.Fields(line); len(fields) > 0 && line[0] != '#' {
			lines = append(lines, fields)
		}
	}
	if len(lines) < 20 {
		t.Fatalf("%s has only %d vectors", path, len(lines))
	}
	return lines
}

func randomBytes(random *rand.Rand, size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

func TestTaskVectors(t *testing.T) {
	p := newProbe(t)
	for _, v := range vectors(t, "../kinds/testdata/vectors.txt") {
		p.expect(t, v[3], "compute", v[1], v[2])
	}
}

func TestKindsAgreeWithGo(t *testing.T) {
	p, random := newProbe(t), rand.New(rand.NewPCG(1, 1))
	for size := range 300 {
		for _, kind := range kinds.All() {
			data := randomBytes(random, size)
			copy(data, []byte{byte(size % 7), 0, 0, 0})
			want := "error"
			if result, err := kind.Run(t.Context(), data); err == nil {
				want = words(result)
			}
			p.expect(t, want, "compute", kind.Code, data)
		}
	}
}

const ringWords = 127

func TestPowerUpsWearTheMemoryEvenly(t *testing.T) {
	for _, blank := range []uint32{0, 1<<32 - 1} {
		p := newProbe(t)
		for word := range ringWords {
			p.ask(t, "word", word, blank, false)
		}
		p.expect(t, "0 1", "power-up", 1)
		p.expect(t, words(100*ringWords-1, 100), "power-up", 100*ringWords-1)
	}
}

func TestNoCountOfPowerUpsRecurs(t *testing.T) {
	p, random := newProbe(t), rand.New(rand.NewPCG(2, 2))
	last := -1
	for range 2000 {
		// The next word is left damaged by a write that was cut, or is worn out for good.
		p.ask(t, "word", (last+1)%ringWords, random.Uint32(), random.IntN(20) == 0)
		var count int
		answer := p.ask(t, "power-up", 1)
		if _, err := fmt.Sscan(answer, &count); err != nil || count <= last {
			t.Fatalf("after the count %d comes %s", last, answer)
		}
		last = count
	}
}

func TestCountsAsTheyAreStored(t *testing.T) {
	p := newProbe(t)
	p.ask(t, "word", 1000%ringWords, 0x4E0003E8, false)
	p.expect(t, "1001 1", "power-up", 1)
	p.ask(t, "word", 0xFFFFFF%ringWords, 0x58FFFFFF, false)
	p.expect(t, "error", "power-up", 1)

	p = newProbe(t)
	for word := range ringWords {
		p.ask(t, "word", word, 0, true)
	}
	p.expect(t, "error", "power-up", 1)
}

package cnode_test

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/wpmec/wpmec/firmware/air"
)

const airVectors = "../../air/testdata/vectors.txt"

// vector is the named fields of a line.
type vector map[string]string

func parseVector(line []string) vector {
	v := vector{}
	for _, field := range line[2:] {
		name, value, _ := strings.Cut(field, "=")
		v[name] = value
	}
	return v
}

func (v vector) values(names string) string {
	values := strings.Fields(names)
	for i, name := range values {
		values[i] = cmp.Or(v[name], "0")
	}
	return strings.Join(values, " ")
}

func (v vector) reportFlags() (flags int) {
	for i, set := range []bool{v["obeys"] == "1", v["stored"] != "", v["harvest"] != "", v["backlog"] != "", v["done"] != "", v["oldest"] != ""} {
		if set {
			flags |= 1 << i
		}
	}
	return flags
}

func TestPacketVectors(t *testing.T) {
	p, head := newProbe(t), vector{}
	for _, line := range vectors(t, airVectors) {
		switch what, packet, v := line[0], line[1], parseVector(line); what {
		case "key":
			head = v
			p.expect(t, v["address"], "key", packet, v.values("epoch frame session"))
		case "beacon":
			p.expect(t, words(what, head.values("address epoch frame session"), v.values("length lane late turn hold report power"),
				v.values("mode cpu_hz slot packets"), v["next"] != "", v.values("next held reply replies"), "verified"), "parse", packet)
		case "result":
			p.expect(t, words(what, v.values("task index last failed data"), "verified"), "parse", packet)
		case "report":
			p.expect(t, packet, what, v.reportFlags(), v.values("stored harvest backlog done oldest pieces"))
		case "fragment":
			p.expect(t, packet, what, v.values("task index last kind data"))
		case "ack":
			p.expect(t, packet, what, v.values("oldest pieces"))
		case "version", "malformed", "forged":
			got := p.ask(t, "parse", packet)
			if what == "forged" && !strings.HasSuffix(got, "forged") || what != "forged" && !strings.HasPrefix(got, "refused") {
				t.Errorf("the %s packet %s gives %s", what, packet, got)
			}
		default:
			t.Errorf("a vector of the unknown sort %q", what)
		}
	}
}

// twins holds the C parser to Go's, with the key and the stamp of the vectors.
type twins struct {
	*probe
	codec   *air.Codec
	stamp   air.Stamp
	packets [][]byte
}

func newTwins(t testing.TB) *twins {
	t.Helper()
	w, lines := &twins{probe: newProbe(t)}, vectors(t, airVectors)
	stamp := parseVector(lines[0]).values("epoch frame session")
	key, err := air.ParseKey(lines[0][1])
	if _, bad := fmt.Sscan(stamp, &w.stamp.Epoch, &w.stamp.Frame, &w.stamp.Session); err != nil || bad != nil {
		t.Fatal(err, bad)
	}
	w.codec = air.NewCodec(key)
	w.ask(t, "key", key[:], stamp)
	for _, line := range lines[1:] {
		packet, _ := hex.DecodeString(line[1])
		w.packets = append(w.packets, packet)
	}
	return w
}

// compare reports whether the packet parses.
func (w *twins) compare(t testing.TB, packet []byte) bool {
	t.Helper()
	want, tag := "refused", "forged"
	h, parsed, _ := air.Parse(packet)
	switch p := parsed.(type) {
	case *air.Beacon:
		want = words("beacon", h.Address, h.Epoch, h.Frame, h.Session, p.Length.Microseconds(), p.Lane.Microseconds(),
			p.Late.Microseconds(), p.Turn, p.Hold, p.Report.Microseconds(), p.Power.Microseconds(), p.Mode, p.CPUHz,
			p.Slot.Microseconds(), p.Packets, p.HasHeld, p.Held.Next, p.Held.Bits, p.Reply.Microseconds(), p.Replies)
	case *air.Result:
		want = words("result", p.Task, p.Index, p.Last, p.Failed, p.Data)
	}
	if len(packet) <= air.MaxPacket && w.codec.Verify(packet, w.stamp) {
		tag = "verified"
	}
	w.expect(t, want+" "+tag, "parse", packet)
	return want != "refused"
}

func TestParserAgreesWithGoOnDamagedPackets(t *testing.T) {
	w, random, parsed := newTwins(t), rand.New(rand.NewPCG(3, 3)), 0
	for _, whole := range w.packets {
		for i := range whole {
			w.compare(t, whole[:i])
			packet := slices.Clone(whole)
			packet[i] ^= 1 << random.IntN(8)
			if w.compare(t, packet) {
				parsed++
			}
		}
		w.compare(t, slices.Concat(whole, randomBytes(random, 1+random.IntN(30))))
	}
	if parsed < 100 {
		t.Errorf("only %d damaged packets parse, so few fields were compared", parsed)
	}
}

func FuzzParserAgreesWithGo(f *testing.F) {
	w := newTwins(f)
	for _, packet := range w.packets {
		f.Add(packet)
	}
	f.Fuzz(func(t *testing.T, packet []byte) { w.compare(t, packet[:min(len(packet), 300)]) })
}

// TestLibFuzzer runs the C fuzz target briefly, from the vectors. make fuzz runs it for longer.
func TestLibFuzzer(t *testing.T) {
	corpus := filepath.Join(buildDir, "corpus")
	if err := os.MkdirAll(corpus, 0o700); err != nil {
		t.Fatal(err)
	}
	for i, line := range vectors(t, airVectors) {
		packet, _ := hex.DecodeString(line[1])
		writeFile(t, filepath.Join(corpus, fmt.Sprint(i)), append([]byte{byte(len(packet))}, packet...))
	}
	if out := mustMake(t, "clang", "fuzz", "FUZZ_FLAGS=-seed=1 -runs=3000 -detect_leaks=0"); !strings.Contains(out, "Done 3000 runs") {
		t.Error(out)
	}
}

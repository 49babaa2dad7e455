package webtest

import (
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/internal/need"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

// visit sends a request such as "GET /healthz", without a network. headers are pairs of a name and a value.
func visit(rig *worldtest.Rig, request, body string, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(request, " ")
	r, w := httptest.NewRequest(method, "http://localhost"+path, strings.NewReader(body)), httptest.NewRecorder()
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	rig.Gateway.Handler().ServeHTTP(w, r)
	return w
}

// scrapes returns what a gateway of each model answers to a request, once it has heard its devices.
func scrapes(t *testing.T, request string) (bodies []string) {
	for _, model := range []solver.Model{solver.PaperModel, solver.FieldModel} {
		synctest.Test(t, func(t *testing.T) {
			rig := worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{Config: world.NewConfig(model, time.Second, world.Names(3))}})
			time.Sleep(30 * time.Second)
			w := visit(rig, request, "")
			if w.Code != 200 {
				t.Fatalf("status %d: %s", w.Code, w.Body)
			}
			bodies = append(bodies, w.Body.String())
		})
	}
	return bodies
}

func projectFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(need.Root(t), path))
	check(t, err)
	return string(text)
}

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.Command(need.Tool(t, "promtool"), args...)
	cmd.Dir, cmd.Stdin = filepath.Join(need.Root(t), "deploy", "monitoring"), strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

func TestMetrics(t *testing.T) {
	bodies := scrapes(t, "GET /metrics")
	all := strings.Join(bodies, "")

	t.Run("pass promtool", func(t *testing.T) {
		for _, body := range bodies {
			promtool(t, body, "check", "metrics")
		}
	})

	t.Run("have all that the rules and Grafana name", func(t *testing.T) {
		for _, file := range []string{"alerts.yml", "alerts_test.yml", "grafana.json"} {
			names := regexp.MustCompile(`\bwpmec_\w+`).FindAllString(projectFile(t, "deploy/monitoring/"+file), -1)
			if len(names) == 0 {
				t.Errorf("%s names no metric", file)
			}
			for _, name := range names {
				if !strings.Contains(all, "\n"+name+" ") && !strings.Contains(all, "\n"+name+"{") {
					t.Errorf("%s names %s, which no gateway has", file, name)
				}
			}
		}
	})

	// The names are promised, so none may come or go unseen.
	t.Run("are those of the manual", func(t *testing.T) {
		manual := projectFile(t, "docs/monitoring.md")
		for _, m := range regexp.MustCompile(`# TYPE (wpmec_\w+)`).FindAllStringSubmatch(all, -1) {
			if !strings.Contains(manual, "`"+m[1]+"`") {
				t.Errorf("the manual lacks %s", m[1])
			}
		}
		for _, m := range regexp.MustCompile("`(wpmec_\\w+)`").FindAllStringSubmatch(manual, -1) {
			if !strings.Contains(all, "# TYPE "+m[1]+" ") {
				t.Errorf("the manual has %s, which no gateway has", m[1])
			}
		}
	})
}

func TestTheManualHasEveryFieldOfTheState(t *testing.T) {
	manual, fields := projectFile(t, "docs/monitoring.md"), map[string]bool{}
	for _, m := range regexp.MustCompile(`"(\w+)":`).FindAllStringSubmatch(strings.Join(scrapes(t, "GET /api/state"), ""), -1) {
		if !fields[m[1]] && !strings.Contains(manual, "`"+m[1]+"`") {
			t.Errorf("the manual lacks %s", m[1])
		}
		fields[m[1]] = true
	}
	if !fields["stored_j"] || !fields["slot"] {
		t.Errorf("the states have only %v", fields)
	}
}

func TestAlertRules(t *testing.T) {
	promtool(t, "", "check", "rules", "alerts.yml")
	promtool(t, "", "test", "rules", "alerts_test.yml")
}

func TestGrafanasQueriesParse(t *testing.T) {
	var board struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	check(t, json.Unmarshal([]byte(projectFile(t, "deploy/monitoring/grafana.json")), &board))
	rules, variables := "groups:\n- name: grafana\n  rules:\n", strings.NewReplacer("$__rate_interval", "1m", "$__range", "1h")
	for i, panel := range board.Panels {
		for k, target := range panel.Targets {
			rules += fmt.Sprintf("  - {record: panel%d_%d, expr: %q}\n", i, k, variables.Replace(target.Expr))
		}
	}
	if !strings.Contains(rules, "wpmec_") {
		t.Fatal("there are no queries")
	}
	path := filepath.Join(t.TempDir(), "rules.yml")
	check(t, os.WriteFile(path, []byte(rules), 0o600))
	promtool(t, "", "check", "rules", path)
}

package webtest

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/wpmec/wpmec/firmware/gateway"
	"github.com/wpmec/wpmec/solver"
	"github.com/wpmec/wpmec/tools/internal/world"
	"github.com/wpmec/wpmec/tools/internal/world/worldtest"
)

func TestSecretsAppearInNoPageLogOrMetric(t *testing.T) {
	const token, password = "token-correct-horse", "password-battery-staple"
	synctest.Test(t, func(t *testing.T) {
		c, dir := world.NewConfig(solver.FieldModel, time.Second, world.Names(3)), t.TempDir()
		c.HTTP.TokenFile, c.MQTT.PasswordFile, c.MQTT.Username = filepath.Join(dir, "token"), filepath.Join(dir, "password"), "gateway"
		check(t, os.WriteFile(c.HTTP.TokenFile, []byte(token), 0o600))
		check(t, os.WriteFile(c.MQTT.PasswordFile, []byte(password), 0o600))
		var log, pages bytes.Buffer
		rig := worldtest.Start(t, worldtest.Options{Gateway: gateway.Options{
			Config: c, Log: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})),
		}})
		time.Sleep(20 * time.Second)
		check(t, rig.Gateway.Reload(c))
		rig.Broker.Close() // for the complaints of a client that cannot connect
		time.Sleep(10 * time.Second)
		for _, given := range []string{token, token + "-mistyped"} {
			for _, request := range []string{
				"POST /login", "POST /api/set", "POST /ui/move", "GET /", "GET /healthz", "GET /metrics", "GET /api/state",
				"GET /ui/floor", "GET /ui/history?span_s=300&device=wd1", "GET /ui/main.js", "GET /none",
			} {
				w := visit(rig, request, "token="+given, "Authorization", "Bearer "+given, "Content-Type", "application/x-www-form-urlencoded")
				fmt.Fprintln(&pages, w.Header(), w.Body)
			}
		}
		rig.Stop()

		shown := log.String() + pages.String()
		for _, proof := range []string{"mqtt:", "reloaded the config", "wpmec_device_gain_ratio", `"why"`, `"spots"`, "Set-Cookie", "Sign in"} {
			if !strings.Contains(shown, proof) {
				t.Errorf("what was searched lacks %q", proof)
			}
		}
		secrets := [][]byte{[]byte(token), []byte(password)}
		for _, d := range c.Devices {
			key := d.Key.Bytes()
			secrets = append(secrets, key[:])
		}
		for i, secret := range secrets {
			list := fmt.Sprintf("%d", secret)
			for _, form := range []string{
				string(secret), hex.EncodeToString(secret), fmt.Sprintf("%X", secret), base64.RawStdEncoding.EncodeToString(secret), list, strings.ReplaceAll(list, " ", ","),
			} {
				if strings.Contains(shown, form) {
					t.Errorf("secret %d is shown as %q", i, form)
				}
			}
		}
	})
}

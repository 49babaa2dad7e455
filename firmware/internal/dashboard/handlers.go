package dashboard

import (
	"bytes"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strconv"
	"time"

	"github.com/wpmec/wpmec/mqtt"
)

// maxBody is the limit on a request's body, in bytes.
const maxBody = 4 << 10

//go:embed web/*.html web/*.css web/*.svg web/*.js
var web embed.FS

// assetTypes is ours because the system's table differs between machines, and modules need the right type.
var assetTypes = map[string]string{".css": "text/css; charset=utf-8", ".js": "text/javascript; charset=utf-8", ".svg": "image/svg+xml"}

func serveAsset(w http.ResponseWriter, r *http.Request) {
	name := r.PathValue("file")
	data, err := web.ReadFile("web/" + name)
	kind := assetTypes[path.Ext(name)]
	if err != nil || kind == "" {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", kind)
	_, _ = w.Write(data)
}

func servePage(w http.ResponseWriter, status int, name string) {
	data, _ := web.ReadFile("web/" + name) // it is embedded
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(data)
}

func (d *Dashboard) health(w http.ResponseWriter, _ *http.Request) {
	if !d.options.Running() {
		http.Error(w, "frames are not running", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

// control serves a request with the body and the answer of its MQTT topics. No body means {}.
func (d *Dashboard) control(verb mqtt.Verb) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		request := mqtt.Request{Verb: verb}
		body, err := readBody(w, r)
		if len(bytes.TrimSpace(body)) == 0 {
			body = []byte("{}")
		}
		if err == nil {
			err = mqtt.Unmarshal(body, &request)
		}
		if err != nil {
			answer(w, http.StatusBadRequest, err, nil)
			return
		}
		more, err := d.options.Request(request)
		d.live.expire()
		answer(w, http.StatusConflict, err, more)
	}
}

func (d *Dashboard) serveHistory(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query() // FormValue would read a body of any size
	text := query.Get("span_s")
	s, _ := strconv.Atoi(text)
	k := slices.Index(spans[:], time.Duration(s)*time.Second)
	if k < 0 {
		answer(w, http.StatusBadRequest, fmt.Errorf("span_s is %.20q, but must be one of %v in seconds", text, spans), nil)
		return
	}
	writeJSON(w, http.StatusOK, d.history.read(k, query.Get("device"), d.options.Clock.Now()))
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		err = fmt.Errorf("the request is over the limit of %d bytes", maxBody)
	}
	return body, err
}

// answer writes {"ok":true}, or err with the status failed.
func answer(w http.ResponseWriter, failed int, err error, more map[string]any) {
	body := map[string]any{"v": stateVersion, "ok": err == nil}
	for name, v := range more {
		body[name] = v
	}
	if err == nil {
		writeJSON(w, http.StatusOK, body)
		return
	}
	body["error"] = err.Error()
	writeJSON(w, failed, body)
}

func writeJSON(w http.ResponseWriter, status int, v any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(v) // the visitor has left
}

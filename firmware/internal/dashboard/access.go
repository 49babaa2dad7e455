package dashboard

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// sessionSeconds is how long a browser stays signed in.
const sessionSeconds = 30 * 24 * 60 * 60

// access decides who may do what.
type access struct {
	hosts   []string
	origins http.CrossOriginProtection
	cookie  string // the session cookie's name
	session string // and its value, which does not give the token away; "": no token is needed
}

func newAccess(gateway, token string, hosts []string) *access {
	a := &access{cookie: "wpmec_" + gateway, hosts: []string{"localhost"}}
	for _, host := range hosts {
		a.hosts = append(a.hosts, hostName(host))
	}
	if token != "" {
		a.session = sessionOf(token)
	}
	return a
}

func sessionOf(token string) string {
	mac := hmac.New(sha256.New, []byte(strings.TrimSpace(token)))
	mac.Write([]byte("wpmec dashboard session"))
	return hex.EncodeToString(mac.Sum(nil))
}

// hostName returns a host without its port, brackets, capitals and final dot.
func hostName(host string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
}

// guard keeps other sites out: one that sends a request from a visitor's browser shows in Origin,
// and one that points its own name at this machine, in Host.
func (a *access) guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		switch host := hostName(r.Host); {
		case !a.knows(host):
			answer(w, http.StatusForbidden, fmt.Errorf("this gateway is not known as %.80q: add that name to http.allowed_hosts", host), nil)
		case a.origins.Check(r) != nil:
			answer(w, http.StatusForbidden, errors.New("the request comes from another site's page"), nil)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (a *access) knows(host string) bool {
	if slices.Contains(a.hosts, host) {
		return true
	}
	address, err := netip.ParseAddr(host)
	return err == nil && (address.IsLoopback() || a.session != "")
}

func (a *access) admits(r *http.Request) bool {
	if a.session == "" {
		return true
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return a.isSession(sessionOf(token))
	}
	return slices.ContainsFunc(r.CookiesNamed(a.cookie), func(c *http.Cookie) bool { return a.isSession(c.Value) })
}

func (a *access) isSession(s string) bool { return hmac.Equal([]byte(s), []byte(a.session)) }

// private serves only those who have the token.
func (a *access) private(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if a.admits(r) {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("WWW-Authenticate", `Bearer realm="wpmec"`)
		if r.URL.Path == "/" {
			servePage(w, http.StatusUnauthorized, "login.html")
			return
		}
		answer(w, http.StatusUnauthorized, errors.New(`send the token of http.token_file, as "Authorization: Bearer TOKEN"`), nil)
	})
}

// login trades the token for a cookie. Its redirects are relative, so that they work behind a proxy.
func (a *access) login(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	next := "./#wrong"
	if a.isSession(sessionOf(r.PostFormValue("token"))) {
		next = "./#"
		http.SetCookie(w, &http.Cookie{Name: a.cookie, Value: a.session, MaxAge: sessionSeconds, HttpOnly: true, SameSite: http.SameSiteLaxMode})
	}
	w.Header().Set("Location", next)
	w.WriteHeader(http.StatusSeeOther)
}

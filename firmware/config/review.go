package config

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/wpmec/wpmec/firmware/config/internal/keys"
	"github.com/wpmec/wpmec/mqtt"
)

// review gathers what is wrong with one file.
type review struct {
	source           source
	errors, warnings Problems
	faulty           map[string]bool   // keys that have an error, and their tables with a dot at the end
	claims           map[string]string // pins, ports and channels, and the keys that use them
}

func newReview(from source) *review {
	return &review{source: from, faulty: map[string]bool{}, claims: map[string]string{}}
}

func (r *review) root() scope { return scope{review: r} }

func (r *review) err() error {
	if len(r.errors) == 0 {
		return nil
	}
	return r.errors.sorted()
}

// scope is a review as one table sees it: keys are relative to that table.
type scope struct {
	*review
	path string
}

func (s scope) in(table string) scope { return scope{s.review, keys.Join(s.path, table)} }

func (s scope) item(i int) scope { return scope{s.review, keys.Index(s.path, i)} }

func (s scope) problem(key, message string) Problem {
	path := keys.Join(s.path, key)
	return Problem{File: s.source.name, Line: s.source.doc.Line(path), Key: path, Message: message}
}

// report notes an error. A key gets one at most, since a second would follow from the first.
func (s scope) report(key, message string) {
	if p := s.problem(key, message); !s.faulty[p.Key] {
		s.faulty[p.Key] = true
		s.faulty[p.Key[:strings.LastIndex(p.Key, ".")+1]] = true
		s.errors = append(s.errors, p)
	}
}

func (s scope) errorf(key, format string, args ...any) { s.report(key, fmt.Sprintf(format, args...)) }

func (s scope) warnf(key, format string, args ...any) {
	s.warnings = append(s.warnings, s.problem(key, fmt.Sprintf(format, args...)))
}

// sound reports whether the table has no error so far.
func (s scope) sound() bool { return !s.faulty[s.path+"."] }

// claim notes that key uses a resource that nothing else may use.
func (s scope) claim(key, resource string) {
	if other, taken := s.claims[resource]; taken {
		s.errorf(key, "%s is already used by %s", resource, other)
		return
	}
	s.claims[resource] = keys.Join(s.path, key)
}

var bareNumber = regexp.MustCompile(`^[0-9]+$`)

// pin claims the pin that key names, if it names one.
func (s scope) pin(key, name string) {
	if bareNumber.MatchString(name) {
		name = "GPIO" + name // as periph reads it
	}
	if name != "" {
		s.claim(key, "pin "+strings.ToUpper(name))
	}
}

// need reports a key that is empty, but is needed for the reason given.
func (s scope) need(key, value, by string) {
	if value == "" {
		s.errorf(key, "is needed by %s", by)
	}
}

// name checks an id, which becomes part of topics and file names.
func (s scope) name(key, name string) {
	if mqtt.CheckName(name) != nil {
		s.errorf(key, "is %.40q, but must be 1 to 32 letters, digits, - and _", name)
	}
}

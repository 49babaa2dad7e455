package config

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/wpmec/wpmec/firmware/config/internal/keys"
)

const commentWidth = 100

var itemIndex = regexp.MustCompile(`\[\d+\]`)

// Commented returns the config as TOML, with a comment on each key. It holds the keys that are not at
// their default, and those that shown names, as "gateway.frame", "device.weight" or "device[1].weight".
// With all, the other keys follow as comments. Devices' keys are redacted.
func (c *Config) Commented(shown []string, all bool) string {
	defaults := map[string]string{}
	for _, table := range keys.Describe(Default()) {
		for _, key := range table.Keys {
			defaults[kindOf(table)+"."+key.Name] = key.Value
		}
	}
	var out strings.Builder
	explained := map[string]bool{}
	for _, table := range keys.Describe(c) {
		var body strings.Builder
		kind := kindOf(table)
		for _, key := range table.Keys {
			generic := kind + "." + key.Name
			named := slices.Contains(shown, keys.Join(table.Path, key.Name)) || slices.Contains(shown, generic)
			live := !table.Absent && !key.Absent && (named || key.Value != defaults[generic])
			if !live && (!all || explained[generic]) {
				continue
			}
			if !explained[generic] {
				body.WriteString(comment(key.Help))
			}
			explained[generic] = true
			fmt.Fprintf(&body, "%s%s = %s\n", unless(live, "#"), key.Name, key.Value)
		}
		if body.Len() == 0 {
			continue
		}
		out.WriteString("\n")
		if table.Header != "" {
			fmt.Fprintf(&out, "%s%s%s\n", unless(explained[kind], comment(table.Help)), unless(!table.Absent, "#"), table.Header)
		}
		explained[kind] = true
		out.WriteString(body.String())
	}
	return out.String()
}

// kindOf returns a table's path without its index or its name.
func kindOf(table keys.Table) string {
	kind, _, _ := strings.Cut(itemIndex.ReplaceAllString(table.Path, ""), ".")
	return kind
}

func unless(condition bool, text string) string {
	if condition {
		return ""
	}
	return text
}

// comment wraps text into comment lines.
func comment(text string) string {
	out, line := "", "#"
	for _, word := range strings.Fields(text) {
		if len(line)+1+len(word) > commentWidth {
			out, line = out+line+"\n", "#"
		}
		line += " " + word
	}
	return out + line + "\n"
}

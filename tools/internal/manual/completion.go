package manual

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// flagsOf returns the flags that can follow a command's name: its own, its default subcommand's, and --help.
func flagsOf(node *kong.Node) []*kong.Flag {
	flags := visibleFlags(node)
	if node.DefaultCmd != nil {
		flags = append(flags, visibleFlags(node.DefaultCmd)...)
	}
	for above := node.Parent; above != nil; above = above.Parent {
		flags = append(flags, slices.DeleteFunc(visibleFlags(above), func(f *kong.Flag) bool { return f.Name != "help" })...)
	}
	return flags
}

var alternatives = regexp.MustCompile(`^[a-z-]+(\|[a-z-]+)+$`)

// choices returns the words that a value can be, if they are known.
func choices(v *kong.Value) []string {
	switch {
	case v.Enum != "":
		return slices.DeleteFunc(v.EnumSlice(), func(s string) bool { return s == "" })
	case v.Flag != nil && alternatives.MatchString(v.Flag.PlaceHolder):
		return strings.Split(v.Flag.PlaceHolder, "|")
	}
	return nil
}

func takesPath(v *kong.Value) bool {
	if v.Flag == nil {
		return strings.HasPrefix(v.Name, "file") || strings.HasPrefix(v.Name, "dir")
	}
	return strings.Contains(v.Flag.PlaceHolder, "FILE") || strings.Contains(v.Flag.PlaceHolder, "DIR")
}

// words returns what can follow a command's name besides flags and paths.
func words(node *kong.Node) (list []string) {
	for _, c := range subcommands(node) {
		list = append(list, c.Name)
	}
	for _, arg := range node.Positional {
		list = append(list, choices(arg)...)
	}
	return list
}

func everyNode(app *kong.Node) []*kong.Node { return append([]*kong.Node{app}, commands(app)...) }

// Bash returns a completion script, which needs nothing of the bash-completion package.
func Bash(app *kong.Node) string {
	var names []string
	for _, c := range commands(app) {
		names = append(names, quote(path(c)))
	}
	var b strings.Builder
	fmt.Fprintf(&b, `# Completions of %[1]s for bash.
_%[1]s() {
	local command=%[1]s word words flags paths
	local this=${COMP_WORDS[COMP_CWORD]} last=${COMP_WORDS[COMP_CWORD - 1]}
	# Bash makes three words of --flag=value.
	if [[ $this == = ]]; then this=; elif [[ $last == = ]]; then last=${COMP_WORDS[COMP_CWORD - 2]}; fi
	for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
		case "$command $word" in %[2]s) command+=" $word" ;; esac
	done
	case "$command:$last" in
`, app.Name, strings.Join(names, " | "))
	for _, node := range everyNode(app) {
		var flags []string
		for _, f := range flagsOf(node) {
			if flags = append(flags, "--"+f.Name); !f.IsBool() {
				fmt.Fprintf(&b, "\t%s) words=%s paths=%t ;;\n", quote(path(node)+":--"+f.Name), quote(strings.Join(choices(f.Value), " ")), takesPath(f.Value))
			}
		}
		fmt.Fprintf(&b, "\t%s*) words=%s paths=%t flags=%s ;;\n", quote(path(node)+":"), quote(strings.Join(words(node), " ")),
			slices.ContainsFunc(node.Positional, takesPath), quote(strings.Join(flags, " ")))
	}
	fmt.Fprintf(&b, `	esac
	if [[ $this == -* || $words$paths == false ]]; then
		words=$flags
	elif $paths; then
		compopt -o default
	fi
	mapfile -t COMPREPLY < <(compgen -W "$words" -- "$this")
}
complete -F _%[1]s %[1]s
`, app.Name)
	return b.String()
}

// Zsh returns a completion function, for a file named _wpmec on fpath.
func Zsh(app *kong.Node) string {
	escape := strings.NewReplacer(`\`, `\\`, "[", `\[`, "]", `\]`, ":", `\:`).Replace
	action := func(v *kong.Value) string {
		if takesPath(v) {
			return ":" + v.Name + ":_files"
		}
		return ":" + v.Name + ":(" + strings.Join(choices(v), " ") + ")"
	}
	var b strings.Builder
	fmt.Fprintf(&b, "#compdef %s\n", app.Name)
	for _, node := range everyNode(app) {
		var specs, described []string
		for _, f := range flagsOf(node) {
			help := "[" + escape(sentence(f.Help)) + "]"
			if f.IsBool() {
				specs = append(specs, quote("--"+f.Name+help))
			} else {
				specs = append(specs, quote("*--"+f.Name+"="+help+action(f.Value)))
			}
		}
		for _, arg := range node.Positional {
			if arg.IsSlice() {
				specs = append(specs, quote("*"+action(arg)))
			} else {
				specs = append(specs, quote(action(arg)))
			}
		}
		for _, c := range subcommands(node) {
			described = append(described, quote(c.Name+":"+sentence(c.Help)))
		}
		function := "_" + strings.ReplaceAll(path(node), " ", "_")
		if described == nil {
			fmt.Fprintf(&b, "\n%s() {\n\t_arguments \\\n\t\t%s\n}\n", function, strings.Join(specs, " \\\n\t\t"))
			continue
		}
		fmt.Fprintf(&b, `
%[1]s() {
	local context state state_descr line
	local -A opt_args
	local -a described=(%[2]s)
	_arguments %[3]s '1:command:->command' '*::argument:->rest'
	case $state in
	command) _describe command described ;;
	rest) (( $+functions[%[1]s_$line[1]] )) && %[1]s_$line[1] ;;
	esac
}
`, function, strings.Join(described, "\n\t\t"), strings.Join(specs, " "))
	}
	fmt.Fprintf(&b, "\n_%s \"$@\"\n", app.Name)
	return b.String()
}

// Fish returns a completion script.
func Fish(app *kong.Node) string {
	quoted := func(s string) string { return "'" + strings.NewReplacer(`\`, `\\`, "'", `\'`).Replace(s) + "'" }
	var names []string
	for _, c := range commands(app) {
		names = append(names, quoted(path(c)))
	}
	var b strings.Builder
	fmt.Fprintf(&b, `# Completions of %[1]s for fish.
function __%[1]s_in
	set -l at %[1]s
	for word in (commandline -opc)
		contains -- "$at $word" %[2]s; and set at "$at $word"
	end
	test "$at" = "$argv"
end
complete -c %[1]s -f
`, app.Name, strings.Join(names, " "))
	for _, node := range everyNode(app) {
		add := func(options, help string) {
			fmt.Fprintf(&b, "complete -c %s -n '__%[1]s_in %s' %s -d %s\n", app.Name, path(node), options, quoted(sentence(help)))
		}
		for _, c := range subcommands(node) {
			add("-a "+c.Name, c.Help)
		}
		for _, arg := range node.Positional {
			if takesPath(arg) {
				add("-F", arg.Help)
			} else {
				add("-a "+quoted(strings.Join(choices(arg), " ")), arg.Help)
			}
		}
		for _, f := range flagsOf(node) {
			switch {
			case f.IsBool():
				add("-l "+f.Name, f.Help)
			case takesPath(f.Value):
				add("-l "+f.Name+" -r -F", f.Help)
			default:
				add("-l "+f.Name+" -x -a "+quoted(strings.Join(choices(f.Value), " ")), f.Help)
			}
		}
	}
	return b.String()
}

func sentence(help string) string {
	first, _, _ := strings.Cut(help, ". ")
	return strings.TrimSuffix(first, ".")
}

// quote makes one word for bash or zsh.
func quote(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }

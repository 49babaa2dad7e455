package table

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Role is a meaning that a column can have.
type Role struct {
	Name  string         // as --columns spells it
	Names *regexp.Regexp // matches a header's words, in lower case and joined by "_"
}

// The roles that tables of gains and of survey readings share.
var (
	DeviceRole = Role{"device", regexp.MustCompile(`^((device|dev|node|wd|sensor|receiver|tag|board)(_?(id|name))?|id|mac|dev_?eui)$`)}
	RSSIRole   = Role{"rssi", regexp.MustCompile(`rssi`)}
)

// Columns maps a role's name to its columns.
type Columns map[string][]int

// words returns a name's letters and digits in lower case, with "_" between the runs of them.
func words(name string) string {
	other := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	return strings.Join(strings.FieldsFunc(strings.ToLower(width.Narrow.String(name)), other), "_")
}

// Columns finds the columns of each role. The spec is the value of --columns, such as
// "time=1,device=node,rssi=4-7"; the roles that it leaves out are found by the header's names.
// given lists the roles that the spec names.
func (s *Sheet) Columns(spec string, roles ...Role) (found, given Columns, err error) {
	found, given = Columns{}, Columns{}
	taken := map[int]bool{}
	for item := range strings.SplitSeq(spec, ",") {
		if item = trim(item); item == "" {
			continue
		}
		role, columns, err := s.parseItem(item, roles)
		for _, column := range columns {
			if taken[column] {
				err = fmt.Errorf("column %d is named twice", column+1)
			}
			taken[column] = true
		}
		if err != nil {
			return nil, nil, &Error{File: s.name, Cause: fmt.Sprintf("--columns %.60s: %v", item, err)}
		}
		given[role] = append(given[role], columns...)
		found[role] = given[role]
	}
	for column, name := range s.header {
		name = words(name)
		i := slices.IndexFunc(roles, func(r Role) bool { return r.Names.MatchString(name) })
		if i >= 0 && !taken[column] && given[roles[i].Name] == nil {
			found[roles[i].Name] = append(found[roles[i].Name], column)
		}
	}
	return found, given, nil
}

var columnRange = regexp.MustCompile(`^(\d{1,9})(?:-(\d{1,9}))?$`)

func (s *Sheet) parseItem(item string, roles []Role) (role string, columns []int, err error) {
	role, place, ok := strings.Cut(item, "=")
	role, place = strings.ToLower(trim(role)), trim(place)
	var names []string
	for _, r := range roles {
		names = append(names, r.Name)
	}
	if !ok || !slices.Contains(names, role) {
		return "", nil, fmt.Errorf("write ROLE=COLUMN, where ROLE is one of %s", strings.Join(names, ", "))
	}
	m := columnRange.FindStringSubmatch(place)
	if m == nil {
		column := slices.IndexFunc(s.header, func(name string) bool { return words(name) == words(place) })
		if column < 0 || place == "" {
			return "", nil, fmt.Errorf("no column is named %q", place)
		}
		return role, []int{column}, nil
	}
	first, _ := strconv.Atoi(m[1])
	last, err := strconv.Atoi(m[2])
	if err != nil {
		last = first
	}
	if first < 1 || last < first || last > s.width {
		return "", nil, fmt.Errorf("the table's columns are 1 to %d", s.width)
	}
	for column := first - 1; column < last; column++ {
		columns = append(columns, column)
	}
	return role, columns, nil
}

// One returns the one column of a role, or -1 if it has none. Several are an error.
func (s *Sheet) One(found Columns, role string) (int, error) {
	switch columns := found[role]; len(columns) {
	case 0:
		return -1, nil
	case 1:
		return columns[0], nil
	default:
		return -1, s.Errorf(columns[1], "ambiguous: this and column %d may both be the %s; choose with --columns %s=%d",
			columns[0]+1, role, role, columns[0]+1)
	}
}

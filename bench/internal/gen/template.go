package gen

import (
	"fmt"
	"strings"
)

// Query is one instance of a named template.
type Query struct {
	Template string
	SQL      string
}

// Template is a statement on one line, with {1}, {2} and so on for its constants.
type Template struct {
	Name string
	SQL  string
}

// ParseTemplates reads statements that each follow a line "-- name: NAME".
// Whatever comes before the first of those lines is a comment.
func ParseTemplates(file string) []Template {
	var templates []Template
	for _, section := range strings.Split(file, "-- name: ")[1:] {
		name, sql, _ := strings.Cut(section, "\n")
		sql = strings.TrimSuffix(strings.Join(strings.Fields(sql), " "), ";")
		templates = append(templates, Template{strings.TrimSpace(name), sql})
	}
	return templates
}

// Fill puts the constants in their places.
func (t Template) Fill(constants ...any) Query {
	sql := t.SQL
	for i, constant := range constants {
		sql = strings.ReplaceAll(sql, fmt.Sprintf("{%d}", i+1), fmt.Sprint(constant))
	}
	return Query{t.Name, sql}
}

// List joins values for an IN list, each printed with format.
func List[T any](format string, values []T) string {
	items := make([]string, len(values))
	for i, value := range values {
		items[i] = fmt.Sprintf(format, value)
	}
	return strings.Join(items, ", ")
}

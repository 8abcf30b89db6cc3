package catalog

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
	"unicode"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// Name is a relation's name with its schema, unquoted.
type Name struct {
	Schema   string
	Relation string
}

// String returns the qualified name as SQL.
func (n Name) String() string { return Identifier(n.Schema) + "." + Identifier(n.Relation) }

var (
	plainName = regexp.MustCompile(`^[a-z_][a-z0-9_]*$`)
	// keywords remembers the scanner's answers, since each is a call into C.
	keywords sync.Map
)

// Identifier returns a name as SQL, in quotes only where it needs them.
func Identifier(name string) string {
	if plainName.MatchString(name) && !isKeyword(name) {
		return name
	}
	quoted := `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	if !strings.ContainsFunc(name, unprintable) {
		return quoted
	}
	// DDL is read on terminals, so control characters are spelled out.
	var escaped strings.Builder
	for _, r := range quoted {
		if unprintable(r) || r == '\\' {
			fmt.Fprintf(&escaped, `\%04X`, r)
		} else {
			escaped.WriteRune(r)
		}
	}
	return "U&" + escaped.String()
}

func unprintable(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }

func isKeyword(name string) bool {
	if known, ok := keywords.Load(name); ok {
		return known == true
	}
	scan, err := pg.Scan(name)
	// PostgreSQL 17 added keywords of these families to the scanner's grammar.
	keyword := err != nil || scan.Tokens[0].KeywordKind > pg.KeywordKind_UNRESERVED_KEYWORD ||
		name == "json" || strings.HasPrefix(name, "json_") || name == "merge_action"
	keywords.Store(name, keyword)
	return keyword
}

// Literal returns text as an SQL string constant that reads the same whatever
// standard_conforming_strings says.
func Literal(text string) string {
	quoted := "'" + strings.ReplaceAll(text, "'", "''") + "'"
	if strings.Contains(text, `\`) {
		return "E" + strings.ReplaceAll(quoted, `\`, `\\`)
	}
	return quoted
}

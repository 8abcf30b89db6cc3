package catalog

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
	"unicode"

	pg "github.com/pganalyze/pg_query_go/v5"

	"pgbrief.example/pgbrief/sql/lex"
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
	return spellName(quoted)
}

// spellName writes out a quoted name's control characters, since DDL is read on terminals.
func spellName(quoted string) string {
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

func unprintable(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

// Printable respells the names and strings of SQL that the server or the parser
// has printed. The meaning stays, whatever standard_conforming_strings says, but
// they hold no control character and so never reach another line.
func Printable(sql string) string {
	var text strings.Builder
	copied := 0
	for token := range lex.Tokens(sql) {
		spelled, odd := token.Text, strings.ContainsFunc(token.Text, unprintable)
		switch first := token.Text[0]; {
		case token.Kind == lex.QuotedName && odd:
			spelled = spellName(token.Text)
		case token.Kind == lex.Word && odd:
			spelled = spellName(`"` + token.Text + `"`)
		case token.Kind != lex.String:
		case first == '\'' && (odd || strings.Contains(token.Text, `\`)):
			spelled = spellString("E" + strings.ReplaceAll(token.Text, `\`, `\\`))
		case first == 'E':
			spelled = spellString(token.Text)
		}
		text.WriteString(sql[copied:token.Pos] + spelled)
		copied = token.Pos + len(token.Text)
	}
	return text.String() + sql[copied:]
}

func spellString(escapeString string) string {
	var spelled strings.Builder
	for _, r := range escapeString {
		if unprintable(r) {
			fmt.Fprintf(&spelled, `\u%04X`, r)
		} else {
			spelled.WriteRune(r)
		}
	}
	return spelled.String()
}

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

// PathSchemas lists the schemas of a search_path.
func PathSchemas(path string) []string {
	var schemas []string
	for token := range lex.Tokens(path) {
		if token.Kind == lex.Word || token.Kind == lex.QuotedName {
			schemas = append(schemas, token.Name())
		}
	}
	return schemas
}

package parse_test

import (
	"strings"
	"testing"

	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/parse"
)

func nest(open, core, closing string, n int) string {
	return "SELECT " + strings.Repeat(open, n) + core + strings.Repeat(closing, n)
}

func TestLargeStatementsParseAndPrint(t *testing.T) {
	for name, sql := range map[string]string{
		"IN list":    "SELECT 1 FROM t WHERE a IN (1" + strings.Repeat(", -2", 100_000) + ")",
		"OR list":    "SELECT 1 FROM t WHERE a = 1" + strings.Repeat(" OR a BETWEEN 1 AND 2", 5000),
		"joins":      "SELECT 1 FROM t" + strings.Repeat(" JOIN u ON u.a = t.a", 500),
		"sum":        nest("", "1", "+1", lex.MaxChain),
		"unions":     nest("", "1", " UNION SELECT 1", lex.MaxChain),
		"subqueries": nest("(SELECT ", "1", ")", lex.MaxNesting),
	} {
		tree, err := parse.Statement(sql)
		if err == nil {
			_, err = parse.SQL(tree)
		}
		if err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestStatementsPastTheLimitsAreRefused(t *testing.T) {
	const n = 100_000
	for sql, want := range map[string]string{
		nest("", "1", "+1", n):                            "chains",
		nest("", "1", "::int", n):                         "chains",
		nest("", "1", " IS NULL", n):                      "chains",
		nest("", "1", " BETWEEN 1 AND 2 IS NULL", n):      "chains",
		nest("", "1", " + t.or", n):                       "chains",
		nest("", "1", " UNION SELECT 1, 2", n):            "chains",
		nest("NOT ", "a", "", n):                          "chains",
		nest("(", "1", strings.Repeat("+1", 999)+")", 99): "chains",
		nest("(", "1", ")", n):                            "nests",
		nest("CASE WHEN a THEN ", "1", " END", n):         "nests",
		nest("", "1", ",1", lex.MaxTokens):                "tokens",
		nest(" ", "1", "", lex.MaxBytes):                  "larger",
		"SELECT 1\x00; DROP TABLE t":                      "NUL",
		"SELECT 1 \\! date":                               "backslash",
		"SELECT 1; SELECT 2":                              "one statement",
	} {
		if _, err := parse.Statement(sql); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", sql, err, want)
		}
	}
}

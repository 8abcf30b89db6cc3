package lex_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgbrief.example/pgbrief/sql/lex"
)

func ExampleShape() {
	fmt.Println(lex.Shape("SELECT * FROM sale WHERE shop IN (1, 2, -3)") == lex.Shape("select * from sale where shop in ($1)"))
	fmt.Println(lex.Redact("SELECT * FROM sale /* Ann */ WHERE note = 'x' ORDER BY 2 LIMIT 5"))
	// Output:
	// true
	// SELECT * FROM sale WHERE note = $1 ORDER BY 2 LIMIT $2
}

// Statements of one group share a shape, and no two groups do.
var shapeGroups = [][]string{
	{"SELECT a FROM t WHERE b = 1", "select A\nfrom T /* x */ where b=-2.5e3;", "SELECT a FROM t WHERE b = $7", "SELECT a FROM t WHERE b = true",
		`SELECT a FROM t WHERE b = E'it\'s'`, "SELECT a FROM t WHERE b = $x$ ' $x$", "SELECT a FROM t WHERE b = 'a'\n'b'",
		"PREPARE p (int) AS SELECT a FROM t WHERE b = $1", "DECLARE c9 NO SCROLL CURSOR WITH HOLD FOR SELECT a FROM t WHERE b = 0x1F"},
	{`SELECT "A" FROM t WHERE b = 1`},
	{"SELECT a FROM t WHERE b IS NULL"},
	{"SELECT a FROM t WHERE b IS TRUE"},
	{"SELECT a FROM t WHERE b IN (1)", "SELECT a FROM t WHERE b IN (1, -2, NULL)", "SELECT a FROM t WHERE b IN ($1 /*, ... */)"},
	{"SELECT a FROM t WHERE b = ANY (ARRAY[1, 2])", "SELECT a FROM t WHERE b = ANY (ARRAY[$1 /*, ... */])"},
	{"SELECT a FROM t WHERE (b, c) IN ((1, 2))", "SELECT a FROM t WHERE (b, c) IN ((1, 2), (3, 4), (5, 6))"},
	{"INSERT INTO t VALUES (1, now()) RETURNING a, b", "INSERT INTO t VALUES (1, now()), (2, now()), (3, now()) RETURNING a, b"},
	{"INSERT INTO t VALUES (1, 2, now()) RETURNING a, b"},
	{"SELECT a, b FROM t ORDER BY 1 LIMIT 3", "SELECT a, b FROM t ORDER BY 1 LIMIT $1"},
	{"SELECT a, b FROM t ORDER BY 2 LIMIT 3"},
	{"SELECT extract(year FROM d), d - interval '1' day, a - 1", "SELECT extract($1 FROM d), d - interval $2 day, a - $3", "SELECT extract(year FROM d), d - interval '1' day, a - -1"},
	{"SELECT 1"},
	{"SELECT 1, 2"},
}

func TestShape(t *testing.T) {
	groupOf := map[string]int{}
	for group, statements := range shapeGroups {
		for _, sql := range statements {
			if lex.Shape(sql) != lex.Shape(statements[0]) || lex.Shape(lex.Redact(sql)) != lex.Shape(sql) {
				t.Errorf("%q or its redaction differs in shape from %q", sql, statements[0])
			}
		}
		if other, taken := groupOf[lex.Shape(statements[0])]; taken {
			t.Errorf("%q has the shape of %q", statements[0], shapeGroups[other][0])
		}
		groupOf[lex.Shape(statements[0])] = group
	}
}

func TestRedact(t *testing.T) {
	for sql, want := range map[string]string{
		"/* a */ SELECT/**/x -- b\nFROM t WHERE y=-5 AND z = $2": "SELECT x FROM t WHERE y=$3 AND z = $2",
		"SELECT date'2020-01-01', x::varchar(10) GROUP BY 1, 2":  "SELECT date $1, x::varchar(10) GROUP BY 1, 2",
		"SELECT $q$secret$q$, U&'d', 'never closed":              "SELECT $1, $2, $3",
		"SELECT a FROM t ORDER BY f(7), 3 + a, 123456789":        "SELECT a FROM t ORDER BY f($1), $2 + a, $3",
	} {
		if got := lex.Redact(sql); got != want {
			t.Errorf("Redact(%q) = %q, want %q", sql, got, want)
		}
	}
}

func TestReplaceParams(t *testing.T) {
	values := map[int]string{1: "-5", 2: "'x'", 10: "7"}
	got := lex.ReplaceParams(`SELECT a-$1, '$1', "$1", b$1, $10, $3, $2 /* $2 */`, func(n int) (string, bool) {
		return values[n], values[n] != ""
	})
	if want := `SELECT a- -5, '$1', "$1", b$1, 7, $3, 'x' /* $2 */`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestUnwrap(t *testing.T) {
	for sql, want := range map[string]string{
		"(SELECT 1) UNION SELECT 2":                        "(SELECT 1) UNION SELECT 2",
		"PREPARE p (int) AS DELETE FROM t":                 "DELETE FROM t",
		"COPY (SELECT f(a) FROM t) TO STDOUT":              "SELECT f(a) FROM t",
		"CREATE TEMP TABLE x (a) AS TABLE t WITH DATA":     "TABLE t",
		"CREATE MATERIALIZED VIEW v AS SELECT 1":           "SELECT 1",
		"CREATE TABLE x AS SELECT 1 WITH NO DATA":          "",
		"CREATE TABLE x (a int GENERATED ALWAYS AS (1))":   "",
		"CREATE VIEW v AS SELECT 1":                        "",
		"PREPARE TRANSACTION 'as select'":                  "",
		"COPY t FROM STDIN":                                "",
		"EXPLAIN ANALYZE SELECT 1":                         "",
		"PREPARE p AS EXPLAIN ANALYZE DELETE FROM t":       "",
		"DECLARE c CURSOR FOR SELECT a FROM t FOR UPDATE ": "SELECT a FROM t FOR UPDATE",
	} {
		if got, ok := lex.Unwrap(sql); ok != (want != "") || ok && got != want {
			t.Errorf("Unwrap(%q) = %q, %v, want %q", sql, got, ok, want)
		}
	}
}

const script = `-- a comment; with a semicolon
\set ON_ERROR_STOP on
SELECT ';', "a;b" /* ; /* ; */ ; */ FROM t -- end; really
;;
CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; SELECT 2; END;
COPY t FROM stdin;
it's; data
\.
DO $body$ BEGIN PERFORM 1; END $body$;
SELECT 2 \gset
SELECT 3
\echo it's
FROM t \; SELECT (4;
CREATE RULE r AS ON INSERT TO t DO (NOTIFY a; NOTIFY b);
/* hint */ SELECT 5`

func TestScript(t *testing.T) {
	want := []lex.Command{
		{`\set ON_ERROR_STOP on`, 2}, {`SELECT ';', "a;b" /* ; /* ; */ ; */ FROM t`, 3},
		{"CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; SELECT 2; END", 5},
		{"COPY t FROM stdin", 6}, {"DO $body$ BEGIN PERFORM 1; END $body$", 9}, {"SELECT 2", 10},
		{"SELECT 3\nFROM t", 11}, {"SELECT (4", 13}, {"CREATE RULE r AS ON INSERT TO t DO (NOTIFY a; NOTIFY b)", 14},
		{"/* hint */ SELECT 5", 15},
	}
	// The padding moves the end of the first window through the script.
	for padding := 1<<20 - len(script); padding < 1<<20; padding += 7 {
		var got []lex.Command
		for command, err := range lex.Script(iotest.HalfReader(strings.NewReader(strings.Repeat(" ", padding) + script))) {
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, command)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("padding %d: got %+v", padding, got)
		}
	}
}

func FuzzLexer(f *testing.F) {
	f.Add(script)
	f.Add("SELECT 1e'a\\'', t1.c2, .5, 1..2, a$1$$, x=-.1, u&'a', 1_0\x00")
	for _, group := range shapeGroups {
		f.Add(group[len(group)-1])
	}
	f.Fuzz(func(t *testing.T, sql string) {
		var holes []lex.Token
		for token := range lex.Tokens(sql) {
			if slices.Contains([]lex.Kind{lex.String, lex.Number, lex.Comment, lex.Invalid}, token.Kind) || token.Text == "\x00" {
				holes = append(holes, token)
			}
		}
		var cut lex.Cut
		if cut.Set(sql); !slices.Equal(cut.Holes, holes) {
			t.Fatalf("Cut found %v, the scanner %v", cut.Holes, holes)
		}
		for statement := range lex.Split(sql) {
			if again := slices.Collect(lex.Split(statement)); len(again) != 1 {
				t.Fatalf("%q splits again into %q", statement, again)
			}
		}
		for _, err := range lex.Script(strings.NewReader(sql)) {
			if err != nil {
				t.Fatal(err)
			}
		}
		lex.Shape(sql)
		if lex.Check(sql) != nil {
			return
		}
		for token := range lex.Tokens(lex.Redact(sql)) {
			if token.Kind == lex.String || token.Kind == lex.Comment {
				t.Fatalf("%q survives in %q", token.Text, lex.Redact(sql))
			}
		}
	})
}

package main

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestHostileNamesAndTextStayText(t *testing.T) {
	const attack = "\n\\echo ran\n'\";DROP TABLE canary;--\x1b[2J\u202e<script>*/"
	db := pgtest.NewDatabase(t)
	schema, table, column := pgx.Identifier{"s" + attack}.Sanitize(), pgx.Identifier{"t" + attack}.Sanitize(), pgx.Identifier{"c" + attack}.Sanitize()
	names := strings.NewReplacer("TABLE_", schema+"."+table, "SCHEMA_", schema, "COLUMN_", column, "INDEX_", column,
		"VALUE_", "'"+strings.ReplaceAll(attack, "'", "''")+"'")
	db.Exec(t, names.Replace(`CREATE TABLE canary (); CREATE SCHEMA SCHEMA_;
		CREATE TABLE TABLE_ AS SELECT g AS id, g * 7 % 2003 AS COLUMN_, g % 5 AS kind, jsonb_build_object(VALUE_, g) AS document
		FROM generate_series(1, 20000) g;
		CREATE INDEX first ON TABLE_ (id); CREATE INDEX INDEX_ ON TABLE_ (id); ANALYZE`))
	workload := scratchFile(t, "workload\x1b[2J.sql", strings.Repeat(names.Replace(`
		SELECT * FROM TABLE_ WHERE COLUMN_ = 1 /* </pre><script>`+"\r\\echo ran\x1b[2J"+` */;
		SELECT * FROM TABLE_ WHERE document ->> VALUE_ = '5';
		SELECT kind AS COLUMN_, count(*), sum(id) FROM TABLE_ GROUP BY kind;`), 20)+names.Replace(`
		SELECT VALUE_::int FROM TABLE_; SELECT * FROM COLUMN_; SELECT 'a`+"\x00"+`b' FROM canary;
		ALTER ROLE app PASSWORD 'hunter2'; CREATE USER MAPPING FOR app SERVER s OPTIONS (password 'hunter2');
		SELECT * FROM dblink('host=db password=hunter2', 'SELECT 1') AS t (a int);`))
	arguments := []string{"advise", "-d", db.DSN, workload, "--kinds", "indexes,views", "--refresh-every", "24h"}
	outputs := map[string]string{}
	for _, format := range adviceFormats {
		got := invoke(t, "", append(arguments, "--format", format)...)
		outputs[format] = got.stdout
		forbidden := []string{"hunter2", "\x00", "\x1b", "\r", "\u202e"}
		if format == "html" {
			forbidden = append(forbidden, "<script>*/", "</pre><script>")
		}
		for _, text := range forbidden {
			if at := strings.Index(got.stdout+got.stderr, text); at >= 0 || got.code != 0 {
				t.Errorf("%s: exit %d, %q in %.200q", format, got.code, text, (got.stdout + got.stderr)[max(0, at-100):])
			}
		}
	}
	advice := decodeAdvice(t, outputs["json"])
	if len(advice.Indexes) != 2 || len(advice.Views) != 1 || len(advice.Drops) != 1 {
		t.Fatal(outputs["text"])
	}
	if printed := psql(t, db.DSN, outputs["sql"]+"TABLE canary"); printed != "" {
		t.Errorf("the script printed %q", printed)
	}
	wantIndexes(t, adviceOf(t, "-d", db.DSN, workload))
}

func TestLargeStatementsAreOrdinaryAndThosePastTheLimitsAreSkipped(t *testing.T) {
	db := newSales(t)
	var list, join strings.Builder
	for i := range 100_000 {
		list.WriteString(strconv.Itoa(i) + ",")
	}
	for i := 1; i < 50; i++ {
		fmt.Fprintf(&join, " JOIN tiny t%d ON t%[1]d.id = t%d.parent", i, i-1)
	}
	db.Exec(t, "CREATE TABLE tiny AS SELECT g AS id, g AS parent FROM generate_series(1, 9) g; ANALYZE tiny")
	workload := scratchFile(t, "workload.sql", strings.Join([]string{
		"SELECT * FROM sale WHERE shop = 1 AND id IN (" + list.String() + "0)",
		"SELECT note FROM sale, tiny t0" + join.String() + " WHERE item = 1 AND t0.id = sale.id",
		"SELECT " + strings.Repeat("(", 100_000) + "id" + strings.Repeat(")", 100_000) + " FROM sale",
		"SELECT id" + strings.Repeat("+1", 100_000) + " FROM sale",
		"SELECT '" + strings.Repeat("x", 17<<20) + "' FROM sale",
	}, ";\n"))
	advice := adviceOf(t, "-d", db.DSN, workload, "--time-limit", "0")
	if len(advice.Indexes) != 2 || advice.Workload.PlannedTemplates != 2 {
		t.Errorf("%d indexes for %+v", len(advice.Indexes), advice.Workload)
	}
	wantPhrases(t, fmt.Sprint(advice.Skipped), "levels deep", workload+":3", "chains more", workload+":4", "larger than", workload+":5")
}

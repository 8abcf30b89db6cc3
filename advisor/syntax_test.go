package advisor_test

import (
	"testing"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/internal/pgtest"
	"pgbrief.example/pgbrief/sql/workload"
)

func TestSyntaxNewerThanTheParserIsReportedAndPlanned(t *testing.T) {
	statements := []string{
		"SELECT * FROM sale WHERE id = 1",
		"SELECT n FROM sale, JSON_TABLE(document, '$[*]' COLUMNS (n int PATH '$.n' DEFAULT 0 ON EMPTY)) WHERE shop = 5",
		"MERGE INTO sale USING (VALUES (1, 'a')) v (n, s) ON id = n WHEN MATCHED THEN DELETE RETURNING s, item + 1",
		"MERGE INTO sale USING (SELECT 7 AS wanted) w ON item = wanted WHEN MATCHED THEN UPDATE SET shop = 1 RETURNING merge_action(), id",
	}
	pgtest.EachVersion(t, func(t *testing.T, db *pgtest.Database) {
		db.Exec(t, smallTable("sale"))
		if db.Version < 17 {
			advice := advise(t, db, script(t, statements...), advisor.Options{})
			expectAdvice(t, advice, "public.sale (id)")
			expectMentions(t, advice.Skipped, "does not parse", "JSON_TABLE", "MERGE INTO")
			return
		}
		reader := newReader(t, db, "sale")
		for _, w := range []*workload.Workload{script(t, statements...), observe(t, db, statements...)} {
			for _, advice := range []*advisor.Advice{advise(t, db, w, advisor.Options{}), adviseAs(t, reader, w)} {
				expectMentions(t, definitions(advice), "public.sale (id)", "public.sale (shop)", "public.sale (item)")
				expectMentions(t, advice.Notes, "newer than pgbrief's parser", "SELECT n FROM sale, JSON_TABLE", "MERGE INTO sale")
				if advice.Workload.PlannedTemplates != len(statements) {
					t.Errorf("skipped %+v", advice.Skipped)
				}
			}
		}
	})
}

func TestShortenedListsOfPostgreSQL18GetAdvice(t *testing.T) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, smallTable("sale"))
	export := "query,calls,total_exec_time,rows,wal_buffers_full,parallel_workers_launched\n" +
		`"SELECT * FROM sale WHERE shop IN ($1 /*, ... */)",100,90,2000,0,0` + "\n" +
		`"SELECT * FROM sale WHERE item = ANY (ARRAY[$1 /*, ... */]) AND id > $2",100,50,800,0,0` + "\n"
	advice := advise(t, db, script(t, export), advisor.Options{})
	expectMentions(t, definitions(advice), "public.sale (shop)", "public.sale (item")
	// The list is as long as the rows observed need.
	if rows := queryText(t, db.Conn, "SELECT count(*) BETWEEN 10 AND 40 FROM ("+advice.Statements[0].Bound+") bound"); rows != "true" {
		t.Errorf("%s is far from 20 rows", advice.Statements[0].Bound)
	}
}

package advisor_test

import (
	"context"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/internal/pgserver"
	"pgbrief.example/pgbrief/internal/pgtest"
)

// adviceCase is a file of testdata/cases. Its first line says what is hard.
// "-- setup" builds the database. "-- workload" has a statement a line, which
// "20 x" runs 20 times and measures; the advisor reads pg_stat_statements, or
// under "-- workload file" the text. "-- reference" has indexes known to serve.
type adviceCase struct {
	setup, reference string
	asFile           bool
	lines            []caseLine
}

type caseLine struct {
	times int // 0 for a line that is run once and not measured
	sql   string
}

var (
	caseHeading = regexp.MustCompile(`(?m)^-- (setup|workload|workload file|reference)$`)
	repeated    = regexp.MustCompile(`^(\d+) x (.*)`)
)

func readCase(t *testing.T, text string) adviceCase {
	t.Helper()
	sections := caseHeading.Split(text, -1)
	if len(sections) != 4 {
		t.Fatalf("the case has %d sections", len(sections)-1)
	}
	c := adviceCase{setup: sections[1], reference: strings.TrimSpace(sections[3]), asFile: strings.Contains(text, "-- workload file")}
	for line := range strings.Lines(strings.TrimSpace(sections[2])) {
		parsed := caseLine{sql: strings.TrimSpace(line)}
		if match := repeated.FindStringSubmatch(parsed.sql); match != nil {
			parsed.times, _ = strconv.Atoi(match[1])
			parsed.sql = match[2]
		}
		c.lines = append(c.lines, parsed)
	}
	return c
}

// blocks runs each measured statement after extra, and returns the blocks that it touched.
func (c adviceCase) blocks(t *testing.T, db *pgtest.Database, extra string) []float64 {
	t.Helper()
	conn := pgtest.Connect(t, db.DSN).PgConn()
	run := func(sql string) [][][]byte {
		results, err := conn.Exec(context.Background(), sql).ReadAll()
		if err != nil {
			t.Fatalf("%s: %v", sql, err)
		}
		return results[0].Rows
	}
	run("BEGIN; " + extra)
	defer run("ROLLBACK")
	var touched []float64
	for _, line := range c.lines {
		if line.times == 0 {
			run(line.sql)
			continue
		}
		var explained []struct{ Plan map[string]any }
		if err := json.Unmarshal(run("EXPLAIN (ANALYZE, BUFFERS, FORMAT JSON) " + line.sql)[0][0], &explained); err != nil {
			t.Fatal(err)
		}
		hit, _ := explained[0].Plan["Shared Hit Blocks"].(float64)
		read, _ := explained[0].Plan["Shared Read Blocks"].(float64)
		touched = append(touched, hit+read)
	}
	return touched
}

// check demands that each statement gains 90% of the blocks that the reference
// saves, with at most one index more, and that the advice is not given twice.
func (c adviceCase) check(t *testing.T, db *pgtest.Database) {
	db.Exec(t, "DROP EXTENSION hypopg, pg_stat_statements;"+c.setup+
		"CREATE EXTENSION IF NOT EXISTS hypopg; CREATE EXTENSION IF NOT EXISTS pg_stat_statements")
	vacuum(t, db)
	var before, best []float64
	if c.reference != "" {
		before, best = c.blocks(t, db, ""), c.blocks(t, db, c.reference+"ANALYZE "+userTables(t, db))
	}
	var statements []string
	for _, line := range c.lines {
		statements = append(statements, slices.Repeat([]string{line.sql}, max(1, line.times))...)
	}
	w := script(t, statements...)
	if !c.asFile {
		w = observe(t, db, statements...)
	}

	advice := advise(t, db, w, advisor.Options{})
	if advice.Workload.PlannedTemplates != advice.Workload.Templates || advice.Partial != "" {
		t.Errorf("not everything was planned: %s %+v", advice.Partial, advice.Skipped)
	}
	wanted := strings.Count(c.reference, "CREATE INDEX")
	if len(advice.Indexes) > wanted+min(1, wanted) {
		t.Fatalf("%d indexes serve, but the advice is %s", wanted, definitions(advice))
	}
	if wanted == 0 {
		return
	}
	buildIndexes(t, db, advice) // No new ANALYZE: another random sample may rightly give other advice.
	gains := false
	for i, got := range c.blocks(t, db, "") {
		if best[i]*2 >= before[i] {
			continue
		}
		if gains = true; before[i]-got < 0.9*(before[i]-best[i]) {
			t.Errorf("%v blocks with %s, %v with the reference, %v with neither", got, definitions(advice), best[i], before[i])
		}
	}
	if !gains {
		t.Errorf("the case is faulty: its reference saves too little, %v to %v", before, best)
	}
	if again := advise(t, db, w, advisor.Options{}); len(again.Indexes) > 0 {
		t.Errorf("after %s, the advice is %s", definitions(advice), definitions(again))
	}
}

var allCases = flag.Bool("all-cases", false, "give the older versions every case, not a sixth each")

func TestCases(t *testing.T) {
	paths, err := filepath.Glob("testdata/cases/*.sql")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no cases: %v", err)
	}
	versions, err := pgserver.Versions(pgserver.Options{})
	if err != nil {
		t.Fatal(err)
	}
	pgtest.EachVersion(t, func(t *testing.T, first *pgtest.Database) {
		for i, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			inShare := *allCases || first.Version == slices.Max(versions) || i%6 == first.Version%6 ||
				strings.Contains(string(text), "Differs by version")
			if !inShare || first.Version < 15 && strings.Contains(string(text), "Needs PostgreSQL 15") {
				continue
			}
			t.Run(strings.TrimSuffix(filepath.Base(path), ".sql"), func(t *testing.T) {
				t.Parallel()
				readCase(t, string(text)).check(t, first.Server.NewDatabase(t))
			})
		}
	})
}

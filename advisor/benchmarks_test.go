package advisor_test

import (
	"context"
	"encoding/json"
	"testing"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/internal/pgtest"
	"pgbrief.example/pgbrief/sql/workload"
)

var benchmarkTemplates = map[bench.Benchmark]int{bench.TPCH: 22, bench.SSB: 13}

// loadBenchmark loads the data and returns so many rounds of its queries.
func loadBenchmark(t *testing.T, db *pgtest.Database, benchmark bench.Benchmark, scale float64, rounds int) []string {
	t.Helper()
	if err := bench.Load(context.Background(), db.Conn, benchmark, bench.LoadOptions{Scale: scale, Seed: 1}); err != nil {
		t.Fatal(err)
	}
	queries, err := bench.Queries(benchmark, bench.QueryOptions{Count: rounds * benchmarkTemplates[benchmark], Scale: scale, Seed: 1})
	if err != nil {
		t.Fatal(err)
	}
	var statements []string
	for _, query := range queries {
		statements = append(statements, query.SQL)
	}
	return statements
}

func TestStoredBenchmarkTextsPlanAndRun(t *testing.T) {
	for benchmark, templates := range benchmarkTemplates {
		t.Run(string(benchmark), func(t *testing.T) {
			t.Parallel()
			pgtest.EachVersion(t, func(t *testing.T, db *pgtest.Database) {
				advice := advise(t, db, observe(t, db, loadBenchmark(t, db, benchmark, 0.01, 1)...), advisor.Options{})
				if advice.Workload.Templates != templates || advice.Workload.PlannedTemplates != templates || len(advice.Indexes) == 0 {
					t.Fatalf("%+v, %d indexes, skipped %+v", advice.Workload, len(advice.Indexes), advice.Skipped)
				}
				buildIndexes(t, db, advice)
				for _, st := range advice.Statements {
					if st.Values != "statistics" {
						t.Errorf("%s values for %s", st.Values, st.SQL)
					}
					db.Exec(t, st.Bound)
				}
			})
		})
	}
}

// plannerCost adds up the statements' costs with the advice really built.
func plannerCost(t *testing.T, db *pgtest.Database, advice *advisor.Advice, statements []string) (total float64) {
	t.Helper()
	db.Exec(t, "BEGIN")
	defer db.Exec(t, "ROLLBACK")
	for _, index := range advice.Indexes {
		db.Exec(t, index.DDL)
	}
	for _, sql := range statements {
		results, err := db.Conn.PgConn().Exec(context.Background(), "EXPLAIN (FORMAT JSON) "+sql).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		var explained []struct {
			Plan struct {
				Cost float64 `json:"Total Cost"`
			}
		}
		if err := json.Unmarshal(results[0].Rows[0][0], &explained); err != nil {
			t.Fatal(err)
		}
		total += explained[0].Plan.Cost
	}
	return total
}

func TestSummaryTunesAsWellAsTheWholeWorkload(t *testing.T) {
	for benchmark := range benchmarkTemplates {
		t.Run(string(benchmark), func(t *testing.T) {
			t.Parallel()
			db := pgtest.NewDatabase(t)
			statements := loadBenchmark(t, db, benchmark, 0.01, 3)
			w := script(t, statements...)
			fromSummary := advise(t, db, w, advisor.Options{})
			whole := &workload.Summary{Workload: w.Totals(), Statements: w.Distinct()}
			fromWhole, err := advisor.Advise(context.Background(), db.Config(), whole, advisor.Options{Workload: w})
			if err != nil {
				t.Fatal(err)
			}

			none, summarized, full := plannerCost(t, db, &advisor.Advice{}, statements), plannerCost(t, db, fromSummary, statements), plannerCost(t, db, fromWhole, statements)
			t.Logf("cost %.0f untuned, %.0f from the summary in %d plans, %.0f from the whole in %d",
				none, summarized, fromSummary.PlannerCalls, full, fromWhole.PlannerCalls)
			if summarized > none/2 || summarized > 1.15*full || 2*fromSummary.PlannerCalls > fromWhole.PlannerCalls {
				t.Errorf("the summary gave %s\nthe whole gave %s", definitions(fromSummary), definitions(fromWhole))
			}
		})
	}
}

package advisor_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/internal/pgtest"
	"pgbrief.example/pgbrief/sql/workload"
)

// twoTables returns a workload that needs one index on sale and one on job.
func twoTables(t *testing.T) (*pgtest.Database, *workload.Workload) {
	db := pgtest.NewDatabase(t)
	db.Exec(t, smallTable("sale")+smallTable("job")+"CREATE INDEX ON job (id)")
	return db, script(t, "SELECT * FROM sale WHERE shop = 1", "SELECT * FROM sale WHERE shop = 1", "SELECT * FROM job WHERE item = $1")
}

// at runs fault once, when the advisor first reports a stage.
func at(stage string, fault func()) advisor.Options {
	fault = sync.OnceFunc(fault)
	return advisor.Options{Progress: func(message string) {
		if strings.HasPrefix(message, stage) {
			fault()
		}
	}}
}

func TestLockedOrDroppedTableCostsOnlyItsOwnStatements(t *testing.T) {
	for _, c := range []struct{ stage, ddl, reason string }{
		{"planning", "BEGIN; ALTER TABLE job ADD note text", "uses a table that was locked"},
		{"trying", "BEGIN; ALTER TABLE job ADD note text", "lock timeout"},
		{"trying", "DROP TABLE job", "uses a table that was not found"},
	} {
		t.Run(c.stage+" "+c.ddl, func(t *testing.T) {
			t.Parallel()
			db, w := twoTables(t)
			advice := advise(t, db, w, at(c.stage, func() { db.Exec(t, c.ddl) }))
			expectAdvice(t, advice, "public.sale (shop)")
			expectMentions(t, []any{advice.Skipped, advice.Partial}, c.reason)
		})
	}
}

func TestInterruptionAtEveryStepGivesMarkedAdviceOrAnError(t *testing.T) {
	db, w := twoTables(t)
	summary := tuningSummary(t, w)
	summary.Statements = summary.Statements[:1] // The other is left to the last stage.
	advised := false
	for steps := 1; ; steps++ {
		ctx, cancel := context.WithCancel(t.Context())
		left := steps
		advice, err := advisor.Advise(ctx, db.Config(), summary, advisor.Options{Workload: w, Progress: func(string) {
			if left--; left == 0 {
				cancel()
			}
		}})
		cancel()
		if left > 0 {
			break
		}
		if err != nil && (advised || !errors.Is(err, context.Canceled)) || err == nil && advice.Partial != "it was interrupted" {
			t.Fatalf("after %d steps: %v, %+v", steps, err, advice)
		}
		if err == nil && advised && len(advice.Indexes) == 0 {
			t.Errorf("after %d steps the advice found so far is lost", steps)
		}
		advised = advised || err == nil && len(advice.Indexes) > 0
	}
	if !advised {
		t.Error("no interrupted run gave an index")
	}
}

func TestSessionThatIsEndedIsOpenedAgainOnlyTwice(t *testing.T) {
	db, w := twoTables(t)
	const sessions = "FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'pgbrief'"
	ended := func(times int) *advisor.Advice {
		searching := false
		return advise(t, db, w, advisor.Options{Progress: func(message string) {
			if searching = searching || strings.HasPrefix(message, "planning statement 2"); searching && times > 0 {
				times--
				db.Exec(t, "SELECT pg_terminate_backend(pid) "+sessions)
				await(t, db.Conn, "NOT EXISTS (SELECT "+sessions+")")
			}
		}})
	}
	if advice := ended(2); len(advice.Indexes) != 2 || advice.Partial != "" {
		t.Errorf("advised %q, partial %q", definitions(advice), advice.Partial)
	}
	expectMentions(t, ended(4).Partial, "the connection to the server was lost")
}

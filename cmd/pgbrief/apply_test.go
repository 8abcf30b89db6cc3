package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/internal/pgtest"
)

// twinShops returns two databases with the same table, and a workload that needs one index on it.
func twinShops(t *testing.T) (origin, twin *pgtest.Database, workload string) {
	origin, twin = pgtest.NewDatabase(t), pgtest.NewDatabase(t)
	for _, db := range []*pgtest.Database{origin, twin} {
		db.Exec(t, "CREATE TABLE orders AS SELECT i AS id, i % 10000 AS customer FROM generate_series(1, 50000) i")
		db.Exec(t, "VACUUM ANALYZE orders")
	}
	return origin, twin, scratchFile(t, "workload.sql", "SELECT * FROM orders WHERE customer = 42;")
}

func wantFailure(t *testing.T, code int, phrase string, args ...string) {
	t.Helper()
	if got := invoke(t, "yes\n", args...); got.code != code || !strings.Contains(got.stderr, phrase) {
		t.Errorf("pgbrief %s: got %+v, want exit %d and %q", strings.Join(args, " "), got, code, phrase)
	}
}

func TestAdviceIsVerifiedAppliedAndNotRepeated(t *testing.T) {
	origin, twin, workload := twinShops(t)
	dir := t.TempDir()
	advice, verified, page := filepath.Join(dir, "advice.json"), filepath.Join(dir, "verified.json"), filepath.Join(dir, "report.html")
	succeed(t, "advise", "-d", origin.DSN, workload, "-o", advice)

	wantFailure(t, 1, "--allow-origin", "verify", advice, "-d", origin.DSN)
	wantPhrases(t, succeed(t, "verify", advice, "-d", twin.DSN, "-o", page, "--save", verified), "Measured on "+twin.Name, "faster", "Kept")
	html, err := os.ReadFile(page)
	if err != nil {
		t.Fatal(err)
	}
	wantPhrases(t, string(html), "Verified advice for "+origin.Name, "CREATE INDEX CONCURRENTLY")

	wantFailure(t, 1, "add --yes", "apply", verified, "-d", origin.DSN)
	wantPhrases(t, succeed(t, "apply", verified, "-d", origin.DSN, "--dry-run"), ": pending\nCREATE INDEX CONCURRENTLY orders_customer")
	wantPhrases(t, succeed(t, "apply", verified, "-d", origin.DSN, "--yes"), ": built")
	wantPhrases(t, succeed(t, "apply", verified, "-d", origin.DSN, "--format", "json"), `"status": "exists"`)

	var again advisor.Advice
	err = json.Unmarshal([]byte(succeed(t, "advise", "-d", origin.DSN, workload, "--format", "json")), &again)
	if err != nil || len(again.Indexes) > 0 || len(again.Drops) > 0 {
		t.Errorf("advised again: %+v, %v", again, err)
	}
}

func TestVerifyRefusesTheSourceOfAdvicePlannedElsewhere(t *testing.T) {
	origin, twin, workload := twinShops(t)
	advice := filepath.Join(t.TempDir(), "advice.json")
	succeed(t, "advise", "-d", origin.DSN, "--plan-on", twin.DSN, workload, "-o", advice)
	wantFailure(t, 1, "--allow-origin", "verify", advice, "-d", origin.DSN)
	wantPhrases(t, succeed(t, "verify", advice, "-d", twin.DSN, "--format", "sql"), "CREATE INDEX CONCURRENTLY")

	succeed(t, "advise", "-d", origin.DSN, workload, "--redact", "-o", advice)
	wantFailure(t, 1, "--redact", "verify", advice, "-d", twin.DSN)
}

func TestVerifyAndApplyRefuseWrongUsage(t *testing.T) {
	dsn, notAdvice := pgtest.NewDatabase(t).DSN, scratchFile(t, "advice.sql", "CREATE INDEX ON t (a);")
	for _, command := range []string{"verify", "apply"} {
		wantFailure(t, 2, "needs one file", command, "-d", dsn)
		wantFailure(t, 2, "name it with -d", command, notAdvice)
		wantFailure(t, 2, "must be positive", command, notAdvice, "-d", dsn, "--lock-timeout", "0s")
		wantFailure(t, 1, "advice.sql: not advice", command, notAdvice, "-d", dsn)
	}
}

func TestSummariesAndDifferencesAsHTML(t *testing.T) {
	before, after := savedDay(t, "orders", 10), savedDay(t, "invoices", 100)
	wantPhrases(t, succeed(t, "compress", before, "--format", "html"), "<!DOCTYPE html>", "<svg", "orders")
	wantPhrases(t, succeed(t, "diff", before, after, "--format", "html"), "<!DOCTYPE html>", "Drift", "invoices")
}

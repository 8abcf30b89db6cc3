package main

import (
	"strings"
	"testing"

	"pgbrief.example/pgbrief/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// outcome is what a run of the program left behind.
type outcome struct {
	code           int
	stdout, stderr string
}

// invoke runs the program in this process.
func invoke(t *testing.T, stdin string, args ...string) outcome {
	t.Helper()
	var stdout, stderr strings.Builder
	code := run(t.Context(), args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

func TestLoadedDatabaseRunsThePrintedQueries(t *testing.T) {
	db := pgtest.NewDatabase(t)
	if got := invoke(t, "", "load", "ssb", "--scale", "0.01", "-d", db.DSN); got.code != 0 || !strings.Contains(got.stderr, "lineorder") {
		t.Fatalf("load: %+v", got)
	}
	got := invoke(t, "", "queries", "ssb", "--count", "13", "--scale", "0.01")
	if lines := strings.Count(got.stdout, ";\n"); got.code != 0 || lines != 13 {
		t.Fatalf("queries printed %d statements: %+v", lines, got)
	}
	db.Exec(t, got.stdout)

	if got := invoke(t, "", "load", "tpch", "--scale", "0.01", "-d", db.DSN); got.code != 1 || !strings.Contains(got.stderr, "already has supplier") {
		t.Errorf("loading over existing tables: %+v", got)
	}
}

func TestWrongUsageExitsWithTwo(t *testing.T) {
	for args, want := range map[string]string{
		"load":                       "name one benchmark",
		"queries tpch ssb":           "name one benchmark",
		"queries tpcds":              "unknown benchmark",
		"queries ssb --scale 0":      "between 0.01 and",
		"queries ssb --count -1":     "--count",
		"queries ssb --seed first":   "seed",
		"run":                        "name one experiment",
		"run everything":             "unknown experiment",
		"run all --tasks tables":     "unknown task",
		"run all --benchmarks tpch,": "unknown benchmark",
		"run all --scale 0":          "--scale must be above 0",
		"run all --scale 0.001":      "between 0.01 and",
		"run all --sample -1":        "negative",
	} {
		if got := invoke(t, "", strings.Fields(args)...); got.code != 2 || !strings.Contains(got.stderr, want) {
			t.Errorf("%s: got %+v, want exit 2 and %q", args, got, want)
		}
	}
}

func TestRunRefusesADirectoryThatIsAFile(t *testing.T) {
	if got := invoke(t, "", "run", "trade-off", "-o", "main.go"); got.code != 1 || !strings.Contains(got.stderr, "not a directory") {
		t.Errorf("got %+v", got)
	}
}

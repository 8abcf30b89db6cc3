package experiment

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/internal/pgtest"
)

// small returns options for a quick run on the tests' server. When the test
// ends, it checks that the run left no database there.
func small(t *testing.T) Options {
	t.Helper()
	db := pgtest.NewDatabase(t)
	scratch := func() (count int) {
		err := db.Conn.QueryRow(context.Background(), "SELECT count(*) FROM pg_database WHERE datname LIKE 'pgbrief_bench_%'").Scan(&count)
		if err != nil {
			t.Error(err)
		}
		return count
	}
	before := scratch()
	t.Cleanup(func() {
		if left := scratch() - before; left > 0 {
			t.Errorf("%d scratch databases are left", left)
		}
	})
	return Options{Directory: t.TempDir(), Server: db.Config(), Seed: 1, Quick: true}
}

func conduct(t *testing.T, name string, options Options) *report.Result {
	t.Helper()
	if err := Run(t.Context(), name, options); err != nil {
		t.Fatal(err)
	}
	result, err := readResult(filepath.Join(options.Directory, name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// figure returns a column's number in the first row that has all the given cells.
func figure(t *testing.T, result *report.Result, tableName, column string, cells ...any) float64 {
	t.Helper()
	for _, table := range result.Tables {
		for _, row := range table.Rows {
			value, isNumber := table.Cell(row, column).(float64)
			if table.Name == tableName && isNumber && !slices.ContainsFunc(cells, func(cell any) bool { return !slices.Contains(row, cell) }) {
				return value
			}
		}
	}
	t.Fatalf("table %s has no %s for %v", tableName, column, cells)
	return 0
}

func TestASummaryServesAllThreeUseCases(t *testing.T) {
	options := small(t)
	options.Benchmarks, options.Statements, options.Sample = []bench.Benchmark{bench.SSB}, 26, 3
	options.TimeLimit = time.Minute
	result := conduct(t, "use-cases", options)
	for _, task := range allTasks {
		of := func(column, tuned string) float64 { return figure(t, result, "slowdown", column, task, tuned) }
		untuned, whole, tuned := of("planner cost", noTuning), of("planner cost", "whole workload"), of("planner cost", "summary")
		if tuned > 0.5*untuned || untuned-tuned < 0.9*(untuned-whole) {
			t.Errorf("%s: the cost fell from %.0f to %.0f, and with the whole workload tuned to %.0f", task, untuned, tuned, whole)
		}
		if fewer := of("times fewer calls", "summary"); task == indexesTask && fewer < 1.5 {
			t.Errorf("%s: the summary needed only %.1f times fewer planner calls", task, fewer)
		}
		if views := of("views", "summary"); task != bothTask && (views > 0) != (task == viewsTask) {
			t.Errorf("%s: %v views were advised", task, views)
		}
		if of("workload seconds", "summary") <= 0 || of("MB", "summary") <= 0 {
			t.Errorf("%s: nothing was built or timed", task)
		}
	}
	if !strings.Contains(result.Settings["server"], "random_page_cost = 1.1") || result.Hardware.Cores == 0 {
		t.Errorf("the conditions are missing: %v, %v", result.Settings, result.Hardware)
	}
}

func TestInterruptedRunGoesOnWithoutLoadingAgain(t *testing.T) {
	options := small(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	options.Progress = func(message string) {
		if strings.HasPrefix(message, "timing compression") {
			interrupt()
		}
	}
	if err := Run(ctx, "scale", options); !errors.Is(err, context.Canceled) {
		t.Fatalf("the interrupted run gave %v", err)
	}

	options.Progress = func(message string) {
		if strings.HasPrefix(message, "loading") || strings.HasPrefix(message, "observing") {
			t.Errorf("done again: %s", message)
		}
	}
	result := conduct(t, "scale", options)
	merged, scratch := figure(t, result, "merge", "rho_1", "merged", 7.0), figure(t, result, "merge", "rho_1", "from scratch", 7.0)
	if merged < scratch-0.05 {
		t.Errorf("seven merged batches have rho_1 %.3f, against %.3f from scratch", merged, scratch)
	}
	if journals, err := filepath.Glob(filepath.Join(options.Directory, "unfinished-*")); err != nil || len(journals) > 0 {
		t.Errorf("a finished run left %v, %v", journals, err)
	}
}

func TestGSUMCoversMoreThanSampling(t *testing.T) {
	options := small(t)
	result := conduct(t, "algorithms", options)
	if ours, random := figure(t, result, "comparison", "alpha_avg", "GSUM", 100.0), figure(t, result, "comparison", "alpha_avg", "random", 100.0); ours <= random {
		t.Errorf("GSUM covers %.2f, and a random sample %.2f", ours, random)
	}
	result = conduct(t, "test-workload", options)
	for _, target := range []string{"input", "uniform"} {
		of := func(column, method string) float64 { return figure(t, result, "scores", column, target, method) }
		if of("ms", "GSUM") > of("budget ms", "GSUM") || of("alpha", "GSUM") < of("alpha", "random, median") {
			t.Errorf("%s target: GSUM took %v of %v ms, and covers %v", target, of("ms", "GSUM"), of("budget ms", "GSUM"), of("alpha", "GSUM"))
		}
	}
	page, err := os.ReadFile(filepath.Join(options.Directory, PageName))
	if err != nil || !strings.Contains(string(page), "Weight transfer") || !strings.Contains(string(page), "Region by year") {
		t.Errorf("the page does not show both runs (%v)", err)
	}
}

func TestDamagedEarlierResultIsReportedAndKept(t *testing.T) {
	var messages string
	options := Options{Directory: t.TempDir(), Quick: true, Progress: func(message string) { messages += message }}
	damaged := filepath.Join(options.Directory, "hard.json")
	if err := os.WriteFile(damaged, []byte(`{"format": 1, "tab`), 0o600); err != nil {
		t.Fatal(err)
	}
	result := conduct(t, "trade-off", options)
	if _, err := os.Stat(damaged); err != nil || !strings.Contains(messages, "leaves out "+damaged) {
		t.Errorf("got %v and the messages %s", err, messages)
	}
	if figure(t, result, "gamma", "alpha_avg", 1e-25) <= figure(t, result, "gamma", "alpha_avg", 1.0) {
		t.Error("a small gamma did not raise coverage")
	}
}

package bench_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/bench"
)

func ExampleQueries() {
	queries, err := bench.Queries(bench.SSB, bench.QueryOptions{Count: 4, Seed: 1})
	if err != nil {
		panic(err)
	}
	for _, query := range queries {
		fmt.Println(query.Template)
	}
	// Output:
	// Q1.1
	// Q1.2
	// Q1.3
	// Q2.1
}

func draw(t *testing.T, benchmark bench.Benchmark, count int, seed uint64) []bench.Query {
	t.Helper()
	queries, err := bench.Queries(benchmark, bench.QueryOptions{Count: count, Seed: seed})
	if err != nil {
		t.Fatal(err)
	}
	return queries
}

func countTemplates(queries []bench.Query) map[string]int {
	counts := map[string]int{}
	for _, query := range queries {
		counts[query.Template]++
	}
	return counts
}

func TestQueriesAreSeededCompleteLines(t *testing.T) {
	for benchmark, templates := range map[bench.Benchmark]int{bench.TPCH: 22, bench.SkewedTPCH: 22, bench.SSB: 13} {
		queries := draw(t, benchmark, 500, 1)
		if !slices.Equal(queries[:100], draw(t, benchmark, 100, 1)) {
			t.Errorf("%s: one seed gave different queries", benchmark)
		}
		if slices.Equal(queries, draw(t, benchmark, 500, 2)) {
			t.Errorf("%s: two seeds gave the same queries", benchmark)
		}
		if got := len(countTemplates(queries[:templates])); got != templates {
			t.Errorf("%s: the first %d queries have %d templates", benchmark, templates, got)
		}
		for _, query := range queries {
			if strings.ContainsAny(query.SQL, "{};\n") {
				t.Fatalf("%s is not a finished line: %s", query.Template, query.SQL)
			}
		}
	}
}

func TestSkewedFrequenciesAreThoseOfThePaper(t *testing.T) {
	cycle := 0
	for i := 1; i <= 22; i++ {
		cycle += 66 / (i + 1)
	}
	counts := countTemplates(draw(t, bench.SkewedTPCH, cycle, 1))
	for i := 1; i <= 22; i++ {
		if got := counts[fmt.Sprint("Q", i)]; got != 66/(i+1) {
			t.Errorf("Q%d ran %d times, want %d", i, got, 66/(i+1))
		}
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for _, c := range []struct {
		benchmark bench.Benchmark
		options   bench.QueryOptions
		want      string
	}{
		{"tpcds", bench.QueryOptions{}, "choose one of tpch"},
		{bench.TPCH, bench.QueryOptions{Scale: 0.001}, "between 0.01 and"},
		{bench.TPCH, bench.QueryOptions{Scale: math.NaN()}, "between 0.01 and"},
		{bench.SSB, bench.QueryOptions{Count: -1}, "negative"},
	} {
		if _, err := bench.Queries(c.benchmark, c.options); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s with %+v: got %v, want %q", c.benchmark, c.options, err, c.want)
		}
	}
}

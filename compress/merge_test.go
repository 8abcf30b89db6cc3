package compress_test

import (
	"bytes"
	"encoding/json"
	"testing"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

// merge merges summaries as they come back from their files.
func merge(t *testing.T, options compress.Options, summaries ...*workload.Summary) *workload.Summary {
	t.Helper()
	var totals workload.Totals
	var saved []*workload.Summary
	for _, summary := range summaries {
		totals.Calls, totals.TotalMS = totals.Calls+summary.Workload.Calls, totals.TotalMS+summary.Workload.TotalMS
		data, err := json.Marshal(summary)
		check(t, err)
		read, err := workload.ReadSummary(bytes.NewReader(data))
		check(t, err)
		saved = append(saved, read)
	}
	merged, err := compress.Merge(t.Context(), saved, options)
	check(t, err)
	checkSummary(t, merged, totals)
	return merged
}

// Unweighted, the two summaries would be {a, b}, with a rho_inf of one half.
func TestMergeKeepsWeights(t *testing.T) {
	options := compress.Options{Features: []string{"tables"}}
	merged := merge(t, compress.Options{},
		summarize(t, build(call{sql: "SELECT FROM a", calls: 1000}), options),
		summarize(t, build(call{sql: "SELECT FROM b", calls: 1}), options))
	equal(t, "weights", weights(merged), map[string]int64{"SELECT FROM a": 1000, "SELECT FROM b": 1})
	near(t, "rho_inf", merged.Metrics.RhoInf, 1-(1.0/31-1.0/1001))
	near(t, "weighted rho_1", merged.Metrics.WeightedRho1, 1)
}

func TestRollingMergeOfDaysMatchesTheirUnion(t *testing.T) {
	var rolling *workload.Summary
	all := &workload.Workload{}
	for day := range uint64(7) {
		w := benchmarkLog(t, bench.TPCH, 300*int(1+day), 1+day, true)
		all.Templates = w.Templates
		for _, entry := range w.Entries {
			all.Add(entry, w.SQL(entry))
		}
		if summary := summarize(t, w, compress.Options{}); day == 0 {
			rolling = summary
		} else {
			rolling = merge(t, compress.Options{}, rolling, summary)
		}
	}
	fresh := summarize(t, all, compress.Options{})
	equal(t, "templates", rolling.Workload.Templates, 22)
	equal(t, "budget", rolling.Selection.Budget, fresh.Selection.Budget)
	for _, f := range fresh.Features {
		equal(t, "token counts of "+f.Name, counts(t, rolling, f.Name), counts(t, fresh, f.Name))
	}
	if fresh.Metrics.Rho1-rolling.Metrics.Rho1 > 0.05 || fresh.Metrics.AlphaAvg-rolling.Metrics.AlphaAvg > 0.05 {
		t.Errorf("from scratch %+v, merged %+v", fresh.Metrics, rolling.Metrics)
	}
}

func TestMergeMeasuresAgainstTokensThatNoPickHas(t *testing.T) {
	one := compress.Options{Features: []string{"tables"}, Budget: compress.Budget{Picks: 1}}
	merged := merge(t, compress.Options{}, summarize(t, skewed(), one), summarize(t, skewed(), one))
	near(t, "alpha", merged.Metrics.AlphaMin, 1.0/3)
	near(t, "rho_1", merged.Metrics.Rho1, 0.8)
	equal(t, "templates", merged.Workload.Templates, 3)
}

func TestMergeTakesAnyDefaultSummaries(t *testing.T) {
	var summaries []*workload.Summary
	for _, w := range []*workload.Workload{{}, skewed(), workedExample(), build(call{sql: "SELEC 1", calls: 2})} {
		summaries = append(summaries, summarize(t, w, compress.Options{}))
	}
	merged := merge(t, compress.Options{}, summaries...)
	equal(t, "templates", merged.Workload.Templates, 7)
	equal(t, "calls that did not parse", merged.Skipped[0].Count, 2)
	equal(t, "empty summaries", merge(t, compress.Options{}, summaries[0], summaries[0]).Statements, []workload.Statement{})

	tuned := summarize(t, skewed(), compress.Tuning())
	equal(t, "target", merge(t, compress.Options{}, tuned, tuned).Selection.Target, "time")
}

func TestMergeRefusesWithTheCause(t *testing.T) {
	minMax := compress.Options{Buckets: compress.Buckets{Kind: "minmax"}}
	usual, edited := summarize(t, skewed(), compress.Options{}), summarize(t, skewed(), compress.Options{})
	edited.Statements[0].Calls++
	timeless := summarize(t, skewed(), compress.Options{})
	timeless.Workload.TotalMS = 0
	for cause, summaries := range map[string][]*workload.Summary{
		"no summaries":                  nil,
		"the features differ":           {usual, summarize(t, skewed(), compress.Tuning())},
		"summary 2 has fixed:5:10:1000": {summarize(t, skewed(), minMax), summarize(t, workedExample(), minMax)},
		"summary 2 has no token counts": {usual, {Format: 1}},
		"summary 1 is damaged":          {edited},
		"its workload took 0 ms":        {timeless},
	} {
		_, err := compress.Merge(t.Context(), summaries, compress.Options{})
		refused(t, err, cause)
	}
}

func TestDiff(t *testing.T) {
	// With one pick each, all that follows comes from the counts.
	one := compress.Options{Budget: compress.Budget{Picks: 1}}
	before := summarize(t, build(
		call{"SELECT FROM same", 50, took(1)}, call{"SELECT FROM slowed", 25, took(1)}, call{"SELECT FROM gone", 25, took(1)},
	), one)
	after := summarize(t, build(
		call{"SELECT FROM same", 100, took(1.2)}, call{"SELECT FROM slowed", 50, took(4.6)}, call{"SELECT 'secret' FROM added", 50, took(1)},
	), one)
	d, err := compress.Diff(before, after, compress.DiffOptions{})
	check(t, err)
	excerpts := func(changes []compress.TemplateChange) (sql []string) {
		for _, change := range changes {
			sql = append(sql, change.Excerpt)
		}
		return sql
	}
	equal(t, "changes", [][]string{excerpts(d.Added), excerpts(d.Gone), excerpts(d.Slower)},
		[][]string{{"SELECT $1 FROM added"}, {"SELECT FROM gone"}, {"SELECT FROM slowed"}})
	near(t, "drift of calls", d.CallDrift, 0.25)
	near(t, "drift", float64(float32(d.Drift)), float64(float32(0.45)))
	equal(t, "first feature", d.Features[0], compress.FeatureDrift{Name: "tables", Drift: 0.25})

	d, err = compress.Diff(before, after, compress.DiffOptions{Slowdown: 1.1})
	check(t, err)
	equal(t, "slower by a tenth", excerpts(d.Slower), []string{"SELECT FROM slowed", "SELECT FROM same"})

	empty := summarize(t, &workload.Workload{}, one)
	for _, c := range []struct {
		before, after *workload.Summary
		drift         float64
	}{{before, before, 0}, {before, merge(t, one, before, before), 0}, {empty, empty, 0}, {empty, before, 1}, {before, empty, 1}} {
		d, err := compress.Diff(c.before, c.after, compress.DiffOptions{})
		check(t, err)
		near(t, "drift", d.Drift, c.drift)
	}
}

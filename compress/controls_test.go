package compress_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

// skewed has most calls on a, and most time on c.
func skewed() *workload.Workload {
	return build(call{"SELECT FROM a", 800, took(1)}, call{"SELECT FROM b", 190, took(10)}, call{"SELECT FROM c", 10, took(730)})
}

func byTable(picks int64) compress.Options {
	return compress.Options{Features: []string{"tables"}, Budget: compress.Budget{Picks: picks}, KeepAll: true}
}

func TestTargets(t *testing.T) {
	for _, c := range []struct {
		target string
		shares map[string]float64
		want   map[string]float64
	}{
		{"input", nil, map[string]float64{"a": 9, "b": 2, "c": 1}},
		{"uniform", nil, map[string]float64{"a": 4, "b": 4, "c": 4}},
		{"time", nil, map[string]float64{"a": 1, "b": 2, "c": 9}},
		{"uniform", map[string]float64{"b": 0.5}, map[string]float64{"a": 3, "b": 6, "c": 3}},
		{"input", map[string]float64{"a": 0, "b": 2, "c": 1}, map[string]float64{"a": 0, "b": 8, "c": 4}},
	} {
		options := byTable(12)
		options.Target, options.TokenShares = c.target, map[string]map[string]float64{"tables": c.shares}
		equal(t, fmt.Sprint(c.target, c.shares), picked(t, summarize(t, skewed(), options), "tables"), c.want)
	}
}

func TestGammaTradesCoverageAway(t *testing.T) {
	options := byTable(10)
	equal(t, "coverage in the limit", summarize(t, skewed(), options).Metrics.AlphaMin, 1)
	options.Gamma = 1
	equal(t, "picks at 1", picked(t, summarize(t, skewed(), options), "tables"), map[string]float64{"a": 9, "b": 1, "c": 0})
}

func TestBetaAlphaAndRhoChooseThePrefix(t *testing.T) {
	picks := func(options compress.Options) int64 { return summarize(t, skewed(), options).Selection.Picks }
	options := compress.Options{Features: []string{"tables"}, Budget: compress.Budget{Picks: 4}, Beta: new(0.0)}
	equal(t, "picks for representativity", picks(options), 1)
	options.Beta = new(1.0)
	equal(t, "picks for coverage", picks(options), 3)

	// Each choice of metric must find a prefix that no other beats by that metric.
	w := benchmarkLog(t, bench.TPCH, 440, 1, true)
	metrics := func(options compress.Options) workload.Metrics {
		options.Budget.Picks = 200
		return summarize(t, w, options).Metrics
	}
	l1, lInf := metrics(compress.Options{Beta: new(0.0)}), metrics(compress.Options{Beta: new(0.0), Rho: "linf"})
	if l1.Rho1 <= lInf.Rho1 || lInf.RhoInf <= l1.RhoInf {
		t.Errorf("by l1 %+v, by linf %+v", l1, lInf)
	}

	// A second pick completes one feature, and leaves the other half covered.
	w = build(call{sql: "SELECT f() FROM a", calls: 1}, call{sql: "SELECT f() FROM b", calls: 1}, call{sql: "SELECT g()", calls: 1})
	options = compress.Options{Features: []string{"functions", "tables"}, Budget: compress.Budget{Picks: 2}, Beta: new(1.0)}
	equal(t, "picks by avg", summarize(t, w, options).Selection.Picks, 2)
	options.Alpha = "min"
	equal(t, "picks by min", summarize(t, w, options).Selection.Picks, 1)
}

func TestBudgets(t *testing.T) {
	options := byTable(0)
	for text, want := range map[string]float64{"7": 7, "2.9%": 29, "0.001%": 1, "20ms": 20} {
		budget, err := compress.ParseBudget(text)
		check(t, err)
		options.Budget = budget
		selection := summarize(t, skewed(), options).Selection
		equal(t, "budget and cost of "+text, []float64{selection.Budget, selection.Cost}, []float64{want, want})
	}
	for _, text := range []string{"", "0", "-1", "1.5", "101%", "NaN%", "-5m", "many"} {
		_, err := compress.ParseBudget(text)
		refused(t, err, "not a number of picks")
	}

	options.Budget = compress.Budget{Limit: 2, Cost: func(s workload.Statement) float64 {
		return map[bool]float64{true: 5, false: 1}[strings.HasSuffix(s.SQL, "a")]
	}}
	equal(t, "picks by the caller's cost", picked(t, summarize(t, skewed(), options), "tables"), map[string]float64{"a": 0, "b": 1, "c": 1})

	options.Budget = compress.Budget{RunTime: time.Microsecond}
	equal(t, "a statement that took no time", texts(summarize(t, build(call{"SELECT 1", 1, took(0)}), options)), []string{"SELECT 1"})
	_, err := compress.Compress(t.Context(), skewed(), options)
	refused(t, err, "the cheapest needs 1")
	_, err = compress.Compress(t.Context(), build(call{sql: "SELECT 1", calls: 1}), options)
	refused(t, err, "no execution times")
}

func TestWeights(t *testing.T) {
	w := build(call{sql: "SELECT f(), g(), h()", calls: 1}, call{sql: "SELECT FROM a, a b", calls: 1})
	options := compress.Options{Features: []string{"functions", "tables"}, Budget: compress.Budget{Picks: 1}}
	equal(t, "equal weights", texts(summarize(t, w, options)), []string{w.Templates[0].SQL})
	options.InverseWeights = true
	equal(t, "inverse weights", texts(summarize(t, w, options)), []string{w.Templates[1].SQL})
	options.InverseWeights, options.Weights = false, map[string]float64{"tables": 3}
	summary := summarize(t, w, options)
	equal(t, "given weights", texts(summary), []string{w.Templates[1].SQL})
	near(t, "weighted alpha_avg", summary.Metrics.AlphaAvg, 0.75)
	near(t, "weighted rho_1", summary.Metrics.Rho1, 6.0/9)
}

func TestWeightTransferRaisesTheScore(t *testing.T) {
	w := benchmarkLog(t, bench.TPCH, 418, 1, false)
	options := compress.Options{Budget: compress.Budget{Picks: 8}, Beta: new(1.0)}
	before := summarize(t, w, options).Metrics.AlphaAvg
	options.TransferRounds = 8
	if after := summarize(t, w, options).Metrics.AlphaAvg; after <= before {
		t.Errorf("alpha_avg went from %v to %v", before, after)
	}
}

func TestBuckets(t *testing.T) {
	w := build(call{"SELECT 1", 1, took(0)}, call{"SELECT 2", 1, took(0.7)}, call{"SELECT 3", 1, took(10)}, call{"SELECT 4", 1, took(250)})
	for spec, want := range map[string]map[string]float64{
		"log":            {"0": 0, "285": 0.001 * math.Pow(10, 2.84), "401": 10, "540": 0.001 * math.Pow(10, 5.39)},
		"log:10":         {"0": 0, "3": 0.1, "5": 10, "6": 100},
		"minmax:5":       {"0": 0, "5": 250},
		"fixed:1:101:10": {"0": 1, "24": 241},
		"width:0.1":      {"0": 0, "7": 0.7, "100": 10, "2500": 250},
	} {
		buckets, err := compress.ParseBuckets(spec)
		check(t, err)
		summary := summarize(t, w, compress.Options{FeatureBuckets: map[string]compress.Buckets{"exec_ms": buckets}})
		equal(t, spec, slices.Sorted(maps.Keys(counts(t, summary, "exec_ms"))), slices.Sorted(maps.Keys(want)))
		for _, token := range feature(t, summary, "exec_ms").Tokens {
			near(t, spec+": start of bucket "+token.Name, token.From, want[token.Name])
		}
		again, err := compress.ParseBuckets(buckets.String())
		check(t, err)
		equal(t, spec+" read back", again.String(), buckets.String())
	}
	for _, spec := range []string{"", "log:0", "log:1.5", "log:1:2", "fixed:1", "fixed:2:1", "fixed:0:Inf", "width", "width:0", "cubic"} {
		_, err := compress.ParseBuckets(spec)
		refused(t, err, "the buckets")
	}
}

func TestTooManyBucketsAreRefused(t *testing.T) {
	w := build(call{sql: "SELECT 1"})
	for i := range 70_000 {
		w.Entries = append(w.Entries, workload.Entry{Calls: 1, PerCall: took(float64(i))})
	}
	_, err := compress.Compress(t.Context(), w, compress.Options{Buckets: compress.Buckets{Kind: "width", Width: 1}})
	refused(t, err, "fewer or wider")
}

func TestCrossAndCustomFeatures(t *testing.T) {
	w := build(
		call{"SELECT f() FROM a, b /* web */", 2, took(1)}, call{"SELECT f() FROM a, b /* web */", 3, took(15)},
		call{"SELECT g() FROM a", 4, took(1)},
	)
	summary := summarize(t, w, compress.Options{
		Features: []string{"functions * tables", "client*exec_ms", "length"},
		Buckets:  compress.Buckets{Kind: "width", Width: 10},
		Custom: []compress.Feature{
			{Name: "client", Tokens: func(s workload.Statement) []string { return []string{fmt.Sprint(strings.Contains(s.SQL, "web"))} }},
			{Name: "length", Value: func(s workload.Statement) (float64, bool) { return float64(len(s.SQL)), true }},
		},
	})
	equal(t, "cross", counts(t, summary, "functions*tables"), map[string]float64{"f * a": 5, "f * b": 5, "g * a": 4})
	equal(t, "cross with a measure", counts(t, summary, "client*exec_ms"), map[string]float64{"true * 0": 2, "true * 1": 3, "false * 0": 4})
	equal(t, "custom number", counts(t, summary, "length"), map[string]float64{"3": 5, "1": 4})
}

func TestCubeCoversWhatPredicatesAllow(t *testing.T) {
	const cube = "cube:region*year(sales.day)"
	// This statement gives the cube its values.
	const frame = "SELECT FROM sales WHERE region IN ('east', 'west') AND day BETWEEN '1994-01-01' AND '1996-12-31'"
	for condition, want := range map[string]string{
		"region = 'east' AND day >= date '1995-01-01' AND day < date '1995-01-01' + interval '1' year": "east * 1995",
		"'west' = region": "west * 1994,west * 1995,west * 1996",
		"region <> 'west' AND day > '1996-03-01 10:00:00'::timestamp - interval '3 months'": "east * 1995,east * 1996",
		"extract(year FROM day) = 1996 AND amount > 5":                                      "east * 1996,west * 1996",
		"NOT (region = 'west' OR day < '1996-01-01')":                                       "east * 1996",
		"region NOT IN ('east') AND (day = '1994-05-05' OR day::date = '1996-05-05')":       "west * 1994,west * 1996",
		"region = ANY (ARRAY['east']) AND date_part('year', day) NOT BETWEEN 1995 AND 1996": "east * 1994",
		"region = 'east' OR amount > 5":                                                     "",
		"region = $1":                                                                       "",
	} {
		w := build(call{sql: frame, calls: 1}, call{sql: "SELECT 1 FROM sales WHERE " + condition, calls: 1})
		cells := counts(t, summarize(t, w, compress.Options{Features: []string{cube}}), cube)
		equal(t, condition+": all cells", len(cells), 6)
		maps.DeleteFunc(cells, func(_ string, count float64) bool { return count == 1 })
		equal(t, condition, strings.Join(slices.Sorted(maps.Keys(cells)), ","), want)
	}
}

func TestJobsLoseLittle(t *testing.T) {
	w := largeLog(t, 40_000, allMeasures[:2])
	options := compress.Options{Budget: compress.Budget{Picks: 800}, KeepAll: true}
	one := summarize(t, w, options)
	options.Jobs = 2
	two := summarize(t, w, options)
	if one.Metrics.AlphaAvg-two.Metrics.AlphaAvg > 0.03 || one.Metrics.Rho1-two.Metrics.Rho1 > 0.03 {
		t.Errorf("one job %+v, two %+v", one.Metrics, two.Metrics)
	}
	equal(t, "picks", two.Selection.Picks, 800)
	equal(t, "the same again", summarize(t, w, options), two)

	options = compress.Options{Jobs: 1000}
	equal(t, "more jobs than entries", len(summarize(t, skewed(), options).Statements), 3)
}

func TestInvalidOptionsNameTheCause(t *testing.T) {
	for cause, options := range map[string]compress.Options{
		"gamma is 2":             {Gamma: 2},
		"beta is NaN":            {Beta: new(math.NaN())},
		"avg, min":               {Alpha: "max"},
		"l1, linf":               {Rho: "l2"},
		"input, uniform, time":   {Target: "calls"},
		"jobs is -1":             {Jobs: -1},
		"more than one":          {Budget: compress.Budget{Picks: 1, Share: 0.1}},
		"go together":            {Budget: compress.Budget{Limit: 1}},
		`no feature "table"`:     {Features: []string{"rows*table"}},
		"not a column":           {Features: []string{"cube:month(day)"}},
		"not among the features": {Weights: map[string]float64{"template": 1}},
		"must be above 0":        {Weights: map[string]float64{"tables": 0}},
		"not a numeric feature":  {FeatureBuckets: map[string]compress.Buckets{"tables": {}}},
		"a name of its own":      {Custom: []compress.Feature{{Name: "rows"}}},
		"either Tokens or Value": {Custom: []compress.Feature{{Name: "mine"}}},
		`given for "z"`:          {TokenShares: map[string]map[string]float64{"tables": {"z": 1}}},
		"all zero":               {TokenShares: map[string]map[string]float64{"tables": {"a": 0, "b": 0, "c": 0}}},
		"cost function gave -1":  {Budget: compress.Budget{Limit: 1, Cost: func(workload.Statement) float64 { return -1 }}},
	} {
		_, err := compress.Compress(t.Context(), skewed(), options)
		refused(t, err, cause)
	}
}

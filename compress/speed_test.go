package compress_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

var allMeasures = []workload.Measure{workload.ExecMS, workload.PlanMS, workload.CPUMS, workload.Blocks, workload.Rows}

func varying(r *rand.Rand, template int, measures []workload.Measure) workload.Measures {
	var values workload.Measures
	for i, measure := range measures {
		values = values.With(measure, math.Exp(float64(template*(3+i)%37)/5+0.4*r.NormFloat64()))
	}
	return values
}

// largeLog has the 35 templates of TPC-H and SSB, and an entry for each call.
func largeLog(t testing.TB, entries int, measures []workload.Measure) *workload.Workload {
	w := &workload.Workload{Templates: append(
		benchmarkLog(t, bench.TPCH, 22, 1, false).Templates, benchmarkLog(t, bench.SSB, 13, 1, false).Templates...)}
	w.Entries = make([]workload.Entry, 0, entries)
	r := rand.New(rand.NewPCG(1, 7))
	for i := range entries {
		template := i % len(w.Templates)
		w.Entries = append(w.Entries, workload.Entry{Template: int32(template), Calls: 1, PerCall: varying(r, template, measures)})
	}
	return w
}

func compressOften(b *testing.B, w *workload.Workload, options compress.Options) {
	b.ReportAllocs()
	for b.Loop() {
		summary, err := compress.Compress(b.Context(), w, options)
		check(b, err)
		b.ReportMetric(float64(len(summary.Statements)), "statements")
		b.ReportMetric(summary.Metrics.Rho1, "rho_1")
		b.ReportMetric(summary.Metrics.AlphaAvg, "alpha_avg")
	}
}

func BenchmarkLog(b *testing.B) {
	for _, c := range []struct {
		name              string
		entries, measures int
		options           compress.Options
	}{
		{"durations", 2_400_000, 1, compress.Options{}},
		{"tuning", 2_400_000, 1, compress.Tuning()},
		{"five-measures", 2_400_000, 5, compress.Options{}},
		{"five-measures-tenth", 240_000, 5, compress.Options{Budget: compress.Budget{Picks: 1549}}},
	} {
		b.Run(c.name, func(b *testing.B) { compressOften(b, largeLog(b, c.entries, allMeasures[:c.measures]), c.options) })
	}
}

// BenchmarkTemplates has 5,000 rows of pg_stat_statements, with skewed calls.
func BenchmarkTemplates(b *testing.B) {
	queries, err := bench.Queries(bench.Hard, bench.QueryOptions{Count: 1000})
	check(b, err)
	for _, calls := range []float64{1e6, 1e9} {
		w, r := &workload.Workload{}, rand.New(rand.NewPCG(1, 8))
		for i := range 5000 {
			sql := strings.Replace(queries[i%1000].SQL, "select ", fmt.Sprintf("select f%d(), ", i/1000), 1)
			w.Templates = append(w.Templates, workload.Template{ID: fmt.Sprint(i), SQL: sql})
			w.Add(workload.Entry{Template: int32(i), Calls: int64(calls / 9.1 / float64(i+1)), PerCall: varying(r, i, allMeasures)}, "")
		}
		b.Run(fmt.Sprintf("calls=%.0e", calls), func(b *testing.B) { compressOften(b, w, compress.Options{}) })
		b.Run(fmt.Sprintf("calls=%.0e/tuning", calls), func(b *testing.B) { compressOften(b, w, compress.Tuning()) })
	}
}

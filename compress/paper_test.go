package compress_test

import (
	"testing"

	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

// workedExample is the workload of the paper's section 2.2.
func workedExample() *workload.Workload {
	measures := func(exec, plan, size, rows, cpu float64) workload.Measures {
		return took(exec).With(workload.PlanMS, plan).With(workload.Blocks, size).With(workload.Rows, rows).With(workload.CPUMS, cpu)
	}
	return build(
		call{"SELECT a, avg(b), max(c), max(d) FROM t1 GROUP BY a", 1, measures(5, 4, 5, 100, 2)},
		call{"SELECT count(*) FROM t1, t2 WHERE t1.a = t2.a", 1, measures(10, 2, 10, 1000, 3)},
		call{"SELECT * FROM t1, t2, t3 ORDER BY t1.a, t2.b, t3.c", 1, measures(8, 5, 20, 500, 4)},
	)
}

func TestWorkedExample(t *testing.T) {
	model, err := compress.NewModel(t.Context(), workedExample(), compress.Options{Buckets: compress.Buckets{Kind: "minmax", Count: 10}})
	check(t, err)
	summary, err := model.Summarize([]int{0, 2})
	check(t, err)

	near(t, "rho_1", summary.Metrics.Rho1, 139.0/184)
	near(t, "rho_inf", summary.Metrics.RhoInf, 31.0/32)
	near(t, "alpha_min", summary.Metrics.AlphaMin, 2.0/3)
	near(t, "alpha_avg", summary.Metrics.AlphaAvg, 23.0/30)

	tokens := map[string][]string{}
	var workloadSize, summarySize float64
	for _, feature := range summary.Features {
		for _, token := range feature.Tokens {
			tokens[feature.Name] = append(tokens[feature.Name], token.Name)
			workloadSize, summarySize = workloadSize+token.Count, summarySize+token.Picked
		}
	}
	equal(t, "sizes", []float64{workloadSize, summarySize}, []float64{32, 23})
	equal(t, "tokens", tokens, map[string][]string{
		"functions": {"avg", "count", "max"}, "tables": {"t1", "t2", "t3"},
		"group_by": {"t1.a"}, "order_by": {"t1.a", "t2.b", "t3.c"},
		"exec_ms": {"0", "6", "10"}, "plan_ms": {"0", "6", "10"}, "blocks": {"0", "3", "10"},
		"rows": {"0", "4", "10"}, "cpu_ms": {"0", "5", "10"}, "joins": {"0", "5", "10"},
	})

	// Alone, the functions are (1, 1, 2)/4 in the workload and (1, 0, 2)/3 in the summary.
	functions := feature(t, summary, "functions")
	near(t, "functions' alpha", functions.Alpha, 2.0/3)
	near(t, "functions' rho_1", functions.Rho1, 0.75)
	near(t, "functions' rho_inf", functions.RhoInf, 0.75)

	equal(t, "Q2's vector", model.Vector(1), []float64{1, 0, 0.3, 1, 0.5, 0.5})
	equal(t, "Q1's distinct categorical tokens", len(model.Tokens(0)), 4)
}

// The appendix shows that a larger summary can be less representative.
func TestBestPrefixIsKept(t *testing.T) {
	w := build(call{sql: "SELECT FROM a", calls: 1}, call{sql: "SELECT FROM b", calls: 1}, call{sql: "SELECT FROM a, b", calls: 1})
	options := compress.Options{Features: []string{"tables"}, Budget: compress.Budget{Picks: 2}}
	best := summarize(t, w, options)
	equal(t, "statements", texts(best), []string{"SELECT FROM a, b"})
	near(t, "rho_1", best.Metrics.Rho1, 1)

	options.KeepAll = true
	near(t, "rho_1 of both picks", summarize(t, w, options).Metrics.Rho1, 5.0/6)
}

package experiment

import (
	"context"
	"fmt"
	"slices"

	"pgbrief.example/pgbrief/bench/internal/dataviz"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

func tradeOff(ctx context.Context, l *lab, result *report.Result) error {
	for _, part := range []struct {
		name string
		fill func(context.Context, *lab, *report.Result) error
	}{{"varying gamma", gammaCurves}, {"varying gamma on the large workload", gammaByFeature}, {"counting evaluations", pruning}} {
		if err := l.tablesOf(ctx, result, part.name, func(r *report.Result) error { return part.fill(ctx, l, r) }); err != nil {
			return err
		}
	}
	return nil
}

func compressWithGamma(ctx context.Context, w *workload.Workload, size int, gamma float64) (*workload.Summary, error) {
	options := exactly(size)
	options.Gamma = gamma
	return compress.Compress(ctx, w, options)
}

func gammaCurves(ctx context.Context, l *lab, result *report.Result) error {
	w := dataviz.Workload(sized(l.Options, 1000, 5000), l.Seed)
	table := result.NewTable("gamma", "Gamma trades representativity for coverage",
		fmt.Sprintf("%d statements of the synthetic DataViz workload; every pick is kept.", len(w.Entries)),
		slices.Concat([]string{"summary", "gamma"}, metricColumns)...)
	table.Charts = []report.Chart{{Name: "gamma", Kind: report.Lines, X: "gamma", Y: []string{"rho_1", "alpha_avg"}, Series: "summary", LogX: true}}
	for _, size := range []int{50, 100, 500} {
		for _, gamma := range []float64{1, 1e-1, 1e-3, 1e-6, 1e-10, 1e-15, 1e-20, 1e-25} {
			summary, err := compressWithGamma(ctx, w, size, gamma)
			if err != nil {
				return err
			}
			addMetrics(table, summary.Metrics, fmt.Sprint(size, " picks"), gamma)
		}
	}
	return nil
}

func gammaByFeature(ctx context.Context, l *lab, result *report.Result) error {
	w, size := dataviz.Workload(sized(l.Options, 5000, dataviz.Queries), l.Seed), sized(l.Options, 100, 1000)
	table := result.NewTable("features", "Gamma, feature by feature",
		fmt.Sprintf("%d picks of %d statements of the synthetic DataViz workload.", size, len(w.Entries)),
		"feature", "gamma", "rho_1", "alpha")
	table.Charts = []report.Chart{{Name: "features", Kind: report.Lines, X: "gamma", Y: []string{"rho_1", "alpha"}, Series: "feature", LogX: true}}
	for _, gamma := range []float64{1, 1e-3, 1e-10, 1e-15, 1e-20, 1e-25} {
		summary, err := compressWithGamma(ctx, w, size, gamma)
		if err != nil {
			return err
		}
		table.Add("all", gamma, summary.Metrics.Rho1, summary.Metrics.AlphaAvg)
		for _, feature := range summary.Features {
			if slices.Contains([]string{"functions", "tables", "group_by", "exec_ms", "plan_ms", "rows"}, feature.Name) {
				table.Add(feature.Name, gamma, feature.Rho1, feature.Alpha)
			}
		}
	}
	return nil
}

func pruning(ctx context.Context, l *lab, result *report.Result) error {
	table := result.NewTable("pruning", "Lazy evaluation's pruning ratio",
		"Gains computed, over those that plain greedy computes: one for every statement not yet picked, in every round. "+
			"The count includes what is saved by treating statements with equal tokens as one. Synthetic DataViz workload.",
		"varying", "size", "workload size", "summary size", "evaluations", "plain evaluations", "pruning ratio")
	table.Charts = []report.Chart{{Name: "pruning", Kind: report.Lines, X: "size", Y: []string{"pruning ratio"}, Panel: "varying", LogX: true}}
	count := func(varying string, value, n, k int) error {
		summary, err := compress.Compress(ctx, dataviz.Workload(n, l.Seed), exactly(k))
		if err != nil {
			return err
		}
		plain := k*n - k*(k-1)/2
		table.Add(varying, value, n, k, summary.Selection.Evaluations, plain, float64(summary.Selection.Evaluations)/float64(plain))
		return nil
	}
	for _, n := range []int{500, 1000, 2000, 5000, 20_000} {
		if err := count("workload size, 100 picks", n, n, 100); err != nil {
			return err
		}
	}
	for _, k := range []int{50, 100, 250, 500, 1000} {
		if err := count("summary size, 5,000 statements", k, 5000, k); err != nil {
			return err
		}
	}
	return nil
}

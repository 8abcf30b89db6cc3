package experiment

import (
	"context"
	"slices"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/baseline"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

const tpchTemplates = 22

// tpchCurves repeats the micro-benchmarks of the paper's appendix.
func tpchCurves(ctx context.Context, l *lab, result *report.Result) error {
	const instances = 19
	w, err := l.observe(ctx, bench.TPCH, tpchTemplates*instances, sized(l.Options, 3, instances))
	if err != nil {
		return err
	}
	for _, variant := range []struct {
		name, title string
		features    []string
	}{
		{"uniform", "Uniform TPC-H, all features", nil},
		{"categorical", "Uniform TPC-H, categorical features only", categoricalFeatures},
	} {
		table := result.NewTable(variant.name, variant.title,
			"19 instances of each template. GSUM keeps the best prefix of its picks, so it may return fewer than the budget. "+
				"K-medoids uses the sum of the Euclidean and the Jaccard distance.",
			slices.Concat([]string{"algorithm", "budget", "picks"}, metricColumns)...)
		table.Charts = []report.Chart{{Name: variant.name, Kind: report.Lines, X: "budget", Y: metricColumns, Series: "algorithm"}}
		for _, size := range []int{1, 3, 6, 11, 16, 22, 27, 33, 44, 55, 66, 77, 88, 99, 110, 121, 132} {
			options := paperOptions(size)
			options.Features = variant.features
			ours, theirs, err := l.againstKMedoids(ctx, w.Workload, options)
			if err != nil {
				return err
			}
			addMetrics(table, ours.Metrics, "GSUM", size, ours.Selection.Picks)
			addMetrics(table, theirs.Metrics, "k-medoids", size, theirs.Selection.Picks)
		}
	}
	if err := weightTransfer(ctx, l, w.Workload, result); err != nil {
		return err
	}
	return skewedCurve(ctx, w.Workload, result)
}

func (l *lab) againstKMedoids(ctx context.Context, w *workload.Workload, options compress.Options) (ours, theirs *workload.Summary, err error) {
	model, err := compress.NewModel(ctx, w, options)
	if err != nil {
		return nil, nil, err
	}
	if ours, err = model.Compress(ctx); err != nil {
		return nil, nil, err
	}
	s := spaceOf(model, len(w.Entries))
	clusters := baseline.KMedoids(l.random("centres"), s.euclidean().Plus(s.jaccard()), baseline.Equal(len(w.Entries)), int(options.Budget.Picks))
	theirs, err = model.Summarize(baseline.Medoids(clusters))
	return ours, theirs, err
}

func weightTransfer(ctx context.Context, l *lab, w *workload.Workload, result *report.Result) error {
	table := result.NewTable("transfer", "Weight transfer",
		"22 picks of the uniform workload. Each of ten rounds moves weight to the features that scored worst. "+
			"The metrics weigh all features alike.", slices.Concat([]string{"algorithm"}, metricColumns)...)
	table.Charts = []report.Chart{{Name: "transfer", Kind: report.Bars, X: "algorithm", Y: metricColumns}}
	options := exactly(tpchTemplates)
	plain, theirs, err := l.againstKMedoids(ctx, w, options)
	if err != nil {
		return err
	}
	options.TransferRounds = 10
	transferred, err := compress.Compress(ctx, w, options)
	if err != nil {
		return err
	}
	addMetrics(table, plain.Metrics, "GSUM")
	addMetrics(table, transferred.Metrics, "GSUM with weight transfer")
	addMetrics(table, theirs.Metrics, "k-medoids")
	return nil
}

// skewedCurve needs only the text of the statements.
func skewedCurve(ctx context.Context, uniform *workload.Workload, result *report.Result) error {
	table := result.NewTable("skewed", "Skewed TPC-H with a uniform target",
		"Template i occurs floor(66/(i+1)) times. The one feature is function calls, whose target is uniform. "+
			"The last column is the size of the best prefix, which GSUM would return.",
		"picks", "rho_1", "alpha_avg", "picks returned")
	table.Charts = []report.Chart{{Name: "skewed", Kind: report.Lines, X: "picks", Y: []string{"rho_1", "alpha_avg"}}}
	skewed := subset(uniform, uniform.Entries[:tpchTemplates])
	for i := range skewed.Entries {
		skewed.Entries[i].Calls = int64(66 / (i + 2))
	}
	for size := 1; size <= 40; size++ {
		options := exactly(size)
		options.Features, options.Target = []string{"functions"}, "uniform"
		all, err := compress.Compress(ctx, skewed, options)
		if err != nil {
			return err
		}
		options.KeepAll = false
		best, err := compress.Compress(ctx, skewed, options)
		if err != nil {
			return err
		}
		table.Add(size, all.Metrics.Rho1, all.Metrics.AlphaAvg, best.Selection.Picks)
	}
	return nil
}

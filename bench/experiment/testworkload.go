package experiment

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/baseline"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

const (
	regionByYear  = "cube:r_name*year(o_orderdate)"
	randomSamples = 100
)

func testWorkload(ctx context.Context, l *lab, result *report.Result) error {
	w, err := l.observe(ctx, bench.TPCH, 2200, sized(l.Options, 1, 3))
	if err != nil {
		return err
	}
	l.settings["feature"] = regionByYear
	heat := result.NewTable("heat", "Region by year",
		"Each cell's share, in percent, of the cells that the statements' predicates cover. The test workloads are those of "+
			"the smallest time budget below.", "workload", "region", "year", "percent")
	heat.Charts = []report.Chart{{Name: "heat", Kind: report.Heat, X: "year", Y: []string{"percent"}, Series: "region", Panel: "workload"}}
	scores := result.NewTable("scores", "Coverage and representativity under a time budget", fmt.Sprintf(
		"The budget is a share of the TPC-H workload's run time. A random sample takes statements in random order while they "+
			"fit. Of %d samples, the median and the best by alpha + rho_1 are shown.", randomSamples),
		"target", "budget percent", "budget ms", "method", "statements", "ms", "alpha", "rho_1")

	for _, target := range []string{"input", "uniform"} {
		for i, percent := range []float64{0.2, 1} {
			budgetMS := w.Totals().TotalMS * percent / 100
			model, err := compress.NewModel(ctx, w.Workload, compress.Options{
				Features: []string{regionByYear}, Target: target,
				Budget: compress.Budget{RunTime: time.Duration(budgetMS * float64(time.Millisecond))},
			})
			if err != nil {
				return err
			}
			ours, err := model.Compress(ctx)
			if err != nil {
				return err
			}
			median, best, err := l.sampleWithin(w.Workload, model, budgetMS)
			if err != nil {
				return err
			}
			methods := []string{"GSUM", "random, median", "random, best"}
			for j, summary := range []*workload.Summary{ours, median, best} {
				scores.Add(target, percent, budgetMS, methods[j], summary.Selection.Picks, summary.Selection.Cost, summary.Metrics.AlphaAvg, summary.Metrics.Rho1)
			}
			if i > 0 {
				continue
			}
			picked := func(token workload.Token) float64 { return token.Picked }
			if target == "input" {
				addHeatMap(heat, "input", ours, func(token workload.Token) float64 { return token.Count })
				addHeatMap(heat, "random, median", median, picked)
			}
			addHeatMap(heat, "GSUM, "+target+" target", ours, picked)
		}
	}
	return nil
}

func (l *lab) sampleWithin(w *workload.Workload, model *compress.Model, budgetMS float64) (median, best *workload.Summary, err error) {
	random := l.random("samples")
	samples, scores := make([]*workload.Summary, randomSamples), make([]float64, randomSamples)
	for i := range samples {
		var chosen []int
		left := budgetMS
		for _, entry := range random.Perm(len(w.Entries)) {
			if ms := w.Entries[entry].TotalMS(); ms <= left {
				chosen, left = append(chosen, entry), left-ms
			}
		}
		if len(chosen) == 0 {
			return nil, nil, errors.New("no statement fits the time budget")
		}
		if samples[i], err = model.Summarize(chosen); err != nil {
			return nil, nil, err
		}
		scores[i] = samples[i].Metrics.AlphaAvg + samples[i].Metrics.Rho1
	}
	ranked := baseline.Top(scores, len(scores))
	return samples[ranked[len(ranked)/2]], samples[ranked[0]], nil
}

func addHeatMap(table *report.Table, name string, summary *workload.Summary, count func(workload.Token) float64) {
	cells, total := summary.Features[0].Tokens, 0.0
	for _, cell := range cells {
		total += count(cell)
	}
	for _, cell := range cells {
		region, year, _ := strings.Cut(cell.Name, " * ")
		table.Add(name, region, year, 100*count(cell)/max(total, 1))
	}
}

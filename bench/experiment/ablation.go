package experiment

import (
	"context"
	"fmt"
	"strings"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/report"
)

// featureSet is a column of the paper's ablation tables.
type featureSet struct {
	kind, name string
	features   []string
}

func featureSets() []featureSet {
	sets := []featureSet{{name: "all features"}}
	for _, name := range []string{"exec_ms", "rows", "joins", "joins+rows", "exec_ms+joins", "exec_ms+rows"} {
		sets = append(sets, featureSet{"numeric", name, strings.Split(name, "+")})
	}
	sets = append(sets, featureSet{"numeric", "all numeric", numericFeatures})
	for _, name := range categoricalFeatures {
		sets = append(sets, featureSet{"categorical", name, []string{name}})
	}
	return append(sets, featureSet{"categorical", "all categorical", categoricalFeatures})
}

func ablation(ctx context.Context, l *lab, result *report.Result) error {
	tables := map[string]*report.Table{}
	for _, kind := range []string{"numeric", "categorical"} {
		tables[kind] = result.NewTable(kind, fmt.Sprintf("Summaries from %s features alone", kind),
			"Slowdown against the summary from all of the paper's features. The budget is the square root of the calls, and "+
				"the advisor sees only the summary. "+evaluationMethod,
			"benchmark", "task", "features", "templates picked", "slowdown by cost", "slowdown by time", "cut off")
		tables[kind].Charts = []report.Chart{{
			Name: kind, Kind: report.Bars, X: "features", Y: []string{"slowdown by time"}, Series: "task", Panel: "benchmark",
		}}
	}
	for _, benchmark := range l.Benchmarks {
		// The paper has no such tables for the skewed workload, so it runs only when asked for alone.
		if benchmark == bench.SkewedTPCH && len(l.Benchmarks) > 1 {
			continue
		}
		if err := l.ablationOf(ctx, benchmark, tables); err != nil {
			return err
		}
	}
	return nil
}

func (l *lab) ablationOf(ctx context.Context, benchmark bench.Benchmark, tables map[string]*report.Table) error {
	w, err := l.observeUseCase(ctx, benchmark)
	if err != nil {
		return err
	}
	sets := featureSets()
	inputs := make([]input, len(sets))
	for i, set := range sets {
		options := paperOptions(0)
		options.Features = set.features
		if inputs[i], err = w.compressed(ctx, set.name, options); err != nil {
			return err
		}
	}
	var tunings []tuning
	for _, task := range l.Tasks {
		for _, in := range inputs {
			tuned, err := l.tune(ctx, w, in, task, l.TimeLimit)
			if err != nil {
				return err
			}
			tunings = append(tunings, tuned)
		}
	}
	outcomes, err := l.evaluate(ctx, w, designsOf(tunings))
	if err != nil {
		return err
	}
	for t, task := range l.Tasks {
		ofTask := outcomes[t*len(sets):]
		for i, set := range sets {
			if table := tables[set.kind]; table != nil {
				table.Add(benchmark, task, set.name, len(inputs[i].summary.AsWorkload().Templates),
					ofTask[i].cost/ofTask[0].cost, ofTask[i].seconds/ofTask[0].seconds, strings.Join(ofTask[i].cutOff, " "))
			}
		}
	}
	return nil
}

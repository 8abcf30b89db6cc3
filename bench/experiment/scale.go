package experiment

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/dataviz"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

const scaleMethod = "A time covers parsing, features, selection and weights, for a workload in memory with an entry for " +
	"each call. Buckets are the default 1,000 logarithmic ones. " + timingMethod

// source makes a workload of any size.
type source struct {
	name string
	make func(count int) *workload.Workload
}

func scalability(ctx context.Context, l *lab, result *report.Result) error {
	benchmarks, err := l.mixedBenchmarks(ctx)
	if err != nil {
		return err
	}
	adHoc := source{"synthetic DataViz", func(count int) *workload.Workload { return dataviz.Workload(count, l.Seed) }}
	largest := sized(l.Options, 2400, 2_400_000)
	bySize := result.NewTable("workload", "Time by workload size", "The budget is the square root of the size. "+scaleMethod,
		"workload", "workload size", "budget", "seconds")
	bySize.Charts = []report.Chart{{Name: "workload", Kind: report.Lines, X: "workload size", Y: []string{"seconds"}, Series: "workload"}}
	byBudget := result.NewTable("summary", "Time by summary size", scaleMethod, "workload", "workload size", "summary size", "seconds")
	byBudget.Charts = []report.Chart{{Name: "summary", Kind: report.Lines, X: "summary size", Y: []string{"seconds"}, Series: "workload"}}

	for _, s := range []source{benchmarks, adHoc} {
		var sizes, budgets []int
		for _, size := range []int{largest / 24, largest / 4, largest} {
			sizes, budgets = append(sizes, size), append(budgets, int(math.Sqrt(float64(size))))
		}
		root := len(sizes) - 1
		for _, budget := range sized(l.Options, []int{250, 500}, []int{6000, 12_000}) {
			sizes, budgets = append(sizes, largest), append(budgets, budget)
		}
		seconds, err := step(ctx, l, "timing compression of "+s.name, func() ([]float64, error) { return s.time(ctx, sizes, budgets) })
		if err != nil {
			return err
		}
		for i := range sizes {
			if i <= root {
				bySize.Add(s.name, sizes[i], budgets[i], seconds[i])
			}
			if i >= root {
				byBudget.Add(s.name, sizes[i], budgets[i], seconds[i])
			}
		}
	}
	err = l.tablesOf(ctx, result, "timing parallel selection", func(part *report.Result) error {
		return parallel(ctx, benchmarks.make(largest), l.hardware.Cores, part)
	})
	if err != nil {
		return err
	}
	return l.tablesOf(ctx, result, "merging seven batches", func(part *report.Result) error {
		return incremental(ctx, adHoc.make(sized(l.Options, 1400, dataviz.Queries)), part)
	})
}

// mixedBenchmarks repeats observed calls of TPC-H and SSB. Noise keeps the
// copies from being equal, which would let the compressor fold them into one.
func (l *lab) mixedBenchmarks(ctx context.Context) (source, error) {
	var templates []workload.Template
	var calls []workload.Entry
	for _, benchmark := range []bench.Benchmark{bench.TPCH, bench.SSB} {
		w, err := l.observeUseCase(ctx, benchmark)
		if err != nil {
			return source{}, err
		}
		for _, entry := range w.Entries {
			calls = append(calls, workload.Entry{Template: entry.Template + int32(len(templates)), Calls: 1, PerCall: entry.PerCall})
		}
		templates = append(templates, w.Templates...)
	}
	l.settings["noise"] = "each measure of a repeated TPC-H or SSB call is multiplied by a log-normal factor with sigma 0.2"
	return source{"TPC-H and SSB", func(count int) *workload.Workload {
		w, random := &workload.Workload{Templates: templates}, l.random("noise")
		for i := range count {
			entry := calls[i%len(calls)]
			for _, measure := range []workload.Measure{workload.ExecMS, workload.PlanMS, workload.Blocks, workload.Rows} {
				if value, known := entry.PerCall.Get(measure); known {
					entry.PerCall = entry.PerCall.With(measure, value*math.Exp(0.2*random.NormFloat64()))
				}
			}
			w.Add(entry, "")
		}
		return w
	}}, nil
}

func (s source) time(ctx context.Context, sizes, budgets []int) ([]float64, error) {
	workloads := map[int]*workload.Workload{}
	for _, size := range sizes {
		if workloads[size] == nil {
			workloads[size] = s.make(size)
		}
	}
	return timeJobs(len(sizes), func(i int) error {
		_, err := compress.Compress(ctx, workloads[sizes[i]], compress.Options{Budget: compress.Budget{Picks: int64(budgets[i])}})
		return err
	})
}

func parallel(ctx context.Context, w *workload.Workload, cores int, result *report.Result) error {
	const mostCores = 8
	summaries := make([]*workload.Summary, min(cores, mostCores))
	defer runtime.GOMAXPROCS(cores)
	seconds, err := timeJobs(len(summaries), func(i int) (err error) {
		runtime.GOMAXPROCS(i + 1)
		summaries[i], err = compress.Compress(ctx, w, compress.Options{Jobs: i + 1})
		return err
	})
	if err != nil {
		return err
	}
	table := result.NewTable("parallel", "Parallel speed-up", fmt.Sprintf(
		"%d calls of TPC-H and SSB. Each core selects from its part, and a last selection takes their picks. %s", len(w.Entries), scaleMethod),
		slices.Concat([]string{"cores", "seconds", "speed-up"}, metricColumns)...)
	table.Charts = []report.Chart{{Name: "parallel", Kind: report.Bars, X: "cores", Y: []string{"speed-up"}}}
	for i, summary := range summaries {
		addMetrics(table, summary.Metrics, i+1, seconds[i], seconds[0]/seconds[i])
	}
	return nil
}

func incremental(ctx context.Context, w *workload.Workload, result *report.Result) error {
	const batches = 7
	table := result.NewTable("merge", "Seven batches: merged against from scratch", fmt.Sprintf(
		"%d statements of the synthetic DataViz workload. Each batch is summarised and merged into the running summary. "+
			"Every budget is the square root of the calls so far, and the metrics refer to all of those calls. %s", len(w.Entries), timingMethod),
		slices.Concat([]string{"method", "batches", "total seconds"}, metricColumns)...)
	table.Charts = []report.Chart{{Name: "merge", Kind: report.Lines, X: "batches", Y: []string{"rho_1", "alpha_avg", "total seconds"}, Series: "method"}}
	methods := []string{"from scratch", "merged"}
	var running *workload.Summary
	var totals [2]float64
	for batch := range batches {
		start, end := len(w.Entries)*batch/batches, len(w.Entries)*(batch+1)/batches
		inputs := [2]*workload.Workload{subset(w, w.Entries[:end]), subset(w, w.Entries[start:end])}
		options := compress.Options{Budget: compress.Budget{Picks: int64(math.Sqrt(float64(end)))}}
		var summaries [2]*workload.Summary
		seconds, err := timeJobs(len(methods), func(i int) (err error) {
			if summaries[i], err = compress.Compress(ctx, inputs[i], options); err == nil && i == 1 && running != nil {
				summaries[i], err = compress.Merge(ctx, []*workload.Summary{running, summaries[i]}, options)
			}
			return err
		})
		if err != nil {
			return err
		}
		running = summaries[1]
		for i, method := range methods {
			totals[i] += seconds[i]
			addMetrics(table, summaries[i].Metrics, method, batch+1, totals[i])
		}
	}
	return nil
}

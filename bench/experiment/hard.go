package experiment

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/baseline"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

func hardWorkload(ctx context.Context, l *lab, result *report.Result) error {
	w, err := l.observeHard(ctx)
	if err != nil {
		return err
	}
	inputs, sizes := []input{w.given("whole workload", w.Distinct())}, []int{len(w.Entries)}
	for _, size := range sized(l.Options, []int{5, 10}, []int{10, 25, 50, 100}) {
		ofSize, err := l.hardInputs(ctx, w, size)
		if err != nil {
			return err
		}
		inputs, sizes = append(inputs, ofSize...), append(sizes, slices.Repeat([]int{size}, len(ofSize))...)
	}
	var tunings []tuning
	for i, in := range inputs {
		in.name = fmt.Sprint(in.name, ", ", sizes[i])
		tuned, err := l.tune(ctx, w, in, indexesTask, l.TimeLimit)
		if err != nil {
			return err
		}
		tunings = append(tunings, tuned)
	}
	outcomes, err := l.evaluate(ctx, w, append(designsOf(tunings), design{}))
	if err != nil {
		return err
	}

	whole, untuned := outcomes[0], outcomes[len(inputs)]
	table := result.NewTable("gain", "Share of full tuning's gain that a summary keeps",
		"The advisor chooses indexes for the given statements alone, within its default storage. A random sample draws "+
			"templates in proportion to their calls; top-k takes those with the most total time; k-medoids clusters by filter "+
			"and join columns, weighted by time, and a medoid stands for its cluster. "+evaluationMethod,
		"method", "statements", "percent by cost", "percent by time", "indexes", "MB", "planner calls", "tuning seconds", "finished", "cut off")
	table.Charts = []report.Chart{{Name: "gain", Kind: report.Lines, X: "statements", Y: []string{"percent by cost", "percent by time"}, Series: "method", LogX: true}}
	for i, tuned := range tunings[1:] {
		got := outcomes[i+1]
		table.Add(inputs[i+1].name, sizes[i+1], 100*(untuned.cost-got.cost)/(untuned.cost-whole.cost),
			100*(untuned.seconds-got.seconds)/(untuned.seconds-whole.seconds), tuned.Design.indexes(), got.megabytes,
			tuned.PlannerCalls, tuned.Seconds, tuned.Finished, strings.Join(got.cutOff, " "))
	}
	ends := result.NewTable("full", "Full tuning's gain", "The two ends of the scale above.",
		"tuned", "planner cost", "workload seconds", "indexes", "MB", "planner calls", "tuning seconds", "finished", "cut off")
	ends.Add(noTuning, untuned.cost, untuned.seconds, 0, 0, 0, 0, true, strings.Join(untuned.cutOff, " "))
	ends.Add(inputs[0].name, whole.cost, whole.seconds, tunings[0].Design.indexes(), whole.megabytes,
		tunings[0].PlannerCalls, tunings[0].Seconds, tunings[0].Finished, strings.Join(whole.cutOff, " "))
	return nil
}

// observeHard gives each template one entry with all its calls, as pg_stat_statements
// would. A quick run keeps only the most frequent templates.
func (l *lab) observeHard(ctx context.Context) (*observed, error) {
	queries, err := bench.Queries(bench.Hard, bench.QueryOptions{Count: 100_000, Scale: l.Scale, Seed: l.Seed})
	if err != nil {
		return nil, err
	}
	var firsts []bench.Query
	var calls []int64
	positions := map[string]int{}
	for _, query := range queries {
		if _, known := positions[query.Template]; !known {
			positions[query.Template] = len(firsts)
			firsts, calls = append(firsts, query), append(calls, 0)
		}
		calls[positions[query.Template]]++
	}
	kept := sized(l.Options, 50, len(firsts))
	return l.observeCalls(ctx, bench.Hard, firsts[:kept], calls[:kept], 1)
}

func (l *lab) hardInputs(ctx context.Context, w *observed, size int) ([]input, error) {
	options := compress.Tuning()
	options.Budget = compress.Budget{Picks: int64(size)}
	ours, err := w.compressed(ctx, "tuning summary", options)
	if err != nil {
		return nil, err
	}
	options = exactly(size)
	options.Distinct = true
	paper, err := w.compressed(ctx, "paper's features", options)
	if err != nil {
		return nil, err
	}

	statements := w.ByTemplate()
	var calls, times []float64
	for _, statement := range statements {
		calls, times = append(calls, float64(statement.Calls)), append(times, statement.TotalMS)
	}
	alone := func(positions []int) (chosen []workload.Statement) {
		for _, position := range positions {
			chosen = append(chosen, statements[position])
		}
		return chosen
	}

	model, err := compress.NewModel(ctx, w.Workload, compress.Options{Features: []string{"filter_columns", "join_columns"}})
	if err != nil {
		return nil, err
	}
	var medoids []workload.Statement
	for _, cluster := range baseline.KMedoids(l.random("centres"), spaceOf(model, len(statements)).jaccard(), times, size) {
		medoid := statements[cluster.Medoid]
		medoid.Calls, medoid.TotalMS = 0, 0
		for _, member := range alone(cluster.Members) {
			medoid.Calls, medoid.TotalMS = medoid.Calls+member.Calls, medoid.TotalMS+member.TotalMS
		}
		medoids = append(medoids, medoid)
	}
	return []input{
		ours, paper, w.given("random", alone(baseline.Random(l.random("sample"), calls, size))),
		w.given("top-k by time", alone(baseline.Top(times, size))), w.given("k-medoids", medoids),
	}, nil
}

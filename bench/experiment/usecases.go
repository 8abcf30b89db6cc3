package experiment

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/bench/internal/report"
	"pgbrief.example/pgbrief/compress"
)

const noTuning = "no tuning"

func (l *lab) observeUseCase(ctx context.Context, benchmark bench.Benchmark) (*observed, error) {
	runsPerTemplate := 3
	if l.Scale > 0.1 {
		runsPerTemplate = 1
	}
	return l.observe(ctx, benchmark, l.Statements, runsPerTemplate)
}

// useCaseInputs lists the whole workload first.
func useCaseInputs(ctx context.Context, w *observed) ([]input, error) {
	options := compress.Tuning()
	options.Budget = compress.Budget{Picks: int64(math.Sqrt(float64(len(w.Entries))))}
	ours, err := w.compressed(ctx, "summary", options)
	if err != nil {
		return nil, err
	}
	ours.check = true
	paper, err := w.compressed(ctx, "paper's summary", paperOptions(0))
	return []input{w.given("whole workload", w.Distinct()), ours, paper, w.given("one per template", w.ByTemplate())}, err
}

// attempt is a tuning of one input under one time limit.
type attempt struct {
	task, input string
	limit       time.Duration
}

func useCases(ctx context.Context, l *lab, result *report.Result) error {
	headline := result.NewTable("slowdown", "Slowdown against tuning the whole workload",
		"\"summary\" is what advise does, with a budget of the square root of the calls: the tuning profile, and a check of "+
			"the templates left out. \"paper's summary\" has the paper's features and no check. \"whole workload\" is the same "+
			"search on every distinct statement. Tuning is timed once, and includes compression. "+evaluationMethod,
		"benchmark", "task", "tuned", "slowdown by cost", "slowdown by time", "planner calls", "times fewer calls", "tuning seconds",
		"finished", "statements", "indexes", "views", "MB", "planner cost", "workload seconds", "cut off")
	curves := result.NewTable("limits", "Workload time against the tuner's time limit",
		"A search that finished within a limit is not repeated with it. The limit covers the advisor, not compression.",
		"case", "tuned", "limit in seconds", "workload seconds", "planner cost", "finished", "cut off")
	curves.Charts = []report.Chart{{
		Name: "limits", Kind: report.Lines, X: "limit in seconds", Y: []string{"workload seconds"}, Series: "tuned", Panel: "case", LogX: true, LogY: true,
	}}
	for _, benchmark := range l.Benchmarks {
		if err := l.useCasesOf(ctx, benchmark, headline, curves); err != nil {
			return err
		}
	}
	return nil
}

func (l *lab) useCasesOf(ctx context.Context, benchmark bench.Benchmark, headline, curves *report.Table) error {
	w, err := l.observeUseCase(ctx, benchmark)
	if err != nil {
		return err
	}
	inputs, err := useCaseInputs(ctx, w)
	if err != nil {
		return err
	}
	limits := sized(l.Options, []time.Duration{time.Second / 4}, []time.Duration{time.Second, 10 * time.Second})
	limits = append(slices.DeleteFunc(limits, func(limit time.Duration) bool { return limit >= l.TimeLimit }), l.TimeLimit)

	// The first tuning is none at all.
	tunings, positions := []tuning{{Finished: true}}, map[attempt]int{}
	for _, task := range l.Tasks {
		for _, in := range inputs {
			full, err := l.tune(ctx, w, in, task, l.TimeLimit)
			if err != nil {
				return err
			}
			for _, limit := range limits {
				tuned := full
				if limit < l.TimeLimit && full.Seconds > limit.Seconds() {
					if tuned, err = l.tune(ctx, w, in, task, limit); err != nil {
						return err
					}
				}
				positions[attempt{task, in.name, limit}] = len(tunings)
				tunings = append(tunings, tuned)
			}
		}
	}
	outcomes, err := l.evaluate(ctx, w, designsOf(tunings))
	if err != nil {
		return err
	}

	names := []string{noTuning}
	for _, in := range inputs {
		names = append(names, in.name)
	}
	for _, task := range l.Tasks {
		whole := positions[attempt{task, inputs[0].name, l.TimeLimit}]
		for _, name := range names {
			at := positions[attempt{task, name, l.TimeLimit}]
			tuned, got := tunings[at], outcomes[at]
			headline.Add(benchmark, task, name, got.cost/outcomes[whole].cost, got.seconds/outcomes[whole].seconds,
				tuned.PlannerCalls, float64(tunings[whole].PlannerCalls)/float64(tuned.PlannerCalls), tuned.Seconds, tuned.Finished,
				tuned.Statements, tuned.Design.indexes(), len(tuned.Design.Views), got.megabytes, got.cost, got.seconds, strings.Join(got.cutOff, " "))
			for _, limit := range limits {
				at := positions[attempt{task, name, limit}]
				curves.Add(fmt.Sprint(benchmark, ", ", task), name, limit.Seconds(), outcomes[at].seconds, outcomes[at].cost,
					tunings[at].Finished, strings.Join(outcomes[at].cutOff, " "))
			}
		}
	}
	return nil
}

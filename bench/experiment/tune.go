package experiment

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"pgbrief.example/pgbrief/advisor"
	"pgbrief.example/pgbrief/compress"
	"pgbrief.example/pgbrief/sql/workload"
)

const (
	indexesTask = advisor.KindIndexes
	viewsTask   = advisor.KindViews
	bothTask    = "both"
)

var allTasks = []string{indexesTask, viewsTask, bothTask}

// input is what the advisor is given to tune.
type input struct {
	name    string
	summary *workload.Summary
	// check has the advisor plan the other templates too, and take in what it missed.
	check bool
	// seconds is how long compression took.
	seconds float64
}

func (w *observed) compressed(ctx context.Context, name string, options compress.Options) (input, error) {
	start := time.Now()
	summary, err := compress.Compress(ctx, w.Workload, options)
	return input{name: name, summary: summary, seconds: time.Since(start).Seconds()}, err
}

func (w *observed) given(name string, statements []workload.Statement) input {
	return input{name: name, summary: &workload.Summary{Format: workload.SummaryFormat, Workload: w.Totals(), Statements: statements}}
}

// tuning is one run of the advisor.
type tuning struct {
	Design       design
	Seconds      float64
	PlannerCalls int
	Statements   int
	// Finished is false where the time limit ended the search.
	Finished bool
}

func (l *lab) tune(ctx context.Context, w *observed, in input, task string, limit time.Duration) (tuning, error) {
	statements, err := json.Marshal(in.summary.Statements)
	if err != nil {
		return tuning{}, err
	}
	l.settings["storage"], l.settings["time limit"] = "the advisor's default", l.TimeLimit.String()
	name := fmt.Sprintf("tuning %s for %s within %v: %s", w.benchmark, task, limit, in.name)
	key := fmt.Sprintln("tuning", w.benchmark, task, limit, in.check, digest(string(statements)))
	return keyedStep(ctx, l, name, key, func() (tuning, error) {
		db, err := l.untunedDatabase(ctx, w.benchmark)
		if err != nil {
			return tuning{}, err
		}
		options := advisor.Options{TimeLimit: limit, Kinds: kindsOf(task)}
		if in.check {
			options.Workload = w.Workload
		}
		start := time.Now()
		advice, err := advisor.Advise(ctx, db.config, in.summary, options)
		if err != nil {
			return tuning{}, err
		}
		return tuning{
			Design: designOf(advice), Seconds: in.seconds + time.Since(start).Seconds(),
			PlannerCalls: advice.PlannerCalls, Statements: advice.Workload.TunedStatements, Finished: advice.Partial == "",
		}, nil
	})
}

func kindsOf(task string) []string {
	if task == bothTask {
		return []string{indexesTask, viewsTask}
	}
	return []string{task}
}

func designsOf(tunings []tuning) []design {
	var designs []design
	for _, tuned := range tunings {
		designs = append(designs, tuned.Design)
	}
	return designs
}

package experiment

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"pgbrief.example/pgbrief/bench"
	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/workload"
)

// observed is a benchmark's workload as a log of the untuned database would show it.
type observed struct {
	*workload.Workload
	benchmark bench.Benchmark
	// names are the benchmark's names of the templates.
	names []string
}

// observation is the saved form of what running the statements showed.
type observation struct {
	Server     string
	Executions []execution
}

// observe measures a benchmark's first count statements. It runs a few of each
// template, because all of them would take hours on an untuned database.
func (l *lab) observe(ctx context.Context, benchmark bench.Benchmark, count, runsPerTemplate int) (*observed, error) {
	queries, err := bench.Queries(benchmark, bench.QueryOptions{Count: count, Scale: l.Scale, Seed: l.Seed})
	if err != nil {
		return nil, err
	}
	return l.observeCalls(ctx, benchmark, queries, slices.Repeat([]int64{1}, count), runsPerTemplate)
}

func (l *lab) observeCalls(ctx context.Context, benchmark bench.Benchmark, queries []bench.Query, calls []int64, runsPerTemplate int) (*observed, error) {
	name := fmt.Sprintf("observing %d statements of %s, running %d of each template", len(queries), benchmark, runsPerTemplate)
	seen, err := step(ctx, l, name, func() (observation, error) { return l.runUntuned(ctx, benchmark, queries, runsPerTemplate) })
	if err != nil {
		return nil, err
	}
	o := &observed{Workload: &workload.Workload{}, benchmark: benchmark}
	positions := map[string]int32{}
	var cutOff []string
	for i, query := range queries {
		if _, known := positions[query.Template]; !known {
			positions[query.Template] = int32(len(o.names))
			o.names = append(o.names, query.Template)
			o.Templates = append(o.Templates, workload.Template{ID: lex.Shape(query.SQL), SQL: query.SQL})
		}
		e := seen.Executions[i]
		measures := workload.Measures{}.With(workload.ExecMS, e.ExecMS)
		if !e.CutOff {
			measures = measures.With(workload.PlanMS, e.PlanMS).With(workload.Blocks, e.Blocks).With(workload.Rows, e.Rows)
		} else if !slices.Contains(cutOff, query.Template) {
			cutOff = append(cutOff, query.Template)
		}
		o.Add(workload.Entry{Template: positions[query.Template], Calls: calls[i], PerCall: measures}, query.SQL)
	}

	l.settings["server"], l.settings["scale"], l.settings["cut-off"] = seen.Server, fmt.Sprint(l.Scale), l.cutOff().String()
	description := fmt.Sprintf("%d calls of %d templates; %d of each template were run, and the others take those measures in proportion to planner cost",
		o.Totals().Calls, len(o.names), runsPerTemplate)
	if len(cutOff) > 0 {
		description += "; cut off: " + strings.Join(cutOff, ", ")
	}
	l.settings["workload "+string(benchmark)] = description
	return o, nil
}

func (l *lab) runUntuned(ctx context.Context, benchmark bench.Benchmark, queries []bench.Query, runsPerTemplate int) (observation, error) {
	db, err := l.untunedDatabase(ctx, benchmark)
	if err != nil {
		return observation{}, err
	}
	var statements []string
	for _, query := range queries {
		statements = append(statements, query.SQL)
	}
	plans, err := db.plans(ctx, statements)
	if err != nil {
		return observation{}, err
	}
	executions := make([]execution, len(queries))
	ran := map[string][]int{}
	for i, query := range queries {
		earlier := ran[query.Template]
		if len(earlier) < runsPerTemplate && (len(earlier) == 0 || !executions[earlier[0]].CutOff) {
			if executions[i], err = db.execute(ctx, query.SQL, l.cutOff()); err != nil {
				return observation{}, err
			}
			ran[query.Template] = append(earlier, i)
			continue
		}
		model := earlier[l.random("model", i).IntN(len(earlier))]
		if executions[i] = executions[model]; !executions[i].CutOff && plans[model].Cost > 0 {
			executions[i].ExecMS *= plans[i].Cost / plans[model].Cost
			executions[i].Blocks *= plans[i].Cost / plans[model].Cost
		}
	}
	description, err := db.describe(ctx)
	return observation{description, executions}, err
}

// subset returns the workload of some entries, with only the templates they use.
func subset(w *workload.Workload, entries []workload.Entry) *workload.Workload {
	part := &workload.Workload{}
	positions := map[int32]int32{}
	for _, entry := range entries {
		if _, known := positions[entry.Template]; !known {
			positions[entry.Template] = int32(len(part.Templates))
			part.Templates = append(part.Templates, w.Templates[entry.Template])
		}
		part.Add(workload.Entry{Template: positions[entry.Template], Calls: entry.Calls, PerCall: entry.PerCall}, w.SQL(entry))
	}
	return part
}

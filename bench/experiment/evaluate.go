package experiment

import (
	"context"
	"fmt"
	"slices"

	"pgbrief.example/pgbrief/bench/internal/baseline"
	"pgbrief.example/pgbrief/sql/workload"
)

const evaluationMethod = "Every advice is really built. Planner cost is summed over all calls of the workload. Measured time " +
	"is that of a sample of statements, each weighted by the calls it stands for; a statement is timed once for each " +
	"distinct plan, so equal plans have equal times. " + timingMethod +
	" A statement that is cut off counts as the cut-off, which makes the time a lower bound."

// outcome is how the whole workload fares under a design.
type outcome struct {
	cost, seconds, megabytes float64
	// cutOff names the templates whose timed statement did not finish.
	cutOff []string
}

// timedStatement is one of the sample whose time is measured.
type timedStatement struct {
	template, sql string
	calls         float64
}

// pricing is what the planner says of a workload under a design.
type pricing struct {
	Cost  float64
	Bytes int64
	// Sample has each timed statement's text and plan.
	Sample []planned
}

type planned struct{ SQL, Shape string }

// timedSample takes each template's last statement, since the advisor tends to
// be given the first. Of too many templates it draws a systematic sample in
// proportion to their untuned time, and weights it so that sums stay unbiased.
func (l *lab) timedSample(w *observed) []timedStatement {
	all, times := make([]timedStatement, len(w.Templates)), make([]float64, len(w.Templates))
	var remaining float64
	for _, entry := range w.Entries {
		all[entry.Template] = timedStatement{w.names[entry.Template], w.SQL(entry), all[entry.Template].calls + float64(entry.Calls)}
		times[entry.Template] += entry.TotalMS()
		remaining += entry.TotalMS()
	}
	if len(all) <= l.Sample {
		return all
	}
	var sample []timedStatement
	slots, position := float64(l.Sample), l.random("timed").Float64()
	for _, template := range baseline.Top(times, len(times)) {
		chance := times[template] * slots / remaining
		if chance >= 1 {
			sample, slots, remaining = append(sample, all[template]), slots-1, remaining-times[template]
		} else if position += chance; position >= 1 {
			position--
			all[template].calls /= chance
			sample = append(sample, all[template])
		}
	}
	return sample
}

// evaluate builds and compares designs. Their outcomes come in the same order.
func (l *lab) evaluate(ctx context.Context, w *observed, designs []design) ([]outcome, error) {
	sample, statements := l.timedSample(w), w.Distinct()
	l.settings["timed sample of "+string(w.benchmark)] = fmt.Sprintf("%d statements of as many templates", len(sample))
	outcomes, pricings := make([]outcome, len(designs)), make([]pricing, len(designs))
	for i, d := range designs {
		name := fmt.Sprintf("building and planning advice %d of %d for %s", i+1, len(designs), w.benchmark)
		var err error
		pricings[i], err = keyedStep(ctx, l, name, fmt.Sprintln("pricing", w.benchmark, d.key()), func() (pricing, error) {
			return l.price(ctx, w, d, statements, sample)
		})
		if err != nil {
			return nil, err
		}
		outcomes[i].cost, outcomes[i].megabytes = pricings[i].Cost, float64(pricings[i].Bytes)/1e6
	}

	for at, statement := range sample {
		var plans []planned
		var givenBy []design
		for i, priced := range pricings {
			if !slices.Contains(plans, priced.Sample[at]) {
				plans, givenBy = append(plans, priced.Sample[at]), append(givenBy, designs[i])
			}
		}
		name := fmt.Sprintf("timing %s of %s under %d plans", statement.template, w.benchmark, len(plans))
		timings, err := keyedStep(ctx, l, name, name+digest(fmt.Sprint(plans)), func() ([]timing, error) {
			return l.timePlans(ctx, w, plans, givenBy)
		})
		if err != nil {
			return nil, err
		}
		for i, priced := range pricings {
			took := timings[slices.Index(plans, priced.Sample[at])]
			outcomes[i].seconds += took.MS * statement.calls / 1000
			if took.CutOff {
				outcomes[i].cutOff = append(outcomes[i].cutOff, statement.template)
			}
		}
	}
	return outcomes, nil
}

func (l *lab) price(ctx context.Context, w *observed, d design, statements []workload.Statement, sample []timedStatement) (pricing, error) {
	db, err := l.database(ctx, w.benchmark)
	if err != nil {
		return pricing{}, err
	}
	var texts []string
	for _, statement := range statements {
		texts = append(texts, statement.SQL)
	}
	for _, statement := range sample {
		texts = append(texts, statement.sql)
	}
	if texts, err = db.rewritten(ctx, d, texts); err != nil {
		return pricing{}, err
	}
	var priced pricing
	err = db.under(ctx, d, func() error {
		plans, err := db.plans(ctx, texts)
		if err != nil {
			return err
		}
		for i, p := range plans {
			if i < len(statements) {
				priced.Cost += p.Cost * float64(statements[i].Calls)
			} else {
				priced.Sample = append(priced.Sample, planned{texts[i], p.Shape})
			}
		}
		priced.Bytes, err = db.bytesOf(ctx, d)
		return err
	})
	return priced, err
}

// timePlans times one statement under the designs that give its distinct plans.
func (l *lab) timePlans(ctx context.Context, w *observed, plans []planned, givenBy []design) ([]timing, error) {
	db, err := l.database(ctx, w.benchmark)
	if err != nil {
		return nil, err
	}
	return interleave(len(plans), func(i int) (took timing, err error) {
		err = db.under(ctx, givenBy[i], func() error {
			ran, err := db.execute(ctx, plans[i].SQL, l.cutOff())
			took = timing{ran.ExecMS, ran.CutOff}
			return err
		})
		return took, err
	})
}

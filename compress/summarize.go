package compress

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"pgbrief.example/pgbrief/compress/internal/greedy"
	"pgbrief.example/pgbrief/sql/workload"
)

// pick is a chosen entry, with the calls and time that it stands for.
type pick struct {
	greedy.Step
	entry   int32
	calls   int64
	totalMS float64
}

// Summarize returns the weighted summary, with its metrics, that has the given
// entries as its picks, whatever the budget. They index the workload's Entries,
// and one that is given twice is picked twice.
func (m *Model) Summarize(entries []int) (*workload.Summary, error) {
	if len(entries) == 0 && len(m.entries) > 0 {
		return nil, errors.New("a summary needs at least one entry")
	}
	var picks []pick
	positions := map[int]int{}
	for _, entry := range entries {
		if entry < 0 || entry >= len(m.workload.Entries) || m.itemOfEntry()[entry] < 0 {
			return nil, fmt.Errorf("the workload has no entry %d with calls", entry)
		}
		if _, seen := positions[entry]; !seen {
			positions[entry] = len(picks)
			picks = append(picks, pick{Step: m.stepOf(m.itemOfEntry()[entry], 0), entry: int32(entry)})
		}
		picks[positions[entry]].Copies++
	}
	return m.summarize(picks), nil
}

// picksOf takes the copies of each item from its entries, the most called first.
func (m *Model) picksOf(steps []greedy.Step) []pick {
	copies := map[int32]int64{}
	for _, step := range steps {
		copies[step.Item] += step.Copies
	}
	var picks []pick
	for _, step := range steps {
		left := copies[step.Item]
		if left == 0 {
			continue
		}
		copies[step.Item] = 0
		entries := m.entriesOf(step.Item)
		byCalls := func(a, b int32) int { return cmp.Compare(m.workload.Entries[b].Calls, m.workload.Entries[a].Calls) }
		if m.problem.Copies[step.Item] > int64(len(entries)) {
			entries = slices.SortedStableFunc(slices.Values(entries), byCalls)
		}
		for i := 0; left > 0; i++ {
			step.Copies = min(left, m.workload.Entries[entries[i]].Calls)
			picks = append(picks, pick{Step: step, entry: entries[i]})
			left -= step.Copies
		}
	}
	return picks
}

func (m *Model) summarize(picks []pick) *workload.Summary {
	m.assign(picks)
	summary := m.base
	summary.Templates, summary.Skipped = slices.Clone(summary.Templates), slices.Clone(summary.Skipped)

	counts := make([]float64, len(m.tokens))
	for id, t := range m.tokens {
		counts[id] = t.count
	}
	picked, weighted := m.newTally(m.target), m.newTally(counts)
	for _, p := range picks {
		picked.add(p.Step)
		weighted.add(greedy.Step{Item: p.Item, Group: p.Group, Copies: p.calls})
		summary.Selection.Picks += p.Copies
		summary.Selection.Cost += m.problem.Cost(p.Item) * float64(p.Copies)
	}
	summary.Metrics = picked.metrics()
	summary.Metrics.WeightedRho1 = weighted.metrics().Rho1
	var positions []int
	summary.Features, positions = m.describeFeatures(picked, weighted)
	summary.Statements, summary.Picks = m.describePicks(picks, positions)
	return &summary
}

// describeFeatures also returns each token's position among those of all features.
func (m *Model) describeFeatures(picked, weighted *tally) (features []workload.Feature, positions []int) {
	positions = make([]int, len(m.tokens))
	listed := 0
	for i, f := range m.features {
		if f.name == unparsedFeature && len(f.tokens) == 0 {
			continue
		}
		metrics := picked.featureMetrics(i)
		feature := workload.Feature{
			Name: f.name, Numeric: f.numeric, Buckets: f.buckets, Weight: m.weights[i],
			Alpha: metrics.AlphaAvg, Rho1: metrics.Rho1, RhoInf: metrics.RhoInf, Tokens: []workload.Token{},
		}
		targetScale := reciprocal(sumAt(m.target, f.tokens))
		for _, id := range f.tokens {
			t := m.tokens[id]
			feature.Tokens = append(feature.Tokens, workload.Token{
				Name: t.name, From: t.from, Count: t.count, TotalMS: t.totalMS,
				Target: m.target[id] * targetScale, Picked: picked.picked[id], Weighted: weighted.picked[id],
			})
			positions[id] = listed
			listed++
		}
		features = append(features, feature)
	}
	return features, positions
}

// describePicks folds the picks of one text into a statement. The heaviest comes first.
func (m *Model) describePicks(picks []pick, positions []int) ([]workload.Statement, []workload.Pick) {
	type text struct {
		template int32
		sql      string
	}
	type folded struct {
		statement workload.Statement
		picks     []pick
	}
	var folds []*folded
	byText := map[text]*folded{}
	for _, p := range picks {
		entry := m.workload.Entries[p.entry]
		statement := m.workload.Statement(entry)
		key := text{entry.Template, statement.SQL}
		if byText[key] == nil {
			statement.Calls, statement.TotalMS = 0, 0
			byText[key] = &folded{statement: statement}
			folds = append(folds, byText[key])
		}
		fold := byText[key]
		fold.statement.Calls += p.calls
		fold.statement.TotalMS += p.totalMS
		fold.picks = append(fold.picks, p)
	}
	slices.SortStableFunc(folds, func(a, b *folded) int {
		return cmp.Or(cmp.Compare(b.statement.TotalMS, a.statement.TotalMS), cmp.Compare(b.statement.Calls, a.statement.Calls))
	})

	statements, described := []workload.Statement{}, []workload.Pick{}
	for i, fold := range folds {
		statements = append(statements, fold.statement)
		for _, p := range fold.picks {
			tokens := []int{}
			m.problem.EachToken(greedy.Step{Item: p.Item, Group: p.Group, Copies: 1}, func(id int32, times float64) {
				tokens = append(tokens, slices.Repeat([]int{positions[id]}, int(times))...)
			})
			slices.Sort(tokens)
			described = append(described, workload.Pick{Statement: i, Count: p.Copies, Calls: p.calls, TotalMS: p.totalMS, Tokens: tokens})
		}
	}
	return statements, described
}

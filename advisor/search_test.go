package advisor

import (
	"context"
	"fmt"
	"testing"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/catalog"
	"pgbrief.example/pgbrief/sql/workload"
)

// Each pair saves enough to be added, and neither half enough to be kept.
func TestSearchEndsWhenRoundsUndoEachOther(t *testing.T) {
	const pairs, scanCost, halfSaves = 30, 50.0, 0.75 * leastSaving
	server := &tuner{session: &whatif.Session{}, structures: map[string]*structure{}}
	table := &catalog.Table{Pages: 1e6}
	var queries []*query
	for range pairs {
		queries = append(queries, &query{
			statement: &statement{Statement: workload.Statement{Calls: 1}}, portion: 1,
			accesses: []*plan.Access{{Table: table}, {Table: table}}, offers: map[*structure][]offer{},
			plans: []*planned{{cost: 2 * scanCost, scans: []float64{scanCost, scanCost}}},
		})
	}
	s := newSearch(server, queries)
	for _, q := range queries {
		var pair design
		for _, access := range q.accesses {
			pair = pair.with(server.register(&structure{
				name: fmt.Sprint(len(server.structures)), bytes: leastBytes,
				serves:   func(other *query) bool { return other == q },
				shortcut: func(context.Context, *query) []offer { return []offer{{access, scanCost - halfSaves}} },
			}))
		}
		s.nominate(pair, q)
	}
	s.run(t.Context())
	const stepsPerRound = 3 * pairs
	if s.step < stepsPerRound || s.step > 5*stepsPerRound || len(s.chosen) > 0 {
		t.Errorf("the search took %d steps of %d a round, and chose %d structures", s.step, stepsPerRound, len(s.chosen))
	}
}

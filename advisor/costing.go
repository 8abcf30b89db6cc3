package advisor

import (
	"context"
	"errors"
	"slices"

	"pgbrief.example/pgbrief/advisor/internal/index"
	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/catalog"
)

// planned is what the planner made of a query with some plain indexes. It holds
// for every set between the indexes that it used and those that it was shown.
type planned struct {
	shown, used  design
	cost, blocks float64
	// scans is the cost of each of the query's accesses.
	scans []float64
	// heapless holds the indexes that are read without the table.
	heapless design
	// existing names the real indexes that are read.
	existing []catalog.Name
	outline  string
}

func (t *tuner) newPlanned(ctx context.Context, q *query, shown design, root *plan.Node) *planned {
	weighed := t.weigh(ctx, q, root)
	p := &planned{shown: shown, cost: weighed.Cost, blocks: weighed.Blocks, outline: root.Outline()}
	for _, access := range q.accesses {
		cost := 0.0
		for _, alias := range access.Aliases {
			cost += weighed.Scans[alias]
		}
		p.scans = append(p.scans, cost)
	}
	schema := ""
	for node := range root.All() {
		if node.Schema != "" {
			schema = node.Schema // A bitmap index scan has its heap scan's.
		}
		switch s := t.structures[node.Index]; {
		case s != nil && shown.has(s):
			if p.used = p.used.with(s); node.Type == "Index Only Scan" {
				p.heapless = p.heapless.with(s)
			}
		case node.Index != "" && len(shown) == 0:
			p.existing = append(p.existing, catalog.Name{Schema: schema, Relation: node.Index})
		}
	}
	return p
}

// planFor returns the query's plan with the given plain indexes, and whether
// that is certain. If not, it is the best of the plans known to be possible.
func (q *query) planFor(indexes design) (*planned, bool) {
	best := q.plans[0]
	for _, p := range slices.Backward(q.plans) { // The latest are the likeliest.
		if !p.used.within(indexes) {
			continue
		}
		if indexes.within(p.shown) {
			return p, true
		}
		if p.cost < best.cost {
			best = p
		}
	}
	return best, false
}

// question asks what a query costs under the structures that may serve it.
type question struct {
	*query
	relevant design
}

func isPlain(s *structure) bool { return s.shortcut == nil }

// learn has the server answer whatever of the questions is not yet known.
func (t *tuner) learn(ctx context.Context, questions []question) {
	if t.halted(ctx) {
		return
	}
	type identity struct {
		*query
		indexes string
	}
	var open []question
	var requests []whatif.Request
	seen := map[identity]bool{}
	for _, asked := range questions {
		if asked.err != nil {
			continue
		}
		for _, s := range asked.relevant {
			if _, known := asked.offers[s]; !known && !isPlain(s) {
				asked.offers[s] = s.shortcut(ctx, asked.query)
			}
		}
		plain := asked.relevant.only(isPlain)
		if _, certain := asked.planFor(plain); certain || seen[identity{asked.query, plain.key()}] {
			continue
		}
		seen[identity{asked.query, plain.key()}] = true
		request := whatif.Request{Env: asked.env, SQL: asked.sql}
		for _, s := range plain {
			request.Indexes = append(request.Indexes, s.hypothetical())
		}
		open, requests = append(open, question{asked.query, plain}), append(requests, request)
	}
	t.askBelievedSizes(ctx, open)
	// A few at a time, so that plans are not held in memory and a refused query is not asked on and on.
	const together = 64
	for start := 0; start < len(open); start += together {
		for i, result := range t.explain(ctx, requests[start:min(len(open), start+together)]...) {
			if asked := open[start+i]; result.Err == nil {
				asked.plans = append(asked.plans, t.newPlanned(ctx, asked.query, asked.relevant, result.Plan))
			} else {
				t.refused(asked.query, result.Err)
			}
		}
	}
}

// refused gives up a statement that the server no longer plans: its table has
// been dropped, or stays locked.
func (t *tuner) refused(q *query, err error) {
	const patience = 3
	if errors.Is(err, errHalted) {
		return
	}
	if q.refusals++; q.refusals >= patience || whatif.Code(err) == whatif.UndefinedTable {
		q.err = err
	}
	t.cutShort("the server stopped planning some statements: " + err.Error())
}

func (t *tuner) askBelievedSizes(ctx context.Context, questions []question) {
	var unknown []*structure
	var creates []string
	for _, asked := range questions {
		for _, s := range asked.relevant {
			if s.believedBytes == 0 && s.index.Method == index.BTree && !s.index.Table.Partitioned() {
				s.believedBytes = -1
				unknown, creates = append(unknown, s), append(creates, s.hypothetical().Creates...)
			}
		}
	}
	if len(unknown) == 0 {
		return
	}
	_ = t.ask(ctx, func(ctx context.Context) error { // Without the sizes, gains are only understated.
		sizes, err := t.session.BelievedBytes(ctx, creates)
		for i, size := range sizes {
			unknown[i].believedBytes = size
		}
		return err
	})
}

// outcome is how a query runs under a design.
type outcome struct {
	cost float64
	plan *planned
	// used holds the plan's new indexes and the shortcuts taken.
	used design
}

// outcome answers a question from what is known, taking the offers that pay.
func (asked question) outcome() outcome {
	p, _ := asked.planFor(asked.relevant.only(isPlain))
	result := outcome{p.cost, p, p.used}
	if len(asked.offers) == 0 {
		return result
	}
	best := func(access *plan.Access, cost float64) (*structure, float64) {
		var taken *structure
		for _, s := range asked.relevant {
			for _, offered := range asked.offers[s] {
				if offered.access == access && offered.cost < cost {
					taken, cost = s, offered.cost
				}
			}
		}
		return taken, cost
	}
	for i, access := range asked.accesses {
		if taken, cost := best(access, p.scans[i]); taken != nil {
			result.cost = max(result.cost-p.scans[i], 0) + cost
			result.used = result.used.with(taken)
			if len(asked.accesses) == 1 {
				result.used = design{taken}
			}
		}
	}
	if taken, cost := best(nil, result.cost); taken != nil {
		result.cost, result.used = cost, design{taken}
	}
	return result
}

func (o outcome) usesShortcut() bool {
	return slices.ContainsFunc(o.used, func(s *structure) bool { return !isPlain(s) })
}

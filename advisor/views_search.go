package advisor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"pgbrief.example/pgbrief/advisor/internal/plan"
	"pgbrief.example/pgbrief/advisor/internal/viewcost"
	"pgbrief.example/pgbrief/advisor/internal/whatif"
	"pgbrief.example/pgbrief/sql/lex"
	"pgbrief.example/pgbrief/sql/workload"
)

// The values of Options.Kinds.
const (
	KindIndexes = "indexes"
	KindViews   = "views"
)

const defaultRefreshEvery = time.Hour

func (o Options) validateKinds() error {
	for _, kind := range o.Kinds {
		if kind != KindIndexes && kind != KindViews {
			return fmt.Errorf("%q is not a kind of advice: the kinds are %s and %s", kind, KindIndexes, KindViews)
		}
	}
	if o.RefreshEvery < 0 {
		return errors.New("the refresh interval is negative")
	}
	return nil
}

func (o Options) wants(kind string) bool {
	return slices.Contains(o.Kinds, kind) || len(o.Kinds) == 0 && kind == KindIndexes
}

// viewSearch is what the search knows of materialized views.
type viewSearch struct {
	catalog    *viewcost.Catalog
	all        *population
	statements map[*query]*viewcost.Statement
	// designed holds the candidates that have been put before the search.
	designed map[*viewcost.Candidate]bool
	// everyMS is the refresh interval, and periodMS the time that the workload covers.
	everyMS, periodMS float64
	periodAssumed     bool
}

// viewStructure is a view with its indexes, which the search takes or leaves as a whole.
type viewStructure struct {
	viewcost.Design
	refreshMS float64
}

// subsumes reports whether it is the same view with at least the other's indexes.
func (v *viewStructure) subsumes(other *viewStructure) bool {
	return v != nil && other != nil && v.Candidate == other.Candidate && len(v.Indexes) >= len(other.Indexes)
}

// openViews readies the search for views, if they were asked for.
func (s *search) openViews(source workload.Source, all *population) {
	if !s.options.wants(KindViews) {
		return
	}
	weigh := func(ctx context.Context, env *whatif.Env, root *plan.Node) float64 {
		return s.model(ctx, env).Weigh(root).Cost
	}
	s.views = &viewSearch{
		catalog: viewcost.New(s.session, float64(s.budget), weigh), all: all,
		statements: map[*query]*viewcost.Statement{}, designed: map[*viewcost.Candidate]bool{},
		everyMS: milliseconds(cmp.Or(s.options.RefreshEvery, defaultRefreshEvery)), periodMS: milliseconds(source.To.Sub(source.From)),
	}
	if source.From.IsZero() || s.views.periodMS <= 0 {
		s.views.periodMS, s.views.periodAssumed = backToBack(s.queries), true
	}
}

// backToBack is a period for a source that gives none: that of all its calls,
// one after another. The median stands for each, since a few plans that would
// run for hours say nothing of how often the others come.
func backToBack(queries []*query) float64 {
	var times []float64
	calls := 0.0
	for _, q := range queries {
		own := max(1, q.portion*float64(q.Calls))
		times, calls = append(times, q.time(q.plans[0].cost)/own), calls+own
	}
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return calls * times[len(times)/2]
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// viewStatement returns a query as the catalog of views has it. Names are
// looked up at once for all the queries that have been planned by then.
func (s *search) viewStatement(ctx context.Context, q *query) *viewcost.Statement {
	if s.views.statements[q] == nil {
		var batch []*viewcost.Statement
		for _, other := range queriesOf(slices.Concat(s.views.all.tuned, s.views.all.others)) {
			if s.views.statements[other] == nil {
				text, _ := lex.Unwrap(other.SQL)
				s.views.statements[other] = &viewcost.Statement{
					SQL: text, Bound: other.runnable, Template: other.Template, Env: other.env, Cost: other.plans[0].cost,
				}
				batch = append(batch, s.views.statements[other])
			}
		}
		s.askOfViews(ctx, func(ctx context.Context) error { return s.views.catalog.Load(ctx, batch) })
	}
	return s.views.statements[q]
}

func (s *search) askOfViews(ctx context.Context, use func(context.Context) error) {
	if err := s.ask(ctx, use); err != nil && !errors.Is(err, errHalted) {
		s.note("Some materialized views were not considered: %v.", err)
	}
}

// viewUse returns the query as it reads the candidate, or nil.
func (s *search) viewUse(ctx context.Context, q *query, candidate *viewcost.Candidate) *viewcost.Use {
	if q.err != nil {
		return nil
	}
	st := s.viewStatement(ctx, q)
	if !st.Priced(candidate) {
		s.askOfViews(ctx, func(ctx context.Context) error { return s.views.catalog.Price(ctx, st, candidate) })
	}
	return st.Use(candidate)
}

// proposeViews derives views from the queries, and adds to the search those that serve some statement.
func (s *search) proposeViews(ctx context.Context, queries []*query) {
	if s.views == nil {
		return
	}
	catalog := s.views.catalog
	for i, q := range queries {
		s.progress("deriving views from statement %d of %d", i+1, len(queries))
		if q.err == nil {
			st := s.viewStatement(ctx, q)
			s.askOfViews(ctx, func(ctx context.Context) error { return catalog.Derive(ctx, st) })
		}
	}
	s.askOfViews(ctx, catalog.Merge)
	for i, candidate := range catalog.Candidates {
		if !s.views.designed[candidate] {
			s.progress("trying view %d of %d", i+1, len(catalog.Candidates))
			s.nominateView(ctx, candidate)
		}
	}
}

func (s *search) nominateView(ctx context.Context, candidate *viewcost.Candidate) {
	var demands []viewcost.Demand
	var time, work float64
	for _, q := range s.queries {
		if use := s.viewUse(ctx, q, candidate); use != nil {
			base := q.plans[0].cost
			demands = append(demands, viewcost.Demand{Use: use, Weight: q.time(base) / base})
			time, work = time+q.time(base), work+q.portion*float64(q.Calls)*base
		}
	}
	if len(demands) == 0 {
		return
	}
	s.views.designed[candidate] = true
	// The statements that it serves show how fast this server does such work.
	refreshMS := candidate.RefreshCost * min(max(time/max(1, work), usualRate), 10*usualRate)
	if refreshMS > s.views.everyMS {
		s.note("Some materialized views were left out because a refresh would take longer than --refresh-every.")
		return
	}
	for _, d := range candidate.Designs(demands) {
		s.nominate(design{s.register(&structure{
			name:  fmt.Sprintf("%s with %d indexes", candidate.Name(), len(d.Indexes)),
			bytes: int64(d.Bytes()), upkeep: refreshMS * s.views.periodMS / s.views.everyMS,
			view: &viewStructure{d, refreshMS},
			serves: func(q *query) bool {
				st := s.views.statements[q]
				return st == nil || !st.Priced(candidate) || st.Use(candidate) != nil
			},
			shortcut: func(ctx context.Context, q *query) []offer {
				if use := s.viewUse(ctx, q, candidate); use != nil {
					return []offer{{cost: rewritePremium*d.Cost(use) + leastSaving}}
				}
				return nil
			},
		})})
	}
}

// rewritePremium is added to a rewrite's cost, so that a view wins only by a
// margin over an index, which needs no change to the application and is never stale.
const rewritePremium = 1.2

// runKinds searches among all the nominees. A greedy search can end in a worse
// place for having had more to choose from, so with both kinds it also searches
// each alone, and goes on from the best of the three.
func (s *search) runKinds(ctx context.Context) {
	if s.views == nil || !s.options.wants(KindIndexes) {
		s.run(ctx)
		return
	}
	isView := func(n *nominee) bool { return n.design[0].view != nil }
	var best design
	leastMS := math.Inf(1)
	runFrom := func(start design, leaveOut func(*nominee) bool) {
		aside := slices.DeleteFunc(slices.Clone(s.nominees), func(n *nominee) bool { return !leaveOut(n) })
		s.nominees = slices.DeleteFunc(s.nominees, leaveOut)
		for _, n := range s.nominees {
			n.promise = math.Inf(1)
		}
		clear(s.left)
		clear(s.losses)
		s.choose(start)
		s.run(ctx)
		s.nominees = append(s.nominees, aside...)
		if total := s.totalMS + s.chosen.upkeep(); total < leastMS {
			best, leastMS = s.chosen, total
		}
	}
	none := func(*nominee) bool { return false }
	runFrom(nil, func(n *nominee) bool { return !isView(n) })
	runFrom(nil, isView)
	alone, aloneMS := best, leastMS
	if runFrom(nil, none); leastMS == aloneMS {
		runFrom(alone, none)
	}
	s.choose(best)
}

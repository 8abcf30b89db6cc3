package advisor

import (
	"context"
	"slices"
)

// What a change must save to be worth a DBA's while.
const (
	// leastSaving is in units of cost per call, about 60 microseconds.
	leastSaving = 20
	// leastWideningSaving applies where an index only gains included columns.
	leastWideningSaving = 300
	// A change saves either this share of the workload's time,
	broadShare = 0.005
	// or this share of some statements', provided that together it is not a trifle of the workload's.
	statementShare, trifleShare = 0.15, 1e-4
	// storagePrice is the share of the workload's time that a second copy of the tables must save.
	storagePrice = 0.01

	// A statement that takes more than this factor of its present time is slower.
	slowerFactor = 1.1
	// A loss counts this many times beyond itself: people mind a statement that
	// got slower more than they notice one that got faster.
	lossAversion = 3
)

// move is a change from one design to another.
type move struct{ from, to design }

func (m move) reversed() move { return move{m.to, m.from} }

func (m move) added() design { return m.to.only(func(s *structure) bool { return !m.from.has(s) }) }

func (m move) bytes() int64 { return m.to.bytes() - m.from.bytes() }

// widens reports whether the move only adds columns to keys that are there already.
func (m move) widens() bool {
	return !slices.ContainsFunc(m.added(), func(s *structure) bool {
		return s.index == nil || !s.index.WidensExisting() && !slices.ContainsFunc(m.from, func(old *structure) bool {
			return s.subsumes(old) && len(s.index.Keys) == len(old.index.Keys)
		})
	})
}

// effect is what a move does to some queries, in milliseconds.
type effect struct {
	// gain is net of losses and upkeep; gross adds up the queries that gain.
	gain, gross float64
	gainers     []*query
	// notable says that the gains would be felt, and worthwhile that they also
	// pay for the losses, the upkeep and the space.
	notable, worthwhile bool
}

// reach is the queries whose cost a structure may change.
type reach struct {
	queries []*query
	has     map[*query]bool
}

func (s *search) reachOf(st *structure) *reach {
	for len(s.reaches) <= st.id {
		s.reaches = append(s.reaches, nil)
	}
	if s.reaches[st.id] == nil {
		r := &reach{has: map[*query]bool{}}
		for _, q := range s.queries {
			if s.relevant(st, q) {
				r.queries, r.has[q] = append(r.queries, q), true
			}
		}
		s.reaches[st.id] = r
	}
	return s.reaches[st.id]
}

func (s *search) relevant(st *structure, q *query) bool {
	if st.index == nil {
		return st.serves(q)
	}
	return q.reads(st.index.Table) && (s.thorough && isPlain(st) || st.serves(q))
}

// question asks about one of the search's queries.
func (s *search) question(q *query, d design) question {
	return question{q, d.only(func(st *structure) bool { return s.reachOf(st).has[q] })}
}

// affected lists the queries whose cost a move may change.
func (s *search) affected(m move) []*query {
	changed := slices.Concat(m.added(), m.reversed().added())
	if len(changed) == 1 {
		return s.reachOf(changed[0]).queries
	}
	var queries []*query
	for i, st := range changed {
		for _, q := range s.reachOf(st).queries {
			if len(s.question(q, changed[:i]).relevant) == 0 {
				queries = append(queries, q)
			}
		}
	}
	return queries
}

// hearing is a move, and the queries on which it is judged.
type hearing struct {
	move
	queries []*query
}

// judge plans whatever the moves need on all queries, and returns their effects.
func (s *search) judge(ctx context.Context, moves ...move) []effect {
	hearings := make([]hearing, len(moves))
	for i, m := range moves {
		hearings[i] = hearing{m, s.affected(m)}
	}
	return s.hear(ctx, hearings)
}

func (s *search) hear(ctx context.Context, hearings []hearing) []effect {
	if !s.halted(ctx) {
		var questions []question
		for _, h := range hearings {
			for _, q := range h.queries {
				questions = append(questions, s.question(q, h.from), s.question(q, h.to))
			}
		}
		s.learn(ctx, questions)
	}
	effects := make([]effect, len(hearings))
	for i, h := range hearings {
		effects[i] = s.estimateOn(h)
	}
	return effects
}

// estimate returns a move's effect by the plans known so far.
func (s *search) estimate(m move) effect { return s.estimateOn(hearing{m, s.affected(m)}) }

func (s *search) estimateOn(h hearing) effect {
	floor := float64(leastSaving)
	if h.widens() {
		floor = leastWideningSaving
	}
	e := effect{gain: h.from.upkeep() - h.to.upkeep()}
	felt, marked := 0.0, 0.0
	for _, q := range h.queries {
		before, after := s.question(q, h.from).outcome().cost, s.question(q, h.to).outcome().cost
		e.gain += burden(q, before) - burden(q, after)
		e.gross += max(0, burden(q, before)-burden(q, after))
		if saved := q.time(before) - q.time(after); before-after >= floor {
			felt, e.gainers = felt+saved, append(e.gainers, q)
			if saved >= statementShare*q.time(before) {
				marked += saved
			}
		}
	}
	standsOut := marked > 0 && marked >= trifleShare*s.totalMS
	e.notable = standsOut || felt >= broadShare*s.totalMS/2
	e.worthwhile = e.gain > s.priceOf(max(0, h.bytes())) && (standsOut || min(felt, e.gain) >= broadShare*s.totalMS)
	return e
}

// priceOf is the milliseconds that some space must save.
func (s *search) priceOf(bytes int64) float64 {
	return storagePrice * s.totalMS * float64(bytes) / s.dataBytes
}

// expense is what the chosen design costs in all, by the plans known.
func (s *search) expense() float64 {
	total := s.chosen.upkeep() + s.priceOf(s.chosen.bytes())
	for _, q := range s.queries {
		total += burden(q, s.question(q, s.chosen).outcome().cost)
	}
	return total
}

// burden is a query's time, with any slowdown counted several times over.
func burden(q *query, cost float64) float64 {
	time := q.time(cost)
	return time + lossAversion*max(0, time-q.time(slowerFactor*q.plans[0].cost))
}

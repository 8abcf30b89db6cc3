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
	// or this share of one statement's, provided that is not a trifle of the workload's.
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

// effect is what a move does to the workload, in milliseconds.
type effect struct {
	// gain is net of losses and upkeep; gross adds up the queries that gain.
	gain, gross float64
	worthwhile  bool
}

// servedBy lists the queries whose cost a structure may change.
func (s *search) servedBy(st *structure) []*query {
	served, known := s.served[st]
	if !known {
		for _, q := range s.queries {
			if s.relevant(st, q) {
				served = append(served, q)
			}
		}
		s.served[st] = served
	}
	return served
}

func (s *search) relevant(st *structure, q *query) bool {
	if st.index == nil {
		return st.serves(q)
	}
	return q.reads(st.index.Table) && (s.thorough && isPlain(st) || st.serves(q))
}

func (s *search) question(q *query, d design) question {
	return question{q, d.only(func(st *structure) bool { return s.relevant(st, q) })}
}

func (s *search) affected(m move) []*query {
	var queries []*query
	seen := map[*query]bool{}
	for _, changed := range slices.Concat(m.added(), m.reversed().added()) {
		for _, q := range s.servedBy(changed) {
			if !seen[q] {
				seen[q], queries = true, append(queries, q)
			}
		}
	}
	return queries
}

// judge plans whatever the moves need, and returns their effects.
func (s *search) judge(ctx context.Context, moves ...move) []effect {
	var questions []question
	for _, m := range moves {
		for _, q := range s.affected(m) {
			questions = append(questions, s.question(q, m.from), s.question(q, m.to))
		}
	}
	s.learn(ctx, questions)
	effects := make([]effect, len(moves))
	for i, m := range moves {
		effects[i] = s.estimate(m)
	}
	return effects
}

// estimate returns a move's effect by the plans known so far.
func (s *search) estimate(m move) effect {
	floor := float64(leastSaving)
	if m.widens() {
		floor = leastWideningSaving
	}
	e := effect{gain: m.from.upkeep() - m.to.upkeep()}
	felt, standsOut := 0.0, false
	for _, q := range s.affected(m) {
		before, after := s.question(q, m.from).outcome().cost, s.question(q, m.to).outcome().cost
		e.gain += burden(q, before) - burden(q, after)
		saved := q.time(before) - q.time(after)
		if before-after >= floor {
			felt += saved
			standsOut = standsOut || saved >= statementShare*q.time(before) && saved >= trifleShare*s.totalMS
		}
		e.gross += max(0, saved)
	}
	price := storagePrice * s.totalMS * float64(max(0, m.bytes())) / s.dataBytes
	e.worthwhile = e.gain > price && (standsOut || min(felt, e.gain) >= broadShare*s.totalMS)
	return e
}

// burden is a query's time, with any slowdown counted several times over.
func burden(q *query, cost float64) float64 {
	time := q.time(cost)
	return time + lossAversion*max(0, time-q.time(slowerFactor*q.plans[0].cost))
}
